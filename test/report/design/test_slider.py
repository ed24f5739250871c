"""The slider of `--report`: its designs, its commands, and the page in a real browser."""

import base64
import os
import re
import shlex
import subprocess

import numpy as np
import pytest
from scipy.signal import lfilter
from support.browser import browser
from support.pages import NASTY, Page

from ddlpv import Controller
from ddlpv.cli.design_report import command
from ddlpv.cli.main import main
from ddlpv.errors import InfeasibleError
from ddlpv.report.charts.chart import Chart, Line, Panel, Style
from ddlpv.report.charts.embedding import Charts
from ddlpv.report.page import write_page
from ddlpv.synthesis.design import winner
from ddlpv.synthesis.family import SIZE, Variant, family
from ddlpv.synthesis.options import Options

RANDOM = np.random.default_rng(0)
POWER = np.repeat(RANDOM.uniform(20, 80, 12), 25)
WARMTH = 20 + lfilter([0, 0, 0.1], [1, -0.8], POWER - 50) + RANDOM.normal(0, 0.05, 300)
LOG = {"u": POWER - 50, "y": WARMTH - 20}
PLANT = {"inputs": "u", "limits": "50", "sample_time": 1}
SCRIPT = "</script><img src=x>"


def test_in_a_browser_the_slider_shows_the_design_that_its_command_makes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, header = f"{NASTY}'s.csv", f"time (s),power (mW),{SCRIPT} (°C)"
    rows = np.column_stack([np.arange(300), POWER, WARMTH])
    np.savetxt(log, rows, delimiter=",", header=header, comments="", encoding="utf-8")
    words = ["synthesize", log, "--inputs=power", "--outputs", SCRIPT, "--limits=0:100"]

    with browser() as page:
        from selenium.webdriver import ActionChains, Keys

        def shown(selector):
            found = page.find_elements("css selector", f".position:not([hidden]) {selector}")
            return [element.get_property("textContent") for element in found]

        def values_at(share):
            """The time and the best fit's output, at this share of the first plot's width."""
            plot = page.find_element("css selector", ".u-over")
            offset = round((share - 0.5) * plot.size["width"])
            ActionChains(page, duration=0).move_to_element_with_offset(plot, offset, 0).perform()
            page.execute_async_script("requestAnimationFrame(arguments[0])")
            script = "return [...document.querySelector('output').childNodes].map(n => n.data)"
            time, _, best, *_ = page.execute_script(script)
            return float(time.removesuffix(" s")), float(best)

        assert main([*words, "--report", "page.html", "-o", "c.yaml"]) == 0
        page.get((tmp_path / "page.html").as_uri())
        slider = page.find_element("id", "slider")
        assert int(slider.get_attribute("max")) + 1 >= 5
        labels = [label.text for label in page.find_elements("css selector", ".panel b")]
        assert labels[:2] == [f"change of {SCRIPT}, °C", "change of power, mW"]

        risen = []
        for key in (Keys.END, Keys.HOME):
            slider.send_keys(key)
            risen.append(values_at(0.1)[1])
            (line,), (settling, peak, noise) = shown(".command pre"), shown(".figures b")
            assert main(shlex.split(line)[1:]) == 0
            made = [line.strip() for line in Controller.load("c.yaml").describe()]
            assert shown("details :is(p, pre)") == made
            for figure in (f"2 % in {settling}", f"peaks at {peak}", f"about {noise.split()[0]}"):
                assert figure in " ".join(made)
        assert risen[0] > risen[1] > 0

        before, plot = values_at(0.9)[0], page.find_element("css selector", ".u-over")
        drag = ActionChains(page, duration=0).move_to_element(plot).click_and_hold()
        drag.move_by_offset(-100, 0).move_by_offset(-50, 0).release().perform()
        assert values_at(0.9)[0] < 0.6 * before
        assert not page.find_elements("tag name", "img")
        assert page.get_log("browser") == []
    assert os.path.getsize("page.html") < 3e6


@pytest.mark.parametrize("form", [{"outputs": "y"}, {"states": "y"}])
def test_each_design_is_the_one_that_its_option_gives_and_they_run_from_gentle_to_quick(form):
    found = winner(LOG, Options.parse(PLANT | form))
    made = family(found.design, found.retune)
    assert len(made.variants) == SIZE
    assert made.variants[made.original].design is found.design
    noise = [variant.design.performance.noise[0] for variant in made.variants]
    settling = [variant.design.performance.settling for variant in made.variants]
    assert noise[0] < noise[-1]
    assert settling[0] > 2 * settling[-1]
    assert "states" in form or settling == sorted(settling, reverse=True)  # weights promise no time

    design, changes = made.variants[0]
    changes = {name: value for name, (value,) in changes.items()}
    again = winner(LOG, Options.parse(PLANT | form | changes)).design
    assert Controller(again).dumps() == Controller(design).dumps()

    def refuse(**changes):
        raise InfeasibleError("it rings")

    alone = family(found.design, refuse)
    assert len(alone.variants) == 1
    assert alone.notes == [f"There is no {way} design: it rings." for way in ("gentler", "quicker")]


def test_a_pid_s_page_has_the_gains_that_its_command_prints(tmp_path, capsys):
    np.savez(log := tmp_path / "log.npz", **LOG)
    words = ["pid", str(log), "--inputs=u", "--outputs=y", "--limits=50", "--sample-time=1", "--pi"]
    assert main([*words, "--report", str(tmp_path / "page.html")]) == 0
    text = Page(tmp_path / "page.html").text.replace("|", "")
    commands = re.findall(r"ddlpv (pid .*?)Copy", text)
    assert len(commands) == SIZE
    capsys.readouterr()
    assert main(shlex.split(commands[0])) == 0
    gains = r"kp = \S+ ki = \S+"
    assert re.search(gains, capsys.readouterr().out)[0] == re.search(gains, text)[0]


def test_a_shell_reads_the_command_as_the_words_that_were_given():
    names = ["-a b's $HOME; `x`.csv", "no\N{NO-BREAK SPACE}break\n.csv", "--report"]
    words = ["ddlpv", "--r=1", "--report", "p.html", "--rate-limits", "3", "--r", "2", "--", *names]
    line = command(words, Variant(None, {"r": (1e-7, 250000.0)}))
    assert line.isprintable()
    script = f"ddlpv() {{ printf '%s\\0' \"$@\"; }}; {line}"
    read = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    wanted = ["--rate-limits", "3", "--r", "1e-07,250000", "--", *names]
    assert os.fsdecode(read).split("\0")[:-1] == wanted


def test_many_long_lines_are_thinned_to_a_small_page_and_keep_their_spikes(tmp_path):
    rows = np.random.default_rng(0).normal(size=(200, 20_000))
    rows[0, 12_345] = 99
    charts = Charts()
    panel = Panel("y", "", [Line(Style("line", "red"), row) for row in rows])
    place = charts.add([Chart(np.arange(20_000), [panel])])
    write_page(path := tmp_path / "page.html", "", "", [place, charts.markup()])
    assert path.stat().st_size < 2.5e6
    first = base64.b64decode(Page(path).scenes["arrays"][1])
    assert np.frombuffer(first, "<f4").max() == 99
