"""Options from Python and from config files."""

import pytest
from support.outputs import NAMES, lag_recording
from support.plants import euler_disc, record

import ddlpv
from ddlpv.errors import SettingError
from ddlpv.synthesis.options import Options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metod": "paper"}, "did you mean 'method'"),
        ({"method": "best"}, "one of robust, paper"),
        ({"q": [1, 2, 3]}, "q takes 1 or 2 or 4 numbers"),
        ({"q": [1, -1]}, "positive semidefinite"),
        ({"q": [[1, 1], [0, 1]]}, "symmetric"),
        ({"q": 0}, "not zero"),
        ({"r": 0}, "positive definite"),
        ({"r": float("nan")}, "must be a number"),
        ({"states": "a,b"}, "both --states and --inputs"),
        ({"states": "a,a", "inputs": "u"}, "name of its own"),
        ({"states": [f"x{i}" for i in range(50)], "inputs": "u"}, "1 to 20 states"),
        ({"scheduling": ["theta:0:1"] * 7}, "0 to 6 scheduling"),
        ({"scheduling": "sinc(theta):1:0"}, "LOW below HIGH"),
        ({"scheduling": "sinc(theta):0:1:thta"}, "did you mean 'theta'"),
        ({"noise_bound": 0.1}, "need --method robust"),
        ({"tracked": "omega", "law": "tracking"}, "no steady input"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, message):
    with pytest.raises(SettingError, match=message):
        ddlpv.synthesize(euler_disc(), **{"method": "paper"} | options)


def test_an_option_of_the_other_objective_is_not_ignored_in_silence():
    controller = ddlpv.synthesize(euler_disc(), method="paper", objective="l2", q=[1, 1])
    assert "Found: The l2 objective does not use q." in controller.describe()


def test_a_full_weight_matrix_is_taken():
    Q = [[4, 0.3], [0.3, 0.1]]
    controller = ddlpv.synthesize(euler_disc(), method="paper", q=Q)
    assert controller.certificate.state_weight.tolist() == Q


def test_a_config_file_from_windows_gives_its_synthesis_section(tmp_path):
    text = """/**:
  ros__parameters: {sample_time: 0.025, rig: sim}
/**/controller:
  ros__parameters: {law: plain}
synthesis:
  ros__parameters:
    bag: C:\\Users\\é
    q: [8, 1]
    r: 5e-06
"""
    path = tmp_path / "config.yaml"
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert Options.with_config(path, {"q": 2}) == Options(sample_time=0.025, q=(2,), r=(5e-6,))


@pytest.mark.parametrize("section", ["synthesis", "/**/synthesis"])
def test_a_misspelt_setting_in_a_config_file_is_refused(tmp_path, section):
    path = tmp_path / "config.yaml"
    path.write_text(f"{section}:\n  ros__parameters:\n    objectiv: l2\n")
    with pytest.raises(SettingError, match="did you mean 'objective'"):
        Options.with_config(path, {})


def test_a_range_in_a_config_file_is_not_read_as_a_number_in_base_60(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("synthesis:\n  ros__parameters:\n    limits: [-5:5, 10:50, 2.5]\n")
    assert Options.with_config(path, {}).input_ranges(3) == ((-5, 5), (10, 50), (-2.5, 2.5))


def test_the_options_of_the_lmi_say_that_they_have_no_effect_with_outputs():
    options = {"objective": "l2", "relaxation": "full-block", "order": 1, "terms": "none"}
    controller = ddlpv.synthesize(lag_recording(), **NAMES | options)
    assert "--objective, --relaxation had no effect" in " ".join(controller.describe())


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_design_starts_with_the_plant_its_speed_its_margins_and_its_region(method):
    labels = [text.split(":")[0] for text in ddlpv.synthesize(record(), method=method).describe()]
    assert labels[:4] == ["Plant", "Speed", "Margins", "Region"]


@pytest.mark.parametrize("form", ["outputs", "states"])
@pytest.mark.parametrize("option", ["rate_limits", "speed_limits", "ranges"])
def test_a_wrong_count_of_limits_is_refused_before_the_recording_is_read(form, option):
    with pytest.raises(SettingError, match=f"{option} takes one item, or one for each of"):
        ddlpv.synthesize("no such file.csv", inputs="u", **{form: "y", option: "1,2"})
