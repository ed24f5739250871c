"""The order in which candidates are tried, and those that are not worth the solver's time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from ddlpv.identification.states.sets.candidate import StateCandidate
from ddlpv.identification.states.sets.informativity import is_stabilisable

# Gains grow without bound as a set nears the largest that can be held. So a wide set is used only
# if one this many times its size could be held too, and otherwise a narrower one is sought.
HEADROOM = 2.0
LEAST_HEADROOM = 1.2  # for a narrow set, until nothing else is left
# Each further loop that is tried is a further chance for a bad one to pass by luck.
MAX_OBJECTIONS = 6


class Shortlist:
    """Wide sets in the order given; then narrow ones, clearest first; then shares of those."""

    def __init__(self, last_shares: Sequence[float]) -> None:
        self._last_shares = last_shares
        self._offered: list[StateCandidate] = []
        self.considered: list[StateCandidate] = []  # whether or not a design was worth trying
        self.objections = 0

    def of(self, structures: Iterable[StateCandidate]) -> Iterator[StateCandidate]:
        estimated = []
        for candidate in structures:
            if candidate.allowance is None:
                yield from self._if_promising(candidate, 1.0)
                continue
            estimated.append(candidate)
            # After an objection, only the gentler gains of a narrower set are likely to do better.
            if not self.objections:
                yield from self._if_promising(candidate, HEADROOM)
        narrow = sorted((c.narrowed() for c in estimated), key=lambda c: -c.clarity)
        cut = (c.cut_to(share) for share, c in itertools.product(self._last_shares, narrow))
        twice = itertools.tee(itertools.chain(narrow, filter(None, cut)))
        for radius, candidates in zip((LEAST_HEADROOM, 1.0), twice, strict=True):
            for candidate in candidates:
                yield from self._if_promising(candidate, radius)

    def fitting_better_than(self, candidate: StateCandidate) -> list[StateCandidate]:
        """Those that are clearer on no less evidence. A longer window only fits more away."""
        return [
            other
            for other in self.considered
            if other.fit.signal_to_noise > candidate.fit.signal_to_noise
            and other.fit.matrices.independent >= candidate.fit.matrices.independent
        ]

    def _if_promising(self, candidate: StateCandidate, radius: float) -> Iterator[StateCandidate]:
        offered = [(other.fit, other.allowance) for other in self._offered]
        if self.objections >= MAX_OBJECTIONS or (candidate.fit, candidate.allowance) in offered:
            return
        if candidate not in self.considered:
            self.considered.append(candidate)
        if is_stabilisable(candidate.plants, candidate.samples, radius):
            self._offered.append(candidate)
            yield candidate
