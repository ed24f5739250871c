"""The Python API. Options are named as the flags, with `_` for `-`.

The solver takes a second to import, so only the calls that need it import it.
"""

from __future__ import annotations

from typing import Any

from ddlpv.control.controller import Controller
from ddlpv.errors import DataError, InfeasibleError, SettingError, SolverError
from ddlpv.files import PathLike
from ddlpv.identification.analysis import Analysis
from ddlpv.identification.inspection import Inspection, measure
from ddlpv.identification.options import Options
from ddlpv.identification.verification import Verification, compare


def synthesize(source: Any, *, config: PathLike | None = None, **options: Any) -> Controller:
    """A controller from a bag, a table or a mapping of columns. Its certificate has been checked.

    Raises a ddlpv.Error, with the cause, where there is none to be had.
    """
    analysis = Analysis(source, Options.with_config(config, options))
    from ddlpv.synthesis.design import design_from

    return design_from(analysis)


def inspect(
    source: Any, *, certify: bool = False, config: PathLike | None = None, **options: Any
) -> Inspection:
    """How good a recording is. With `certify`, it is good only if a design from it succeeds too."""
    analysis = Analysis(source, Options.with_config(config, options))
    inspection = measure(analysis)
    if certify and inspection.good:
        from ddlpv.synthesis.design import design_from

        try:
            design_from(analysis)
        except (DataError, InfeasibleError, SolverError) as error:
            inspection.problem = str(error)
    return inspection


def verify(controller: Controller | PathLike, source: Any = None, **options: Any) -> Verification:
    """Check a certificate without the solver and, given a recording, that the recording fits it.

    Raises a ddlpv.Error, with the cause, if either fails. `options` say how to read the recording.
    """
    if not isinstance(controller, Controller):
        controller = Controller.load(controller)
    controller.certificate.check(controller.design.gains, controller.plant.box)
    if source is not None:
        return compare(controller, source, options)
    if options:
        raise SettingError(f"{', '.join(options)} is about a recording, and none was given")
    return Verification(controller)
