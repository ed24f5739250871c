"""The Python API. Options are named as the flags, with `_` for `-`.

The solver takes a second to import, so only the calls that need it import it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ddlpv.control.controller import Controller
from ddlpv.errors import SettingError
from ddlpv.files import PathLike
from ddlpv.identification.inspection import Inspection
from ddlpv.recordings.options import ReadingOptions
from ddlpv.settings import refuse_unknown
from ddlpv.synthesis.design import design
from ddlpv.synthesis.forms import form_of, options_of
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import NO_CONTROLLER, search

# The options of `verify`, which are about a recording. The rest come from the controller.
RECORDING_OPTIONS = (*ReadingOptions.declared(), "zero", "lag")


@dataclass(frozen=True)
class Verification:
    """A certificate that holds, and how closely new data, if any, fits it."""

    controller: Controller
    misfit: float | None = None  # the least error of any certified plant, over the noise bound


def synthesize(source: Any, *, config: PathLike | None = None, **options: Any) -> Controller:
    """A controller from a bag, a table or a mapping of columns. Its certificate has been checked.

    Raises a ddlpv.Error, with the cause, where there is none to be had.
    """
    return design(source, Options.with_config(config, options))


def inspect(
    source: Any, *, certify: bool = False, config: PathLike | None = None, **options: Any
) -> Inspection:
    """How good a recording is. With `certify`, it is good only if a design from it succeeds too."""
    settings = Options.with_config(config, options)
    form = form_of(settings)
    identification = form.identification(source, settings)
    if not certify:
        return identification.inspection(None)
    try:
        winner = search(form, identification, settings)
    except NO_CONTROLLER as error:
        inspection = identification.inspection(None)
        inspection.problem = str(error)
        return inspection
    return identification.inspection(winner.candidate)


def verify(controller: Controller | PathLike, source: Any = None, **options: Any) -> Verification:
    """Check a certificate without the solver and, given a recording, that the recording fits it.

    Raises a ddlpv.Error, with the cause, if either fails. `options` say how to read the recording.
    """
    if not isinstance(controller, Controller):
        controller = Controller.load(controller)
    controller.certificate.check(controller.design.gains, controller.design.box)
    if source is not None:
        return Verification(controller, _misfit(controller, source, options))
    if options:
        raise SettingError(f"{', '.join(options)} is about a recording, and none was given")
    return Verification(controller)


def _misfit(controller: Controller, source: Any, given: dict[str, Any]) -> float:
    refuse_unknown(given, RECORDING_OPTIONS, "option")
    fixed = options_of(controller) | {"sample_time": controller.sample_time}
    options = Options.parse(fixed | given)
    if options.sample_time != controller.sample_time:
        raise SettingError(f"the controller is for a sample time of {controller.sample_time:g} s")
    return form_of(options).identification(source, options).misfit(controller)
