"""Why a recording gave no controller: the cause that the data shows, and what to do about it."""

from __future__ import annotations

import math

from ddlpv.errors import InfeasibleError


class TooQuickError(InfeasibleError):
    """The wanted settling time cannot be certified."""

    def __init__(self, wanted: float, quickest: float) -> None:
        digit = 10.0 ** (math.floor(math.log10(quickest)) - 2)
        self.quickest = math.ceil(quickest / digit + 1e-6) * digit  # so that asking for it works
        super().__init__(
            f"a settling time of {wanted:g} s cannot be certified with sound margins and a quiet "
            f"input; the quickest that can is {self.quickest:g} s"
        )
