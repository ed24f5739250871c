# A ddlpv controller.
# Certificate: robust, quadratic, trace P = 1974.2; checked without the solver over the whole
# scheduling range.
# Guaranteed: for every plant that fits the data within the noise bound, with sinc(theta) in [-0.22,
# 1] changing at any rate, u = K(p) z drives the state to zero, and the sum of x'Qx + u'Ru from z
# stays below z'Pz (Q = diag(4, 0.1), R = 3.5).
# Assumed: over the 98 recorded transitions the one-step error, averaged over 8 steps, is within the
# noise bound: RMS theta 0.000148, omega 0.0148 (estimated as a multiple of the best fit's error, in
# every direction of the state); the plant is affine in p, beyond the recorded range too;
# sinc(theta) multiplies only theta; theta acts only through p.
# Region: the input stays within its limit from any z with z'Pz <= 875.2, such as |theta| <= 0.669,
# or |omega| <= 7.39 with the rest zero. A motion that saturates the input, as a swing-up does, is
# outside the guarantee. So is one that takes p out of its range.
# Not guaranteed: dry friction, sensor noise and steady loads are bounded disturbances, so with them
# the state converges to a band around zero, not to zero itself. The tracking law's feedforward and
# observer are outside the certificate; their linear loop was checked for the same plants with p
# held still.
format: 2
sample_time: 0.01
law: tracking
observer:
  gain: 0.2
  band: [0.007095419944850733, 0.7095419944850742]
limits:
- [-8.0, 10.0]
plant:
  states:
  - theta
  - omega
  inputs:
  - u
  scheduling:
  - sinc(theta):-0.22:1.0:theta
  tracked:
  - theta
  angles:
  - theta
  speeds:
  - omega:theta
gains:
- - [-8.344225381637134, -0.934618397177396, -0.14463822721873068]
- - [-1.226538011481868, 0.0020545545735638714, 0.0005177960380053111]
certificate:
  kind: robust
  objective: quadratic
  bound: 1974.1940759520517
  lyapunov:
  - [1956.8864942382588, 153.05506399400082, 37.08504768091004]
  - [153.05506399400082, 16.016454660184586, 3.845254918087193]
  - [37.08504768091004, 3.845254918087193, 1.2911270536083437]
  state_weight:
  - [4.0, 0.0]
  - [0.0, 0.1]
  input_weight:
  - [3.5]
  multipliers: [0.05370295709541444]
plants:
  taps: 2
  delays: [0]
  centre:
  - - [1.0, 0.00987545870987511, 0.0006148427348558357, 0.002158991586112988]
    - [0.0, 0.9875458709875109, 0.061484273485583246, 0.21589915861129938]
  - - [0.012714107863391928, 0.0, 0.0, 0.0]
    - [1.2714107863391917, 0.0, 0.0, 0.0]
  left:
  - [-0.00099134454070977, 0.0]
  - [-0.09913445406949514, -3.8286066027597846e-07]
  right:
  - - [0.0, 0.019550853503435862, 0.0, 0.0]
    - [0.0, -0.007610859763045125, 0.040435036521069466, 0.0]
    - [0.0, -0.0030223057760171783, -0.13026815079008242, 0.13998102324610143]
    - [0.0, -0.005250433701310233, -0.0040798281266736505, 0.029116676217645958]
  - - [0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
    - [0.18763075606346055, 0.0, 0.0, 0.0]
data:
  digest: sha256:1ddf549e1ab5583ea56c24c619f5f2c4b5731e64e8a78da50f6e1c1efb94a505
  transitions: 98
  window: 8
  noise: [0.00014778091880892236, 0.014778091880891572]
  estimated: true
  findings:
  - omega is taken as a backward difference; the loop is assumed to get it the same way.
  - The states lag the input by 0.28 samples (2.8 ms).
  - Dry friction on omega is worth about 0.23 of u.
  - The gains turn sensor noise into about 0.24 RMS of u.
options:
  method: robust
  limits:
  - '-8:10'
  objective: quadratic
checksum: sha256:1fcd8f95544219acf4f23292b239939f41f5023df735ba91fd48c5430c6d5565
