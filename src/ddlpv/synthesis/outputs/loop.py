"""A candidate's closed loop for one choice of the tuning knobs, and how good that loop is."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from ddlpv.control import polynomial
from ddlpv.control.outputs.realisation import Realisation
from ddlpv.control.pid.gains import Pid
from ddlpv.synthesis.margins import scaled_norm
from ddlpv.synthesis.outputs.small_gain import scaled_gain
from ddlpv.synthesis.outputs.spectrum import Filters, Spectrum

SETTLED = 0.02  # of a set-point step
LIGHTLY_DAMPED = 0.3  # a damping ratio
DOUBLINGS = 10  # a step response has 2¹⁰ points
FEEDFORWARD_DAMPING = -0.3
UNSTABLE = 50.0  # stands for the peak of an unstable loop, so that a search can compare it
LATE = 3.0  # one more step of delay weighs this much in the peak


class Knobs(NamedTuple):
    """The first two are logarithms of rad per step."""

    filters: float  # the speed of the low-passes, which is the observer's
    loop: float  # about the loop's bandwidth
    damping: float = 0.0  # the logarithm of a weight on the outputs' speed
    cancel: float = 1.0  # the share of each term that the input cancels
    lead: float = 0.0  # the logarithm of how much quicker the set-points' feedforward is
    others: float = -2.0  # as `damping`, for the outputs that are not tracked


@dataclass(frozen=True, eq=False)
class Loop:
    """Δu = K·z + k·deviation, where K is the central plant's linear-quadratic regulator."""

    spectrum: Spectrum
    knobs: Knobs
    pid: Pid | None = None  # where that is the law, in place of the regulator

    @property
    def filters(self) -> Filters:
        return self.spectrum.filters(self.knobs.filters)

    @cached_property
    def K(self) -> np.ndarray:
        """Raises LinAlgError or ValueError where the central plant cannot be stabilised."""
        spectrum, filters, bank = self.spectrum, self.filters, self.filters.bank
        unit, nz, bandwidth = filters.unit, bank.size, math.exp(self.knobs.loop)
        from_u = spectrum.input_weight(self.knobs.loop) ** -0.5
        AB = filters.completed @ filters.M * np.concatenate([unit, from_u]) / unit[:, None]
        A, B = AB[:, :nz], AB[:, nz:]
        Q, speeds = np.zeros(nz), bank.filters + np.arange(len(spectrum.output_span))
        Q[speeds] = (math.exp(self.knobs.others) / bandwidth) ** 2
        Q[speeds[spectrum.tracked]] = (math.exp(self.knobs.damping) / bandwidth) ** 2
        Q[bank.errors] = 1.0
        R = np.eye(len(from_u))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(A, B, np.diag(Q), R)
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        if not np.abs(np.linalg.eigvals(A + B @ K)).max() < 1:
            raise ValueError("not stable")
        return from_u[:, None] * K / unit

    @cached_property
    def feedforward(self) -> np.ndarray | None:
        """The gains of a quicker loop that hardly overshoots, which the input is to follow."""
        knobs = self.knobs
        quicker = knobs._replace(loop=knobs.loop + knobs.lead, damping=FEEDFORWARD_DAMPING)
        return Loop(self.spectrum, quicker).K if knobs.lead else None

    @cached_property
    def realisation(self) -> Realisation:
        return Realisation.of(self.filters.bank, self.filters.centre, self.gains, self.feedforward)

    @property
    def k(self) -> np.ndarray:
        return self.knobs.cancel * self.filters.cancellation

    @cached_property
    def gains(self) -> np.ndarray:
        """K(p), affine in p."""
        filters = self.filters
        gains = polynomial.constant(self.K, len(filters.sources) + 1)
        for gain, k, source in zip(gains[1:], self.k.T, filters.sources, strict=True):
            if k.any():
                gain[:, filters.bank.filters + source] = k
        gains[0] -= np.tensordot(filters.middle, gains[1:], 1)
        return gains

    @cached_property
    def disturbed(self) -> tuple[np.ndarray, np.ndarray]:
        """The closed loop's z, and its terms' signals, in answer to [errors in Δy; deviations]."""
        filters, ny = self.filters, len(self.filters.centre)
        laws = np.vstack([filters.centre @ np.eye(filters.bank.filters, len(filters.M)), self.K])
        direct = np.vstack([np.zeros((ny, len(filters.sources))), self.k])
        errors = np.broadcast_to(np.eye(len(laws), ny), (len(self.spectrum.z), len(laws), ny))
        signals = np.linalg.solve(
            np.eye(len(laws)) - laws @ filters.of_signals,
            np.concatenate([errors, laws @ filters.of_deviation + direct], axis=2),
        )
        z = filters.of_signals @ signals
        z[:, :, ny:] += filters.of_deviation
        return z, filters.term_signals @ signals

    @cached_property
    def uncertainty(self) -> tuple[np.ndarray, np.ndarray]:
        """The gain round all that is uncertain at each frequency, and the scaling that gives it."""
        (z, signals), filters = self.disturbed, self.filters
        response = np.concatenate([z[:, : filters.bank.filters], signals], axis=1)
        return scaled_gain(response, filters.covariance, len(filters.centre))

    @property
    def small_gain(self) -> float:
        """Below one, one quadratic Lyapunov function serves every plant of the set and every p."""
        return float(self.uncertainty[0].max())

    @cached_property
    def _closed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(S, C, C_r) for each plant: u = C·y + C_r·r, and S = (I − C·plant)⁻¹."""
        spectrum, filters = self.spectrum, self.filters
        ny, nu = len(filters.centre), len(self.K)
        of_deviation = self.K @ filters.of_deviation + self.k
        away = (spectrum.slopes - filters.middle)[:, None, None, :]
        law = self.K @ filters.of_signals + (of_deviation * away) @ filters.term_signals
        inverse = np.linalg.inv(np.eye(nu) - law[..., ny:])
        C = inverse @ law[..., :ny]
        C_r = -inverse @ self.K[:, filters.bank.errors] / (1 - 1 / spectrum.z)[:, None, None]
        return np.linalg.inv(np.eye(nu) - C @ spectrum.plants), C, C_r

    @cached_property
    def peaks(self) -> np.ndarray:
        """For each plant, the peak of the sensitivity or of its complement, at the plant's input.

        At a peak of 2, the gain may halve or double and the phase lag by 29°.
        """
        S = self._closed[0]
        T = scaled_norm(S - np.eye(S.shape[-1]))
        # One more step of delay changes the loop by the factor z − 1.
        peaks = np.maximum(scaled_norm(S), T * np.maximum(1, LATE * np.abs(self.spectrum.z - 1)))
        # What is slower than the recording is no evidence against a design.
        slow = self.spectrum.omega < math.tau * self.spectrum.slowest
        peaks[self.spectrum.own.stop :, slow] = 0.0
        return peaks.max(axis=1)

    @cached_property
    def sampled_peaks(self) -> np.ndarray:
        """The same for each of the sampled plants that fit, or UNSTABLE if its loop is unstable.

        The central plant's loop is stable. By Nyquist's criterion another is too if, beside that
        one, its return difference makes half a turn for each further unstable pole.

        A fit with zeros may have a slow or unstable mode that one of them all but cancels. So it is
        not judged below the recording's frequencies, and `growth` judges its stability.
        """
        spectrum, (central, C, _) = self.spectrum, self._closed
        plausible = spectrum.candidate.plausible
        if (inputs := C.shape[2]) == 1:
            S = 1 / (1 - np.einsum("fy,pfy->pf", C[0, :, 0], spectrum.sampled[..., 0]))
            S = S[..., None, None]
        else:
            S = np.linalg.inv(np.eye(inputs) - C[0] @ spectrum.sampled)
        peaks = np.maximum(scaled_norm(S), scaled_norm(S - np.eye(inputs)))
        chains = plausible.are_chains
        peaks[np.ix_(~chains, spectrum.omega < spectrum.slowest)] = 0.0
        relative = _determinant(central[0]) / _determinant(S[chains])
        half_turns = np.angle(relative[:, 1:] * relative[:, :-1].conj()).sum(axis=1) / math.pi
        more_poles = plausible.unstable_poles[chains] - spectrum.candidate.model.unstable_poles
        peaks[np.flatnonzero(chains)[np.rint(half_turns) != more_poles]] = UNSTABLE
        return peaks.max(axis=1)

    @property
    def worst_peak(self) -> float:
        """Over the model's own range, and over the sampled plants that fit."""
        return float(max(self.peaks[self.spectrum.own].max(), self.sampled_peaks.max()))

    @cached_property
    def growth(self) -> float:
        return self.spectrum.candidate.growth(self.realisation)

    @cached_property
    def ringing(self) -> float:
        """How many times longer than the tracked error the worst lightly damped mode lasts.

        A loop can hold its output by cancelling a resonance, and leave that to ring in the input.
        """
        poles = np.log(np.linalg.eigvals(self.realisation.loop(self.filters.middle)) + 1e-30 + 0j)
        decay = -poles.real[-poles.real < LIGHTLY_DAMPED * np.abs(poles)]
        return float(1 / decay.clip(min=1e-12).min(initial=math.inf) / self.errors[0])

    @cached_property
    def _noise_power(self) -> np.ndarray:
        """[plant, frequency, input]: the spectrum that sensor noise gives each input."""
        (S, C, _), spectrum = self._closed, self.spectrum
        power = (np.abs((S @ C)[spectrum.own] * spectrum.candidate.sensor_noise) ** 2).sum(axis=-1)
        return power * spectrum.noise_gain**2

    def _rms(self, power: np.ndarray) -> np.ndarray:
        return np.sqrt((np.gradient(self.spectrum.omega) @ power).max(axis=0) / math.pi)

    @cached_property
    def noise(self) -> np.ndarray:
        """The RMS that sensor noise gives each input."""
        return self._rms(self._noise_power)

    @property
    def rate_used(self) -> float:
        """The largest share of an input's rate limit that this noise takes, in RMS."""
        traces = self.spectrum.candidate.model.traces
        if not traces.plant.rate_limits:
            return 0.0
        changes = self._rms(self._noise_power * np.abs(self.spectrum.z - 1)[:, None] ** 2)
        return float(
            (changes / traces.plant.rate_limits).max() / traces.sample_time / traces.stride
        )

    @cached_property
    def errors(self) -> tuple[float, float]:
        """About the integrated error after a step of the set-points, and of a load on the inputs.

        Each is the peak of its error's spectrum, which it equals if the error keeps one sign.
        """
        spectrum = self.spectrum
        S, _, C_r, plants = (M[spectrum.own] for M in (*self._closed, spectrum.plants))
        span = spectrum.output_span[spectrum.tracked]
        to_output = plants[:, :, spectrum.tracked] @ S / span[:, None]
        errors = to_output @ C_r * span - np.eye(len(span)), to_output * spectrum.input_span
        step = np.abs(spectrum.z - 1)[:, None, None]
        set_point, load = ((np.abs(e) / step).max(axis=1).sum(axis=(1, 2)).mean() for e in errors)
        return float(set_point), float(load)

    def _stepped(self, loop: np.ndarray) -> tuple[np.ndarray, int]:
        """(this closed loop's state after a step of each set-point by its span, steps apart)."""
        errors, J = self.filters.bank.errors, self.realisation.J
        span, skip = self.filters.unit[errors], max(1, int(self.errors[0] / J.shape[1] / 30))
        s = np.pad(J * span, ((0, len(loop) - len(J)), (0, 0)))[None]
        power = np.linalg.matrix_power(loop, skip)
        with np.errstate(all="ignore"):
            for _ in range(DOUBLINGS):
                s, power = np.concatenate([s, power @ s]), power @ power
        return np.nan_to_num(s, nan=1e9), skip

    def step_errors(self, loop: np.ndarray) -> tuple[np.ndarray, int]:
        """The same for e alone, as a share of each output's span."""
        (s, skip), errors = self._stepped(loop), self.filters.bank.errors
        return s[:, errors] / self.filters.unit[errors, None], skip

    @cached_property
    def effort(self) -> float:
        """How far a step of a set-point by its span would move an input, as a share of its own."""
        loop, K = (
            self.realisation.loop(self.filters.middle),
            polynomial.at(self.realisation.K, self.filters.middle),
        )
        s = self._stepped(loop)[0]
        u = K @ np.linalg.inv(np.eye(len(loop)) - loop) @ (s[0] - s)
        return float(np.abs(u / self.spectrum.input_span[:, None]).max())

    @cached_property
    def settling(self) -> float:
        """The steps after which a small set-point step stays met, at the slowest point."""
        slowest = 0.0
        for p in self.spectrum.slopes[self.spectrum.own]:
            errors, skip = self.step_errors(self.realisation.loop(p))
            last = np.flatnonzero(np.abs(errors).max(axis=(1, 2)) > SETTLED)[-1] + 1
            slowest = max(slowest, math.inf if last == len(errors) else float(skip * last))
        return slowest

    @cached_property
    def following(self) -> tuple[float, float]:
        """(the mean integrated error, the worst overshoot) of set-point steps, on all plants."""
        candidate, areas, overshoot = self.spectrum.candidate, [], 0.0
        for plant in candidate.own + candidate.alternatives:
            errors, skip = self.step_errors(candidate.closed(self.realisation, plant))
            areas.append(skip * np.abs(errors[: len(errors) // 4]).sum())
            overshoot = max(overshoot, np.diagonal(errors[: len(errors) // 4], 0, 1, 2).max())
        return float(np.mean(areas)), float(overshoot)


def _determinant(M: np.ndarray) -> np.ndarray:
    """numpy's is slow for a great many matrices of one entry."""
    return M[..., 0, 0] if M.shape[-1] == 1 else np.linalg.det(M)
