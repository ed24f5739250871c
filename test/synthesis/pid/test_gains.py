"""Tuned gains and verdicts, judged on the plant that made the data."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter
from support.outputs import NAMES, lag_recording, run_lag
from support.pids import DELAY, GAINS, lag_as_read

import ddlpv
from benchmarks import batch
from ddlpv.cli.main import main
from ddlpv.errors import DataError, InfeasibleError, SettingError
from ddlpv.identification.diagnosis import TooQuickError
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.pid.check import checked
from ddlpv.synthesis.pid.design import tuned
from ddlpv.synthesis.pid.options import PidOptions
from ddlpv.synthesis.pid.recording import read

LAG = lag_recording(delay=DELAY)
SIMPLE = NAMES | {"order": 1, "terms": "none"}  # which leaves few structures to tune for


def pid_for(columns, options, **wanted):
    """Without the comparison with the general law, which takes as long again."""
    return tuned(read(columns, Options(**options)), PidOptions(**wanted)).design.pid


def test_a_long_delay_gets_gains_for_every_sample_that_beat_simc_with_sound_margins():
    log = batch.make(batch.BATCH[1], "five steps", seed=3)
    assert log.process.delay > 20 * log.process.sample_time
    pid = pid_for(log.columns, batch.OPTIONS)
    law = batch.pid(log.process.sample_time, *pid.gains[:, 0])
    verdict = batch.judge(log.process, law)
    assert verdict.sensitivity_peak < 1.9
    assert verdict.load_error < 0.8
    assert verdict.input_noise < 0.025
    assert batch.judge(log.process, law, gain=1.8).stable


def test_a_delay_too_long_to_remember_gets_a_longer_sample_time():
    recording = lag_recording(delay=150, samples=2400, hold=300)
    found = tuned(read(recording, Options(**NAMES)), PidOptions(pi=True))
    controller, ratio = ddlpv.Controller(found.design), round(found.design.sample_time)
    assert f"once in {ratio} of its samples" in " ".join(controller.describe())
    controller.reset(0.5)
    y, u = [21.0], [0.5] * 150
    for k in range(2500):
        u.append(u[-1] if k % ratio else controller.step([y[-1]], 21.3)[0])
        y.append(20 + 0.9 * (y[-1] - 20) + 0.2 * u[k])
    assert np.abs(np.array(y[-500:]) - 21.3).max() < 0.01


def test_an_output_that_falls_gets_negative_gains_and_a_pi_no_derivative():
    kp, ki, kd = pid_for(lag_recording(gain=-2.0), NAMES, target="arduino", pi=True).gains[:, 0]
    assert max(kp, ki) < 0
    assert kd == 0


def test_a_settling_time_is_met_gently_or_refused_with_the_quickest():
    controller = ddlpv.pid(LAG, **SIMPLE, limits="0:1", settling=60, pi=True)
    y, _ = run_lag(controller, np.full(200, 21.1), delay=DELAY)
    assert 40 < np.flatnonzero(np.abs(y - 21.1) > 0.002)[-1] < 66
    with pytest.raises(TooQuickError) as refusal:
        ddlpv.pid(LAG, **SIMPLE, settling=2, pi=True)
    assert DELAY < refusal.value.quickest < 60


def test_a_plant_that_no_pi_holds_is_sent_to_synthesize():
    random = np.random.default_rng(0)
    wanted = np.repeat(random.uniform(-1, 1, 30), 20)
    u = np.diff(wanted, 2, prepend=[0, 0])  # a mass, pushed there and stopped
    y = lfilter([0, 0.5, 0.5], [1, -2, 1], u) + 0.002 * random.normal(size=len(u))
    with pytest.raises(InfeasibleError, match=r"no PI was found.*'ddlpv synthesize'.*out --pi"):
        ddlpv.pid({"u": u, "y": y}, **NAMES, order=2, terms="none", pi=True)


def test_data_that_serves_no_law_is_refused_for_its_own_cause():
    with pytest.raises(DataError, match="no effect"):
        ddlpv.pid(lag_recording(gain=0.0), **NAMES)


@pytest.mark.parametrize(
    ("gains", "stable_for"),
    [
        (GAINS, "all"),
        ((1.0, 0, 0), "all"),
        ((2.42, 0, 0), "some"),  # the edge of stability is at 2.43
        ((5.0, 0.1, 0), "none"),
        ((-0.1, -0.01, 0), "none"),
    ],
)
def test_given_gains_are_stable_for_all_some_or_none(gains, stable_for):
    check = checked(lag_as_read(), PidOptions(check=gains))
    assert (check.stable_for, check.sound) == (stable_for, stable_for == "all")


def test_options_that_describe_no_pid_are_refused():
    with pytest.raises(SettingError, match="KP,KI,KD"):
        ddlpv.pid(LAG, check=(1, 2), **NAMES)
    with pytest.raises(SettingError, match="--inputs and --outputs"):
        ddlpv.pid(LAG)
    with pytest.raises(SettingError, match="2 inputs"):
        ddlpv.pid(LAG, inputs="u,v", outputs="y")


def test_the_command_gives_gains_a_file_and_a_verdict(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("log.npz", **LAG)
    words = ["pid", "log.npz", "--inputs", "u", "--outputs", "y", "--sample-time", "1", "--pi"]
    assert main([*words, "--for", "standard", "--json", "-o", "c.yaml"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["ti"] == pytest.approx(found["kp"] / found["ki"])
    assert "ddlpv synthesize" in found["findings"][-1]
    saved = ddlpv.Controller.load("c.yaml").design.pid
    assert saved.gains[:, 0].tolist() == [found["kp"], found["ki"], 0]

    assert main([*words, "--check", f"{found['kp'] / 2},{found['ki'] / 4},0", "--json"]) == 0
    assert 2.5 < json.loads(capsys.readouterr().out)["error_ratio"] < 4.1
    assert main([*words, "--check", "-1,-0.1,0", "-o", "bad.yaml"]) == 1
    printed = capsys.readouterr()
    assert "stable for none" in printed.err
    assert "from simple_pid import PID" in printed.out
    assert not (tmp_path / "bad.yaml").exists()
