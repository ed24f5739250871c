"""The disc's pages: the paper's experiments side by side, and a recorded run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.files import PathLike
from ddlpv.report.disc import figures
from ddlpv.report.disc.animation import animation
from ddlpv.report.disc.evaluation import Evaluation
from ddlpv.report.disc.metrics import BAND, CHATTER, Assessment, assess
from ddlpv.report.disc.run import Run
from ddlpv.report.figures import colour
from ddlpv.report.loop_sections import MOST_HOLDS, gains_section, timing_section
from ddlpv.report.markup import Markup, table, tag
from ddlpv.report.page import captioned, description, fixed, section, swatch, write_page

_SIGNALS = ("angle", "speed", "scheduling", "volts")
_MEASURES = (
    "A settled error is the largest measured over the last quarter of a hold. Recovery "
    f"lasts until the error stays within {BAND:g} rad. Chatter is the RMS change of the settled "
    f"voltage from one sample to the next; above {CHATTER:g} V it is a failure."
)
_DISCS = "Zero is upright. The arrow is the set-point, and the bar the voltage."


def write_report(
    path: PathLike,
    evaluations: Sequence[Evaluation],
    data: Run | None = None,
    title: str = "Data-driven LPV control of the unbalanced disc",
    subtitle: str = "",
) -> None:
    """The paper's experiments for each evaluation, side by side. `data` is the excitation's run."""
    write_page(path, title, subtitle, _evaluation_sections(evaluations, data))


def write_run_report(path: PathLike, run: Run, title: str) -> None:
    """Any recorded run, with its errors, its voltage and the timing of its loop."""
    subtitle = " ".join([f"{len(run.time):,} samples in {run.time[-1]:.1f} s.", *run.notes])
    write_page(path, title, subtitle, _run_sections(run))


def _plot(runs: dict[int, Run], panels: Sequence[str], names: Sequence[str] = ()) -> Markup:
    return captioned(figures.plot(runs, panels), *(_label(k, names[k]) for k in runs if names))


def _label(index: int, name: str) -> Markup:
    return swatch(colour(index), name)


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


def _evaluation_sections(evaluations: Sequence[Evaluation], data: Run | None) -> Iterator[Markup]:
    names = [evaluation.name for evaluation in evaluations]
    pushes, steps = (
        {
            k: _scheduled(t.runs[name], t.controller)
            for k, t in enumerate(evaluations)
            if name in t.runs
        }
        for name in ("pushes", "set-points")
    )
    scenes = {name: runs for name, runs in {"Set-points": steps, "Pushes": pushes}.items() if runs}
    yield section("The run", _DISCS, animation(names, scenes))
    yield section("Errors", _MEASURES, *_summary(evaluations))
    if data is not None:
        data = _as_data(data, evaluations[0].controller)
        caption = (
            f"All that synthesis was given: {len(data.time)} samples of the hanging disc, "
            f"over {data.time[-1]:.1f} s of random voltage."
        )
        yield section("Data", caption, _plot({0: data}, _SIGNALS))
    if pushes:
        caption = "The set-point is upright. In each grey band a hand pushes the disc away."
        yield section("Disturbances", caption, _plot(pushes, _SIGNALS, names))
    if steps:
        caption = "The dashed line is the set-point. The error is on a logarithmic scale."
        plot = _plot(steps, ("angle", "error", "volts"), names)
        yield section("Tracking", caption, plot, _set_point_table(steps, names))
    yield section(
        "Gains and certificates",
        "What each controller is, what is proved of it, and on what assumptions.",
        _gain_table(evaluations),
        *(description(_label(k, t.name), t.controller, k == 0) for k, t in enumerate(evaluations)),
    )


def _summary(evaluations: Sequence[Evaluation]) -> Iterator[Markup]:
    rows = []
    for index, evaluation in enumerate(evaluations):
        pushes, steps = (
            Assessment((), None) if run is None else assess(run)
            for run in (evaluation.disturbance, evaluation.tracking)
        )
        rows.append(
            [
                _label(index, evaluation.name),
                evaluation.controller.certificate.kind,
                evaluation.controller.law,
                fixed(evaluation.swing_up, 2, "s"),
                fixed(pushes.slowest_recovery, 2, "s"),
                fixed(pushes.worst_error, 4, "rad"),
                fixed(steps.worst_error, 4, "rad"),
                fixed(float(np.fmax(pushes.chatter, steps.chatter)), 2, "V"),
                tag("span.bad", "fails") if evaluation.failure else tag("span.good", "holds"),
            ]
        )
    header = "Controller", "Certificate", "Law", "Swing\u2011up", "Slowest recovery"
    yield table((*header, "Error after pushes", "Error at set\u2011points", "Chatter", ""), rows)
    yield from (tag("p", f"{t.name} fails: {t.failure}.") for t in evaluations if t.failure)


def _set_point_table(runs: dict[int, Run], names: Sequence[str]) -> Markup:
    holds = {index: assess(run).holds for index, run in runs.items()}
    header = [figures.angle_text(hold.reference) for hold in max(holds.values(), key=len)]
    rows = ([_label(k, names[k]), *(fixed(h.error, 4) for h in holds[k])] for k in holds)
    return table(["Settled error, in rad, at", *header], rows)


def _gain_table(evaluations: Sequence[Evaluation]) -> Markup:
    def row(index: int, evaluation: Evaluation) -> list[str]:
        controller, certificate = evaluation.controller, evaluation.controller.certificate
        ends = (controller.gain(p)[0] for p in controller.plant.box[::-1])
        bound = "trace P" if certificate.objective == "quadratic" else "γ"
        gains = ["[" + ", ".join(f"{value:.3g}" for value in gain) + "]" for gain in ends]
        return [_label(index, evaluation.name), *gains, f"{bound} = {certificate.bound:.4g}"]

    header = "Controller", "K at the highest p", "K at the lowest p", "Certified bound"
    return table(header, (row(index, evaluation) for index, evaluation in enumerate(evaluations)))


def _run_sections(run: Run) -> Iterator[Markup]:
    yield section("The run", _DISCS, animation([""], {"": {0: run}}))
    caption = "The dashed line is the set-point, and the error is taken the short way round."
    if not run.controlled.any():
        caption = "The loop was never closed in this run, so the angle has no error."
    yield section("Angle and voltage", caption, _plot({0: run}, ("angle", "error", *_SIGNALS[1:])))
    if run.controlled.any():
        yield section("Errors", _MEASURES, *_hold_table(run))
    yield timing_section(run.time, run.latency)
    if run.gains is not None:
        yield gains_section(run.gains)


def _hold_table(run: Run) -> Iterator[Markup]:
    holds, error = assess(run).holds, np.abs(run.error[run.controlled])
    rows = (
        [
            f"{hold.start:.1f} to {hold.end:.1f} s",
            figures.angle_text(hold.reference),
            fixed(hold.recovery, 2, "s"),
            fixed(hold.error, 4, "rad"),
            fixed(hold.chatter, 2, "V"),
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
