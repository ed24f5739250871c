import time

import pytest

from ddlpv.ros import priority


@pytest.mark.parametrize(("wanted", "changes"), [(True, [True, False, True]), (False, [])])
def test_real_time_priority_is_held_only_while_wanted_and_modest(monkeypatch, wanted, changes):
    asked, used = [], iter([0.0, 0.05, 0.95, 1.85, 1.9])
    monkeypatch.setattr(priority, "set_real_time", asked.append)
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    monkeypatch.setattr(time, "process_time", lambda: next(used))
    watch = priority.Priority(lambda: wanted)
    for second in range(1, 5):
        watch.review(second)
    assert asked == changes
