"""What `ddlpv export` writes, and what it refuses."""

import dataclasses
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.designs import scheduled
from support.plants import lab_controller, seeded

import ddlpv
from benchmarks.compiled import C99, CPP, WARNINGS, build
from ddlpv.cli.main import main
from ddlpv.control.scheduling import Variable
from ddlpv.errors import CertificateError, SettingError
from ddlpv.export.c_syntax import Writer, comment
from ddlpv.export.folder import export
from ddlpv.export.source import sources

needs_compilers = pytest.mark.skipif(
    not (shutil.which(C99[0]) and shutil.which(CPP[0])), reason="needs a C and a C++ compiler"
)


@pytest.fixture
def command(tmp_path):
    lab_controller().save(tmp_path / "disc.yaml")
    return ["export", str(tmp_path / "disc.yaml"), "-o", str(tmp_path / "out")]


def test_the_header_states_the_sample_time_the_signals_the_limits_and_the_certificate(
    command, tmp_path, capsys
):
    assert main([*command, "--name", "disc", "--float"]) == 0
    assert "disc_step every 0.01 s" in capsys.readouterr().out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["disc.c", "disc.h"]
    header = (tmp_path / "out" / "disc.h").read_text()
    for fact in ("time of 0.01 s", "omega", "between -10 and 10", "Guaranteed", "as rounded"):
        assert fact in header


def test_an_export_replaces_an_export_and_nothing_else(command, tmp_path, capsys):
    header, source = (tmp_path / "out" / f"controller.{kind}" for kind in "hc")
    assert main(command) == 0
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    assert main([*command, "--float"]) == 0
    before = header.read_text()
    assert "typedef float" in before
    for text in (source.read_text() + "/* my change */\n", "int main(void);\n", ""):
        source.write_text(text)
        assert main(command) == 1
        assert "controller.c exists" in capsys.readouterr().err
        assert (header.read_text(), source.read_text()) == (before, text)
    source.unlink()
    source.symlink_to(tmp_path / "elsewhere.c")
    assert main(command) == 1
    assert not (tmp_path / "elsewhere.c").exists()


def test_a_folder_that_is_a_file_is_named(command, tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert main(command) == 1
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["", "1st", "a b", "../up", "a__b", "a_", "é", "a\n", "math"])
def test_a_name_that_c_cannot_take_is_refused(name):
    with pytest.raises(SettingError):
        sources(lab_controller(), name)


@seeded(200)
@given(st.lists(st.text("*/?\\\n\r a\u202e", max_size=120), max_size=3))
def test_no_text_ends_nests_or_continues_a_comment(paragraphs):
    text = comment(paragraphs)
    assert not re.search(r"\*/|/\*|\?\?|\\|\r|\u202e", text)
    assert all(line.startswith(" *") for line in text.splitlines())


@needs_compilers
def test_the_header_is_all_that_a_caller_must_include(tmp_path):
    export(lab_controller(), tmp_path, "disc")
    caller = tmp_path / "caller.c"
    caller.write_text('#include "disc.h"\nvoid start(disc_t *law) { disc_reset(law, NULL); }\n')
    assert "disc_reset" in build(*C99, "-S", "-o", "-", caller)


@needs_compilers
def test_names_from_a_file_stay_in_comments_and_two_exports_link_together(tmp_path):
    design = scheduled()[1].design
    states = ("*/ int marker; /*", "marker??/\n#error marker", "$name marker θ \\")
    plant = dataclasses.replace(
        design.plant,
        states=states,
        inputs=("marker*\\\n/", "//if marker"),
        tracked=states[:2],
        scheduling=(Variable.parse("marker:-1:1"),),
    )
    evidence = dataclasses.replace(design.evidence, findings=states)
    odd = ddlpv.Controller(dataclasses.replace(design, plant=plant, evidence=evidence))
    _, source = export(odd, tmp_path, "odd")
    assert "marker" not in build(*C99, *WARNINGS, "-E", "-P", source)

    export(lab_controller(), tmp_path, "disc", single=True)
    (tmp_path / "main.c").write_text(
        '#include "odd.h"\n#include "disc.h"\n'
        "int main(void) { odd_t a; disc_t b; odd_reset(&a, 0); disc_reset(&b, 0); return 0; }\n"
    )
    build(*C99, *WARNINGS, *tmp_path.glob("*.c"), "-o", tmp_path / "main", "-lm")
    with pytest.raises(RuntimeError, match="remove the checks"):
        build(*C99, "-ffast-math", "-fsyntax-only", source)


def test_float_is_refused_where_rounded_gains_break_the_certificate(tmp_path):
    """K(p) is the small difference of large numbers when p is far from zero."""
    plant, _ = scheduled()
    data = plant.record(100, 0, lambda random, x, u: 1e-3 * random.normal(size=3))
    data["p0"] = data["p0"] + 1e5
    options = plant.options | {"scheduling": "p0:99999:100001"}
    controller = ddlpv.synthesize(data, **options)
    export(controller, tmp_path / "double")
    with pytest.raises(CertificateError, match="with its gains rounded to a float"):
        export(controller, tmp_path / "float", single=True)
    assert not (tmp_path / "float").exists()


@seeded(200)
@given(st.floats(-1e30, 1e30), st.booleans())
def test_a_literal_gives_the_rounded_number_and_limits_round_inwards(value, single):
    c, real = Writer(single), np.float32 if single else float
    assert real(c.number(value).rstrip("f")) == real(value)
    low, high = (float(real(text.rstrip("f"))) for text in c.interval(value, 2e30))
    assert value <= low < high <= 2e30


def test_a_number_beyond_a_floats_range_is_refused():
    with pytest.raises(SettingError, match="too large for a float"):
        Writer(single=True).number(1e39)
