"""The page of a robot's run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ddlpv.files import PathLike
from ddlpv.report.figures import INK, colour, draw, draw_set_point, stacked
from ddlpv.report.joints.run import BAND, SHORTEST_HOLD, RobotRun
from ddlpv.report.loop_sections import MOST_HOLDS, gains_section, timing_section
from ddlpv.report.markup import Markup, table, tag
from ddlpv.report.page import captioned, fixed, section, swatch, write_page

MOST_JOINTS = 24  # that are drawn; those that are driven come first
MOST_PATHS = 8  # that are drawn


def write_robot_report(path: PathLike, run: RobotRun, title: str) -> None:
    joints = "one joint" if len(run.positions) == 1 else f"{len(run.positions)} joints"
    size = f"{len(run.time):,} samples of {joints} in {run.time[-1]:.1f} s."
    write_page(path, title, " ".join([size, *run.notes]), _sections(run))


def _sections(run: RobotRun) -> Iterator[Markup]:
    joints = sorted(run.positions, key=lambda joint: joint not in run.efforts)
    caption = "Positions are in rad or m, and efforts in the robot's own unit. "
    if run.set_points:
        caption += "The dashed line is the set-point, while the loop was closed."
    else:
        caption += "The bag shows no closed loop, so the joints have no set-point and no error."
    if len(joints) > MOST_JOINTS:
        caption += f" These are {MOST_JOINTS} of the joints; --joint shows any other."
    plots = (_plot(run, joint, colour(k)) for k, joint in enumerate(joints[:MOST_JOINTS]))
    yield section("Joints", caption, *plots)
    if run.set_points:
        yield _errors(run)
    if paths := run.paths():
        yield _paths(run, paths, {joint: colour(k) for k, joint in enumerate(joints)})
    yield timing_section(run.time, run.latency)
    if run.gains is not None:
        yield gains_section(run.gains)


def _plot(run: RobotRun, joint: str, ink: str) -> Markup:
    signals = {"position": run.positions[joint]}
    if joint in run.set_points:
        signals["error"] = run.error(joint)
    if joint in run.efforts:
        signals["effort"] = run.efforts[joint]
    with stacked(list(signals), [1.4, 0.8, 0.8][: len(signals)]) as stack:
        for axes, (name, values) in zip(stack.panels, signals.items(), strict=True):
            draw(axes, run.time, values, held=name == "effort", color=ink, lw=1.1)
            axes.set_xlim(run.time[0], run.time[-1])
            if name == "error":
                axes.set(ylim=(-2.5 * BAND, 2.5 * BAND), yticks=[-BAND, 0, BAND])
        if joint in run.set_points:
            draw_set_point(stack.panels[0], run.time, run.set_points[joint])
    return captioned(stack.markup, swatch(ink, joint))


def _paths(run: RobotRun, paths: list[slice], inks: dict[str, str]) -> Markup:
    caption = "The dashed line is the path. Beside each joint stands its largest error on it."
    if len(paths) > MOST_PATHS:
        caption += f" These are the first {MOST_PATHS} of {len(paths)} paths."
    return section("Paths", caption, *(_path(run, part, inks) for part in paths[:MOST_PATHS]))


def _path(run: RobotRun, part: slice, inks: dict[str, str]) -> Markup:
    time, legend = run.time[part], []
    with stacked(["position", "error"], [1.4, 1.0]) as stack:
        above, below = stack.panels
        for joint in list(run.set_points)[:MOST_JOINTS]:
            error = run.error(joint)[part]
            draw(above, time, run.positions[joint][part], color=inks[joint])
            draw(above, time, run.set_points[joint][part], color=INK, lw=0.8, ls=(0, (4, 3)))
            draw(below, time, error, color=inks[joint])
            legend.append(swatch(inks[joint], f"{joint}: {fixed(np.nanmax(np.abs(error)), 4)}"))
        above.set_xlim(time[0], time[-1])
    return captioned(stack.markup, *legend)


def _errors(run: RobotRun) -> Markup:
    holds = list(itertools.islice(run.holds(), MOST_HOLDS + 1))
    rows = (
        [
            f"{hold.start:.1f} to {hold.end:.1f} s",
            hold.joint,
            f"{hold.set_point + 0.0:.4g}",
            fixed(hold.settling, 2, "s"),
            fixed(hold.error, 4),
        ]
        for hold in holds[:MOST_HOLDS]
    )
    header = "Hold", "Joint", "Set-point", "Settling", "Settled error"
    errors = np.abs([run.positions[joint] - goal for joint, goal in run.set_points.items()])
    more = f"These are the first {MOST_HOLDS} rows. " * (len(holds) > MOST_HOLDS)
    return section(
        "Errors",
        f"A hold is at least {SHORTEST_HOLD:g} s with the loop closed and no set-point changed. "
        f"Settling lasts until the error stays within {BAND:g}. The settled error is the largest "
        "over the hold's last quarter.",
        table(header, rows) if holds else "",
        tag("p", f"{more}With the loop closed, the error's median is {np.nanmedian(errors):.4f}."),
    )
