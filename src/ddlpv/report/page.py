"""The report: one HTML page that needs no other file and no network."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import resources

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import Error
from ddlpv.files import PathLike, write_text
from ddlpv.report import figures
from ddlpv.report.animation import animation
from ddlpv.report.markup import Markup, table, tag
from ddlpv.report.metrics import BAND, CHATTER, Assessment, assess
from ddlpv.report.run import Run
from ddlpv.report.trial import Trial

MOST_HOLDS = 60  # rows of a table
_SIGNALS = ("angle", "speed", "scheduling", "volts")
_MEASURES = (
    "A settled error is the largest measured over the last quarter of a hold. Recovery "
    f"lasts until the error stays within {BAND:g} rad. Chatter is the RMS change of the settled "
    f"voltage from one sample to the next; above {CHATTER:g} V it is a failure."
)
_DISCS = "Zero is upright. The arrow is the set-point, and the bar the voltage."
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
"""


def write_report(
    path: PathLike,
    trials: Sequence[Trial],
    data: Run | None = None,
    title: str = "Data-driven LPV control of the unbalanced disc",
    subtitle: str = "",
) -> None:
    """The paper's experiments for each trial, side by side. `data` is the excitation's run."""
    _write(path, title, subtitle, _trial_sections(trials, data))


def write_run_report(path: PathLike, run: Run, title: str) -> None:
    """Any recorded run, with its errors, its voltage and the timing of its loop."""
    subtitle = " ".join([f"{len(run.time):,} samples in {run.time[-1]:.1f} s.", *run.notes])
    _write(path, title, subtitle, _run_sections(run))


def _write(path: PathLike, title: str, subtitle: str, sections: Iterable[Markup]) -> None:
    style, script = (
        Markup(resources.files("ddlpv.report").joinpath(name).read_text(encoding="utf-8"))
        for name in ("page.css", "animation.js")
    )
    header = tag("header", tag("h1", title), tag("p", subtitle))
    body = tag("body", header, *sections, tag("script", script))
    write_text(path, f"{_HEAD}{tag('title', title)}{tag('style', style)}</head>{body}</html>\n")


def _section(heading: str, caption: str, *content: str) -> Markup:
    return tag("section", tag("h2", heading), tag("p", caption), *content)


def _plot(runs: dict[int, Run], panels: Sequence[str], names: Sequence[str] = ()) -> Markup:
    legend = tag("div.legend", *(_label(k, names[k]) for k in runs if names))
    return tag("figure", legend, tag("div.scroll", Markup(figures.plot(runs, panels))))


def _label(index: int, name: str) -> Markup:
    return tag("span", tag("i.swatch", style=f"background:{figures.colour(index)}"), name)


def _figure(value: float, digits: int, unit: str = "") -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "never"
    return f"{value:.{digits}f} {unit}".strip()


def _scheduled(run: Run, controller: Controller) -> Run:
    """The run with its scheduling signal, computed where it was not recorded."""
    plant = controller.plant
    if run.scheduling is not None or not plant.scheduling:
        return run
    states = np.nan_to_num(np.column_stack([run.angle, run.speed])).tolist()
    return replace(run, scheduling=np.array([plant.schedule(state)[0] for state in states]))


def _as_data(run: Run, controller: Controller) -> Run:
    """An open-loop run as synthesis sees it: unlike the scheduler, it lets the angle run on."""
    plant = controller.plant
    columns = dict(zip(plant.states, (run.angle, run.speed), strict=True))
    scheduling = next((np.asarray(v.expression(columns)) for v in plant.scheduling), None)
    return replace(run, scheduling=scheduling, controlled=np.zeros_like(run.controlled))


def _trial_sections(trials: Sequence[Trial], data: Run | None) -> Iterator[Markup]:
    names = [trial.name for trial in trials]
    pushes, steps = (
        {k: _scheduled(t.runs[name], t.controller) for k, t in enumerate(trials) if name in t.runs}
        for name in ("pushes", "set-points")
    )
    scenes = {name: runs for name, runs in {"Set-points": steps, "Pushes": pushes}.items() if runs}
    yield _section("The run", _DISCS, animation(names, scenes))
    yield _section("Errors", _MEASURES, *_summary(trials))
    if data is not None:
        data = _as_data(data, trials[0].controller)
        caption = (
            f"All that synthesis was given: {len(data.time)} samples of the hanging disc, "
            f"over {data.time[-1]:.1f} s of random voltage."
        )
        yield _section("Data", caption, _plot({0: data}, _SIGNALS))
    if pushes:
        caption = "The set-point is upright. In each grey band a hand pushes the disc away."
        yield _section("Disturbances", caption, _plot(pushes, _SIGNALS, names))
    if steps:
        caption = "The dashed line is the set-point. The error is on a logarithmic scale."
        plot = _plot(steps, ("angle", "error", "volts"), names)
        yield _section("Tracking", caption, plot, _set_point_table(steps, names))
    yield _section(
        "Gains and certificates",
        "What each controller is, what is proved of it, and on what assumptions.",
        _gain_table(trials),
        *(_description(_label(k, t.name), t.controller, k == 0) for k, t in enumerate(trials)),
    )


def _summary(trials: Sequence[Trial]) -> Iterator[Markup]:
    rows = []
    for index, trial in enumerate(trials):
        pushes, steps = (
            Assessment((), None) if run is None else assess(run)
            for run in (trial.disturbance, trial.tracking)
        )
        rows.append(
            [
                _label(index, trial.name),
                trial.controller.certificate.kind,
                trial.controller.law,
                _figure(trial.swing_up, 2, "s"),
                _figure(pushes.slowest_recovery, 2, "s"),
                _figure(pushes.worst_error, 4, "rad"),
                _figure(steps.worst_error, 4, "rad"),
                _figure(float(np.fmax(pushes.chatter, steps.chatter)), 2, "V"),
                tag("span.bad", "fails") if trial.failure else tag("span.good", "holds"),
            ]
        )
    header = "Controller", "Certificate", "Law", "Swing\u2011up", "Slowest recovery"
    yield table((*header, "Error after pushes", "Error at set\u2011points", "Chatter", ""), rows)
    yield from (tag("p", f"{t.name} fails: {t.failure}.") for t in trials if t.failure)


def _set_point_table(runs: dict[int, Run], names: Sequence[str]) -> Markup:
    holds = {index: assess(run).holds for index, run in runs.items()}
    header = [figures.angle_text(hold.reference) for hold in max(holds.values(), key=len)]
    rows = ([_label(k, names[k]), *(_figure(h.error, 4) for h in holds[k])] for k in holds)
    return table(["Settled error, in rad, at", *header], rows)


def _gain_table(trials: Sequence[Trial]) -> Markup:
    def row(index: int, trial: Trial) -> list[str]:
        controller, certificate = trial.controller, trial.controller.certificate
        ends = (controller.gain(p)[0] for p in controller.plant.box[::-1])
        bound = "trace P" if certificate.objective == "quadratic" else "γ"
        gains = ["[" + ", ".join(f"{value:.3g}" for value in gain) + "]" for gain in ends]
        return [_label(index, trial.name), *gains, f"{bound} = {certificate.bound:.4g}"]

    header = "Controller", "K at the highest p", "K at the lowest p", "Certified bound"
    return table(header, (row(index, trial) for index, trial in enumerate(trials)))


def _description(label: str, controller: Controller, unfolded: bool) -> Markup:
    def paragraph(line: str) -> Markup:
        lead, colon, rest = line.partition(": ")
        if line.startswith(" "):
            return tag("pre", line.strip())
        return tag("p", tag("b", lead + colon), rest) if colon else tag("p", line)

    attributes = {"open": ""} if unfolded else {}
    return tag(
        "details", tag("summary", label), *map(paragraph, controller.describe()), **attributes
    )


def _run_sections(run: Run) -> Iterator[Markup]:
    yield _section("The run", _DISCS, animation([""], {"": {0: run}}))
    caption = "The dashed line is the set-point, and the error is taken the short way round."
    if not run.controlled.any():
        caption = "The loop was never closed in this run, so the angle has no error."
    yield _section("Angle and voltage", caption, _plot({0: run}, ("angle", "error", *_SIGNALS[1:])))
    if run.controlled.any():
        yield _section("Errors", _MEASURES, *_hold_table(run))
    yield _section(
        "Loop timing",
        "The interval runs from one sample's stamp to the next. Latency, where the bag shows it, "
        "runs from a sample's stamp until the recorder heard the voltage that answers it.",
        _plot({0: run}, ("interval", "latency")),
        *_timing(run),
    )
    if run.gains is not None:
        try:
            content = _description("Controller", Controller.loads(run.gains, "it"), True)
        except Error as error:
            content = tag("p", f"It cannot be used: {error}")
        yield _section("Gains and certificate", "The last controller on the gains topic.", content)


def _hold_table(run: Run) -> Iterator[Markup]:
    holds, error = assess(run).holds, np.abs(run.error[run.controlled])
    rows = (
        [
            f"{hold.start:.1f} to {hold.end:.1f} s",
            figures.angle_text(hold.reference),
            _figure(hold.recovery, 2, "s"),
            _figure(hold.error, 4, "rad"),
            _figure(hold.chatter, 2, "V"),
        ]
        for hold in holds[:MOST_HOLDS]
    )
    if holds:
        yield table(("Hold", "Set-point", "Recovery", "Settled error", "Chatter"), rows)
    more = f"These are the first {MOST_HOLDS} of {len(holds)} holds. " * (len(holds) > MOST_HOLDS)
    yield tag(
        "p",
        f"{more}With the loop closed, the error's median is {np.median(error):.4f} rad and its "
        f"RMS {np.sqrt(np.mean(error**2)):.4f} rad.",
    )


def _timing(run: Run) -> Iterator[Markup]:
    intervals = np.diff(run.time)
    measured = {"Interval": intervals, "Latency": run.latency}
    rows = (
        [name, *(_figure(1e3 * v, 2, "ms") for v in np.nanquantile(values, [0, 0.5, 0.99, 1]))]
        for name, values in measured.items()
        if values is not None and np.isfinite(values).any()
    )
    yield table(("", "Shortest", "Median", "99th percentile", "Longest"), rows)
    period = float(np.median(intervals))
    late = int((intervals > 1.5 * period).sum())
    rate = f"The loop ran at {1 / period:.4g} Hz"
    yield tag("p", f"{rate}; {late} of its intervals lasted over one and a half periods.")
