"""Processes from the test batch of Åström and Hägglund, and SIMC's PI for each.

The nine families are those of K. J. Åström and T. Hägglund, "Revisiting the Ziegler–Nichols step
response method for PID control", Journal of Process Control 14 (2004). The rule is from
S. Skogestad, "Simple analytic rules for model reduction and PID controller tuning", in
volume 13 (2003) of the same journal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.signal import tf2ss

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Process:
    """gain·(1 − inverse·s)·e^(−delay·s) over the lags, and over s if it is integrating.

    `pair` is the T of a factor (T·s)² + 2·damping·T·s + 1. A negative lag is an unstable pole.
    """

    name: str
    lags: tuple[float, ...] = ()
    delay: float = 0.0
    integrating: bool = False
    inverse: float = 0.0
    pair: float = 0.0
    damping: float = 0.7
    gain: float = 1.0
    sample_time: float = 1.0

    @property
    def residence_time(self) -> float:
        """The mean time that the answer to an input takes, leaving an integrator aside."""
        return sum(map(abs, self.lags)) + self.delay + self.inverse + 1.4 * self.pair

    @property
    def half_rule(self) -> tuple[float, float]:
        """(lag, delay) of the first-order model that Skogestad's half rule gives."""
        lags = sorted([*map(abs, self.lags), 0.7 * self.pair, 0.7 * self.pair], reverse=True)
        lag = lags[0] / 2 if self.integrating else lags[0] + lags[1] / 2
        return lag, self.residence_time - lag + self.sample_time / 2

    @property
    def simc(self) -> tuple[float, float]:
        """(kp, ki) of SIMC's PI, with the closed loop's time constant equal to the delay."""
        lag, delay = self.half_rule
        kp = (1.0 if self.integrating else lag) / (2 * self.gain * delay)
        return kp, kp / (8 * delay if self.integrating else min(lag, 8 * delay))

    def varied(self, random: np.random.Generator) -> Process:
        """With a gain of 0.7 to 1.5, and 30 to 60 samples in its residence time.

        A short delay gets two samples, up to 200 in the residence time. An integrator takes five
        residence times to move by as much as its input.
        """
        quick = max(self.residence_time / 200, replace(self, sample_time=0.0).half_rule[1] / 2)
        return replace(
            self,
            gain=random.uniform(0.7, 1.5) / (5 * self.residence_time if self.integrating else 1),
            sample_time=min(self.residence_time / 30, quick) / random.uniform(1, 2),
        )

    @cached_property
    def sampled(self) -> Matrices:
        """(A, B, C) under a held input, exactly. The inputs on their way are among the states."""
        denominator = np.array([1.0, 0.0] if self.integrating else [1.0])
        for factor in [[lag, 1.0] for lag in self.lags] + [
            [self.pair**2, 2 * self.damping * self.pair, 1.0]
        ]:
            denominator = np.polymul(denominator, factor)
        numerator = np.trim_zeros([-self.inverse * self.gain, self.gain], "f")
        F, G, C, _ = tf2ss(numerator, denominator)
        n, (whole, part) = len(F), divmod(self.delay, self.sample_time)
        generator = np.block([[F, G], [np.zeros((1, n + 1))]])
        early, late = expm(generator * part)[:n], expm(generator * (self.sample_time - part))[:n]

        # The columns are [x; uₖ; uₖ₋₁; …], and the rows are the same one sample later, less uₖ.
        waiting = math.floor(whole) + 1
        step = np.zeros((n + waiting, n + waiting + 1))
        step[:n, :n] = late[:, :n] @ early[:, :n]
        step[:n, -2], step[:n, -1] = late[:, n], late[:, :n] @ early[:, n]
        step[n:, n:-1] = np.eye(waiting)
        return np.delete(step, n, axis=1), step[:, n : n + 1], np.pad(C, ((0, 0), (0, waiting)))


BATCH = (
    *(Process(f"P1 T={T}", (T,), 1.0) for T in (0.1, 0.3, 1, 2, 6, 20)),
    *(Process(f"P2 T={T}", (T, T), 1.0) for T in (0.1, 0.5, 2, 10)),
    *(Process(f"P3 T={T}", (1, T, T)) for T in (0.1, 0.5, 5)),
    *(Process(f"P4 n={n}", (1,) * n) for n in (3, 4, 6, 8)),
    *(Process(f"P5 a={a}", (1, a, a**2, a**3)) for a in (0.2, 0.5, 0.8)),
    *(Process(f"P6 L={L}", (1 - L,), L, integrating=True) for L in (0.1, 0.5, 0.9)),
    *(Process(f"P7 T={T} L={L}", (T, 1 - L), L) for T, L in ((1, 0.3), (5, 0.1), (5, 0.7))),
    *(Process(f"P8 a={a}", (1, 1, 1), inverse=a) for a in (0.2, 0.6, 1.1)),
    *(Process(f"P9 T={T}", (1,), pair=T) for T in (0.2, 0.5, 1.0)),
)
"""32 of the 134 processes, spread over every family."""

AWKWARD = (
    *(
        Process(f"resonant T={T} damping={damping}", lags, delay, pair=T, damping=damping)
        for lags, delay, T in (((), 0.2, 1.0), ((1,), 0.1, 0.3), ((1,), 0.5, 1.0))
        for damping in (0.05, 0.15, 0.3)
    ),
    *(Process(f"unstable L={L}", (-1, lag), L, gain=-1) for lag, L in ((0.03, 0.05), (0.1, 0.1))),
)
"""Plants that the batch lacks. A design for them may be refused, but must not fail."""
