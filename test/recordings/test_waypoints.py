"""A path's table, of which no row may be lost."""

import pytest

from ddlpv.errors import RecordingError
from ddlpv.recordings.waypoints import read_waypoints


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (",20\n50,21\n90,22\n", "1 of its points have no time"),
        ("0,20\n#N/A,21\n90,22\n", "1 of its points have no time"),
        ("0,20\n50,\n90,22\n", "point 2 has no y"),
        ("0,20\n50,21\n90,\n", "point 3 has no y"),
        ("0,20\n50,21\n9O,22\n", "from line 4 on"),
    ],
)
def test_a_point_that_lacks_a_number_is_refused(rows, cause, tmp_path):
    (path := tmp_path / "path.csv").write_text("time,y\n" + rows)
    with pytest.raises(RecordingError, match=cause):
        read_waypoints(path, ["y"])
