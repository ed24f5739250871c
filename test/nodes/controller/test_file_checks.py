import contextlib

from support.nodes import learnt

from ddlpv.errors import NodeError
from ddlpv.nodes.controller.file_checks import FileChecks
from ddlpv.ros.names import fingerprint


def checked(texts, stage):
    with contextlib.closing(FileChecks(stage)) as checks:
        for text in texts:
            checks.submit(text, "the test")
        assert checks.busy
        assert checks.collect(None)
        assert not checks.busy
    return checks


def test_the_last_file_decides_the_refusal_and_a_repeat_is_checked_once():
    staged = []
    checks = checked(["gains: [", learnt(), learnt()], staged.append)
    assert (len(staged), checks.refused, checks.refusal) == (1, 1, "")
    assert checks.last_file == fingerprint(learnt())
    assert "YAML" in checked([learnt(), "gains: ["], staged.append).refusal


def test_a_sound_file_that_does_not_fit_is_refused_with_the_cause():
    def stage(_):
        raise NodeError("another rig")

    assert checked([learnt()], stage).refusal == "another rig"
