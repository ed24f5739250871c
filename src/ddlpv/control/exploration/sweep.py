"""Set-points that swing, and noise on the commands, which grow as far as there is room."""

from __future__ import annotations

import math

import numpy as np

from ddlpv.control.excitation import Excitation

REACH, LEAST_REACH, MOST_REACH = 0.4, 0.01, 0.9  # of the way from the centre to the range's ends
WIDER = 1.5  # a controller is trusted with a sweep this much wider than the one it was learnt from
FIRST_SHARE = 0.1
MOST_GROWTH = 2.0  # from one half swing to the next
GROWN, STEADY_STAGES = 1.25, 2  # less growth than this, one way and the other: the size is found
MOST_STAGES = 12  # half swings, after which it counts as found in any case
MOST_EFFORT = 0.9  # of the limit; a saturated command no longer holds the joint
# Of the way to the end of a range: the sweep backs off at once. A wide sweep does so half-way
# between its reach and that end.
TOO_FAR = 0.8
MOST_SPEED, TOO_FAST = 0.65, 0.9  # of the speed limit; noise makes one swing quicker than the last
SLOWER = 0.8
SWINGS_PER_PACE = 1 / 4  # a loop follows what is this much slower than itself
QUICKEST_SWING = 1.25  # rad/s: five seconds to and fro, which a bystander can follow
NOISE_PER_PACE = 4.0  # the noise's corner lies beyond the quickest loop that is likely to be made
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples give frequencies that never fall into step


def widening(reach: float) -> list[float]:
    """The reaches of the sweeps that lead up to this one, each under the controller of the last."""
    reaches = [min(reach, REACH)]
    while reaches[-1] < reach:
        reaches.append(min(WIDER * reaches[-1], reach))
    return reaches


class Sweep:
    """One sine and one noise for each command, under a feedback loop of `pace` rad/s.

    Each has a share of its full size. After every half swing the share is scaled towards the one
    at which the joints use `reach` of their room, or the command nearly all of its limit. While a
    limit is what holds the growth back, the swings slow down too. They start at no more than
    `quickest` rad/s.

    Set-points that a controller has `followed` closely set their own speed and travel. A joint's
    speed then sizes only its noise, and its swing grows for as long as there is effort to spare.
    """

    def __init__(
        self,
        sample_time: float,
        pace: float,
        swept: list[int],
        noise: np.ndarray,
        most_share: float,
        seed: int,
        quickest: float = math.inf,
        followed: bool = False,
    ) -> None:
        self.swings = 0.0  # made at the full size
        self._sample_time, self._pace, self._swept = sample_time, pace, swept
        self._noise, self._most_share, self._followed = noise, most_share, followed
        count = len(swept)
        cutoff = NOISE_PER_PACE * pace / math.tau
        self._sources = [Excitation(sample_time, 1, cutoff, seed * count + i) for i in range(count)]
        self._frequency = min(SWINGS_PER_PACE * pace, QUICKEST_SWING, quickest)
        self._ratios = 1 + GOLDEN * np.arange(count) % 1
        self._phase, self._stages, self._reach = 0.0, 0, 0.0
        # Of the swings, and of the noises.
        self._goal, self._share = np.full((2, count), FIRST_SHARE), np.zeros((2, count))
        # In this half swing: of travel, speed and effort, as shares of what is wanted.
        self._peaks = np.zeros((3, count))
        self._steady, self._backed_off = 0, False

    def step(
        self, used: np.ndarray, speed: np.ndarray, effort: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The set-points, as shares of their room, and the noise.

        `used` is each joint's share of its room, `speed` its share of its speed limit, and
        `effort` each command's share of its limit. A `reach` of zero lets both die away.
        """
        if reach:
            self._reach = reach
            self._watch(used, speed, effort, reach)
        goal = self._goal if reach else 0.0
        # The size follows at a quarter of the loop's pace, so that nothing jumps.
        self._share += (goal - self._share) * self._pace / 4 * self._sample_time
        noise = self._noise * np.minimum(self._share[1], 1) * [s.step() for s in self._sources]
        return self._reach * self._share[0] * np.sin(self._ratios * self._phase), noise

    def slow_down(self, rates: np.ndarray) -> None:
        """From now on, let no set-point move by more than these shares of its room in a second."""
        fastest = (self._reach * self._share[0] * self._ratios / rates).max()
        self._frequency /= max(self._frequency * fastest, 1.0)

    def keep_growing(self) -> None:
        """The room is still changing, so the size has not been found yet."""
        self._steady = 0

    def _of_each_sine(self, shares: np.ndarray) -> np.ndarray:
        """The share of the joint that it sweeps, or of any that none sweeps, if that is more."""
        return np.maximum(shares[self._swept], np.delete(shares, self._swept).max(initial=0.0))

    def _watch(self, used: np.ndarray, speed: np.ndarray, effort: np.ndarray, reach: float) -> None:
        now = self._of_each_sine(used) / reach, self._of_each_sine(speed) / MOST_SPEED
        self._peaks = np.maximum(self._peaks, [*now, effort / MOST_EFFORT])
        too_far = used.max() > max(TOO_FAR, (1 + reach) / 2)
        if (too_far or speed.max() > TOO_FAST) and not self._backed_off:
            self._goal, self._backed_off = np.minimum(self._goal, self._share) / 2, True
        stage = self._phase // math.pi
        self._phase += self._frequency * self._sample_time
        if self._phase // math.pi > stage:
            self._resize(*self._peaks)
            self._peaks, self._backed_off = 0 * self._peaks, False

    def _resize(self, travel: np.ndarray, speed: np.ndarray, effort: np.ndarray) -> None:
        """From the peaks of the last half swing."""
        load = np.maximum(np.maximum(travel, speed), effort)
        if self._followed:
            load = np.maximum([travel, speed], [effort * (effort > 1), effort])
        load = load.clip(1 / MOST_GROWTH**2, MOST_GROWTH)
        # Growth goes half of the way, on a log scale: a joint may give way more the further it is.
        growth = np.where(load < 1, load**-0.5, 1 / load)
        goal = (self._goal * growth).clip(FIRST_SHARE / 10, self._most_share)
        self._stages += 1
        if self.swings or self._steady >= STEADY_STAGES or self._stages > MOST_STAGES:
            self.swings += 0.5
        elif (np.maximum(effort, speed) > np.maximum(1.0, GROWN * travel)).any():
            self._frequency *= SLOWER
        self._steady = self._steady + 1 if (goal < GROWN * self._goal).all() else 0
        self._goal = goal
