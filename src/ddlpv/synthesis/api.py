"""The Python API. Options are named as the flags, with `_` for `-`.

The solver takes a second to import, so only the calls that need it import it.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ddlpv.control.controller import Controller
from ddlpv.errors import Error, RecordingError, SettingError
from ddlpv.files import PathLike
from ddlpv.identification.base import Identification
from ddlpv.identification.inspection import Inspection
from ddlpv.recordings.errors import SampleTimeError
from ddlpv.recordings.options import ReadingOptions
from ddlpv.settings import refuse_unknown
from ddlpv.synthesis.design import design
from ddlpv.synthesis.forms import form_of, identify, options_of
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import NO_CONTROLLER, search

if TYPE_CHECKING:
    from ddlpv.synthesis.pid.check import GainCheck
    from ddlpv.synthesis.pid.design import PidController

# The options of `verify`, which are about a recording. The rest come from the controller.
RECORDING_OPTIONS = (*ReadingOptions.declared(), "zero", "lag", "unscreened")


@dataclass(frozen=True)
class Verification:
    """A certificate that holds, and how closely new data, if any, fits it."""

    controller: Controller
    misfit: float | None = None  # up to one, the new data agrees with the certified plants
    notes: tuple[str, ...] = ()  # how the data was read, and what was left out of it


def synthesize(source: Any, *, config: PathLike | None = None, **options: Any) -> Controller:
    """A controller from a bag, a table or a mapping of columns, or a list of those.

    Its certificate has been checked. Where there is none, raises a ddlpv.Error with the cause.
    """
    return design(source, Options.with_config(config, options))


def pid(
    source: Any,
    *,
    target: str = "simple-pid",
    pi: bool = False,
    check: Any = (),
    config: PathLike | None = None,
    **options: Any,
) -> PidController | GainCheck:
    """Certified PID gains for the library `target`, as a controller with `kp`, `ki` and `kd`.

    With `check`, which is (kp, ki, kd) for each input, it gives the verdict on those instead.
    `source` and `options` are as for `synthesize` with `outputs`.
    """
    from ddlpv.synthesis.pid.check import checked
    from ddlpv.synthesis.pid.design import PidController, designed
    from ddlpv.synthesis.pid.options import PidOptions
    from ddlpv.synthesis.pid.recording import read

    wanted = PidOptions(target, pi, check)
    identification = read(source, Options.with_config(config, options))
    if wanted.check:
        return checked(identification, wanted)
    return PidController(designed(identification, wanted))


def inspect(
    source: Any, *, certify: bool = False, config: PathLike | None = None, **options: Any
) -> Inspection:
    """How good a recording is. With `certify`, it is good only if a design from it succeeds too."""
    settings = Options.with_config(config, options)
    identification = identify(source, settings)
    if not certify:
        return identification.inspection(None)
    try:
        winner = search(form_of(settings), identification, settings)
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
        return _compare(controller, source, options)
    if options:
        raise SettingError(f"{', '.join(options)} is about a recording, and none was given")
    return Verification(controller)


def _compare(controller: Controller, source: Any, given: dict[str, Any]) -> Verification:
    refuse_unknown(given, RECORDING_OPTIONS, "option")
    identification = _as_designed_from(controller, source, given) or _read(
        controller, source, given
    )
    return Verification(
        controller, identification.misfit(controller), tuple(identification.notes())
    )


def _as_designed_from(
    controller: Controller, source: Any, given: dict[str, Any]
) -> Identification[Any] | None:
    """The recording, if the options that the design read it with give the same samples again."""
    used = {name: value for name, value in controller.options.items() if name in RECORDING_OPTIONS}
    if used.keys() - given.keys() - {"sample_time", "lag"}:
        with contextlib.suppress(Error):
            identification = _read(controller, source, used | given)
            if identification.digest() == controller.digest:
                return identification
    return None


def _read(controller: Controller, source: Any, given: dict[str, Any]) -> Identification[Any]:
    fixed = options_of(controller) | {"sample_time": controller.sample_time}
    options = Options.parse(fixed | given)
    meant_for = f"the controller is for a sample time of {controller.sample_time:g} s"
    if options.sample_time != controller.sample_time:
        raise SettingError(f"{meant_for}; leave --sample-time out")
    try:
        return form_of(options).identification(source, options)
    except SampleTimeError as error:
        raise RecordingError(
            f"{meant_for}, but {error.source} is sampled every {error.found:.4g} s; record at the "
            "controller's rate, or synthesize a controller from this recording"
        ) from None
