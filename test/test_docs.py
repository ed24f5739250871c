"""The manual stays true to the code."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_worked_example_goes_from_csv_to_a_closed_loop(capsys):
    error = runpy.run_path(str(ROOT / "examples" / "motor_currents.py"))["main"]()
    assert error < 0.03
    assert "Certificate: robust" in capsys.readouterr().out


def test_the_heater_example_goes_from_a_log_to_a_running_loop(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(ROOT / "examples" / "heater.py"))["main"]() < 0.3
    assert "the error in temperature goes to zero" in capsys.readouterr().out


def test_the_parameters_page_is_what_make_docs_writes():
    script = runpy.run_path(str(ROOT / "docs" / "make_parameters.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
