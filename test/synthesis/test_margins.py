"""The margins, as they are stated."""

import pytest

from ddlpv.control.performance import Performance
from ddlpv.synthesis.margins import in_words


@pytest.mark.parametrize(
    ("peak", "stated", "factor", "phase"),
    [(1.8, 1.8, 2.2, 32), (1.8001, 1.81, 2.2, 32), (1.849, 1.85, 2.1, 31), (2.0, 2, 2, 28)],
)
def test_a_peak_is_rounded_up_and_its_margins_down(peak, stated, factor, phase):
    assert Performance(1.0, peak, ()).peak_text == str(stated)
    assert in_words(peak) == (
        f"Margins: the sensitivity peaks at {stated} at most, so the gain may be off by a factor "
        f"of {factor}, or the phase by {phase} degrees."
    )
