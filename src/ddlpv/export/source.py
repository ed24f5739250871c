"""A controller's header and source."""

from __future__ import annotations

import re
import reprlib
from dataclasses import replace

from numpy.typing import ArrayLike

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.paths.curve import Waypoints
from ddlpv.control.pid.feedback import PidFeedback
from ddlpv.errors import CertificateError, SettingError
from ddlpv.export import output_feedback, pid, state_feedback, surroundings
from ddlpv.export.c_syntax import OWN_FUNCTIONS, Writer, comment
from ddlpv.export.template import fill

PathRows = tuple[ArrayLike, ArrayLike]  # times, and a row of set-points for each

DEFAULT_NAME = "controller"
# NAME.h would hide a header of the C library, or NAME_t would be one of its types.
_TAKEN = re.compile(
    r"assert|complex|ctype|errno|f?env|features|float|inttypes|limits|locale|(tg)?math|setjmp|signal"
    r"|std(arg|bool|def|int|io|lib)|strings?|time|unistd|wchar|arduino|double|s?size|ptrdiff|clock"
    r"|l*div|u?int(\d+|ptr|max)|timer|mode|key|pid|[gu]?id|dev|off",
    re.IGNORECASE,
)


def sources(
    controller: Controller,
    name: str = DEFAULT_NAME,
    single: bool = False,
    path: PathRows | None = None,
) -> dict[str, str]:
    """The text of NAME.h and of NAME.c, by file name. `single` is for float in place of double.

    `path` holds the arguments of `Controller.follow`.
    """
    _check_name(name)
    c = Writer(single)
    twin = Controller(_as_rounded(controller.design, c))
    twin.law = controller.law
    if path:
        first = Waypoints.parse(path[0], path[1], None, twin.plant.tracked).positions[:1]
        if not len(first):
            raise SettingError("the path has no points")
        twin.reset(twin.feedback.steady_input(first[0]))
        twin.follow(*path)
    law, plant = twin.feedback, twin.plant
    if isinstance(law, PidFeedback):
        values = pid.values(law, c)
    elif isinstance(law, OutputFeedback):
        values = output_feedback.values(law, c)
    else:
        values = state_feedback.values(law, c)
    values |= surroundings.values(twin, c)
    limits = [c.interval(*pair) for pair in plant.bounds.clip(-c.largest, c.largest).T.tolist()]
    values |= {function: function in c.called for function in OWN_FUNCTIONS} | {
        "name": name,
        "NAME": name.upper(),
        "real": c.real,
        "f": c.suffix,
        "double": not single,
        "largest": c.number(c.largest),
        "sample_time": c.number(twin.sample_time),
        "measured": len(plant.states + plant.disturbances),
        "references": len(plant.tracked),
        "scheduling": len(plant.scheduling),
        "inputs": len(plant.inputs),
        "keeps_set_points": isinstance(law, OutputFeedback),
        "tracked": ", ".join(map(str, plant.indices(plant.tracked))),
        "size": values.get("size", twin.certificate.plants.size),
        "low": ", ".join(low for low, _ in limits),
        "high": ", ".join(high for _, high in limits),
        "about": comment(_about(twin, single)),
    }
    values["memory"] = fill(f"{values['template']}.h", values)
    values["law"] = fill(f"{values['template']}.c", values)
    return {f"{name}.{kind}": fill(f"controller.{kind}", values) + "\n" for kind in "hc"}


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,39}", name):
        raise SettingError(
            f"the name must be up to 40 letters and digits, with single underscores between them "
            f"and a letter first, not {reprlib.repr(name)}"
        )
    if _TAKEN.fullmatch(name):
        raise SettingError(f"{name}.h or {name}_t belongs to the C library; try {name}_law")


def _as_rounded(design: Design, c: Writer) -> Design:
    """Making a design checks its certificate."""
    try:
        return replace(design, gains=c.rounded(design.gains))
    except CertificateError as error:
        raise CertificateError(
            f"with its gains rounded to a {c.real}, {error}; leave out --float, or design again "
            "with signals and scheduling variables that are nearer to zero"
        ) from None


def _about(controller: Controller, single: bool) -> list[str]:
    plant = controller.plant
    lines = [
        f"A ddlpv controller under the {controller.law} law, for a sample time of "
        f"{controller.sample_time:g} s. Its signals, in the units of the recording:",
        "",
        *(f"measured[{i}]    {name}" for i, name in enumerate(plant.states + plant.disturbances)),
        *(f"reference[{i}]   the set-point of {name}" for i, name in enumerate(plant.tracked)),
    ]
    origin = "must be given" if plant.outside_signals else "is computed if NULL is given"
    for i, variable in enumerate(plant.scheduling):
        span = f"from {variable.low:g} to {variable.high:g}"
        lines.append(f"scheduling[{i}]  {variable.expression.text}, {span}; it {origin}")
    for i, (name, (low, high)) in enumerate(zip(plant.inputs, plant.bounds.T, strict=True)):
        lines.append(f"input[{i}]       {name}, limited to between {low:g} and {high:g}")
    lines += ["", *controller.describe()]
    if single:
        lines.append(
            "Single precision: the certificate was checked again with the gains as rounded. "
            "Rounding within a step is a small disturbance, as sensor noise is."
        )
    return lines
