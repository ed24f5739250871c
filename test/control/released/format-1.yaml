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
# Region: the input stays within its limit from any z with z'Pz <= 1367, such as |theta| <= 0.836,
# or |omega| <= 9.24 with the rest zero. A motion that saturates the input, as a swing-up does, is
# outside the guarantee.
# Not guaranteed: dry friction, sensor noise and steady loads are bounded disturbances, so with them
# the state converges to a band around zero, not to zero itself. The tracking law's feedforward and
# observer are outside the certificate; their loop was checked for the same plants with p held
# still.
format: 1
sample_time: 0.01
law: tracking
observer:
  gain: 0.1
  band: [0.007095419944850733, 0.7095419944850734]
limits: [10.0]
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
- - [-8.344337827279569, -0.9346271426288337, -0.14464058853243134]
- - [-1.2264642102479393, 0.0020536021394886713, 0.0005180692575578162]
certificate:
  kind: robust
  objective: quadratic
  bound: 1974.1940745399042
  lyapunov:
  - [1956.8864937125957, 153.05506372119004, 37.08504266420403]
  - [153.05506372119004, 16.01645452810478, 3.8452543923865616]
  - [37.08504266420403, 3.8452543923865616, 1.291126299203829]
  state_weight:
  - [4.0, 0.0]
  - [0.0, 0.1]
  input_weight:
  - [3.5]
  multipliers: [0.053703042471899796]
plants:
  taps: 2
  delays: [0]
  centre:
  - - [1.0, 0.00987545870987511, 0.0006148427348558319, 0.002158991586112986]
    - [0.0, 0.987545870987511, 0.061484273485583, 0.2158991586112987]
  - - [0.012714107863391937, 0.0, 0.0, 0.0]
    - [1.271410786339194, 0.0, 0.0, 0.0]
  left:
  - [-0.0009913445407097683, 0.0]
  - [-0.09913445406949417, 3.828606602759744e-07]
  right:
  - - [0.0, 0.019550853503435866, 0.0, 0.0]
    - [0.0, -0.007610859763045127, 0.040435036521069466, 0.0]
    - [0.0, -0.0030223057760171723, -0.13026815079008242, 0.1399810232461014]
    - [0.0, -0.0052504337013102335, -0.004079828126673627, 0.029116676217645927]
  - - [0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
    - [0.18763075606346055, 0.0, 0.0, 0.0]
data:
  digest: sha256:1ddf549e1ab5583ea56c24c619f5f2c4b5731e64e8a78da50f6e1c1efb94a505
  transitions: 98
  window: 8
  noise: [0.00014778091880892212, 0.014778091880891428]
  estimated: true
  findings:
  - The states lag the input by 0.28 samples (2.8 ms).
  - Dry friction on omega is worth about 0.23 of u.
  - Sensor noise will move u by about 0.24 RMS.
options:
  method: robust
  objective: quadratic
checksum: sha256:aa0f9fd2e00aa19720c804396c6dbe940b5cc044e924f26de5600722429de20a
