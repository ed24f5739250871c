"""A verdict on the gains that a user already has."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property

from ddlpv.control.description import printable
from ddlpv.control.performance import stated_peak
from ddlpv.control.pid.gains import Pid
from ddlpv.errors import CertificateError, InfeasibleError
from ddlpv.synthesis.operation import for_operation
from ddlpv.synthesis.outputs.design import certified, on_margins_and_noise, performance
from ddlpv.synthesis.outputs.spectrum import Spectrum
from ddlpv.synthesis.outputs.tuning import LIMITS, MEASURES
from ddlpv.synthesis.pid import design
from ddlpv.synthesis.pid.comparison import load_error
from ddlpv.synthesis.pid.design import PidController
from ddlpv.synthesis.pid.loop import PidLoop
from ddlpv.synthesis.pid.options import PidOptions
from ddlpv.synthesis.pid.recording import Identified, at_every_sample
from ddlpv.synthesis.search import NO_CONTROLLER, Winner

# A loop that is beyond the limit on one of these is too near instability to be called sound.
OF_STABILITY = ("margins", "alternatives", "growth")


@dataclass(frozen=True, eq=False)
class GainCheck:
    """Given gains, judged on the plants that fit a recording."""

    identification: Identified
    wanted: PidOptions
    loop: PidLoop  # round the structure that the verdict rests on
    controller: PidController | None  # these gains with their certificate, if they have one

    @property
    def sound(self) -> bool:
        return self.controller is not None

    @property
    def stable_for(self) -> str:
        """ "all", "some" or "none" of the plants that fit. "some" is whatever is not proved.

        With a gain below one round the uncertainty, every plant's loop has as many unstable poles
        as the best fit's.
        """
        if self.sound:
            return "all"
        return "none" if not self.loop.stable and self.loop.small_gain < 1 else "some"

    @property
    def sensitivity_peak(self) -> float | None:
        """The worst of the plants that fit, if the loop is stable for all of them."""
        return performance(self.loop).peak if self.sound else None

    @cached_property
    def tuned(self) -> PidController | None:
        """The gains that ddlpv would give, if it has any."""
        with contextlib.suppress(*NO_CONTROLLER):
            return PidController(design.tuned(self.identification, self.wanted))
        return None

    @property
    def error_ratio(self) -> float | None:
        """The error that these gains leave after a step of load, over that of the tuned ones."""
        if not (self.controller and self.tuned):
            return None
        return load_error(self.controller.design) / load_error(self.tuned.design)

    @property
    def verdict(self) -> str:
        if self.sound:
            return "the loop is stable for all the plants that fit the data"
        if self.stable_for == "none":
            return "the loop is stable for none of the plants that fit the data"
        if self.loop.stable:
            return (
                "the loop is stable for some of the plants that fit the data, the best fit among "
                "them, but too near instability to be certified for all"
            )
        return "the loop is unstable for the best fit, and stable at most for some others that fit"

    def describe(self) -> list[str]:
        """The verdict, the margins, and how the tuned gains compare."""
        pid = self.loop.pid
        text = [
            f"{'Sound' if self.sound else 'Not sound'}: with these gains in the {pid.target} "
            f"form, every {pid.sample_time:g} s, {self.verdict}.",
            *(f"Found: {note}" for note in self.identification.notes()),
        ]
        if self.sound:
            text += on_margins_and_noise(self.loop)
        elif self.loop.stable:
            peak = stated_peak(float(self.loop.peaks[0]))
            text.append(f"Round the best fit alone, the sensitivity peaks at {peak:g}.")
        return printable([*text, self._comparison()])

    def _comparison(self) -> str:
        ratio = self.error_ratio
        if self.tuned is None:
            return "ddlpv has no gains of its own to offer; without --check it says why."
        if ratio is None:
            return "The gains below are stable for every plant that fits."
        if math.isinf(ratio):
            return "With no integral, a load leaves a steady error. The gains below leave none."
        peak = next(f for f in self.tuned.design.evidence.findings if "sensitivity peaks" in f)
        return (
            f"After a step of load, your gains leave {ratio:.2g} times the error of those below. "
            f"With those, {peak.removeprefix('Margins: ')}"
        )


def checked(identification: Identified, wanted: PidOptions) -> GainCheck:
    """The first structure on which the gains are certified decides, as it does for a design."""
    gains = wanted.given_gains(len(identification.options.inputs))
    identification = at_every_sample(identification)
    pid = Pid(wanted.target, identification.traces.sample_time, gains)
    loops = []
    for candidate in identification.candidates():
        if candidate.model.traces.stride == 1:
            loops.append(loop := PidLoop.easiest_to_certify(Spectrum(candidate), pid))
            if controller := _certified(identification, loop):
                return GainCheck(identification, wanted, loop, controller)
    # The best fit says which way the verdict leans, and the smallest set that agrees how surely.
    agreeing = (loop for loop in loops if loop.stable == loops[0].stable)
    return GainCheck(identification, wanted, min(agreeing, key=lambda loop: loop.small_gain), None)


def _certified(identification: Identified, loop: PidLoop) -> PidController | None:
    candidate, options = loop.spectrum.candidate, identification.options
    if not (loop.stable and loop.small_gain < 1):
        return None
    if any(MEASURES[name](loop) > LIMITS[name].most for name in OF_STABILITY):
        return None
    try:
        found = certified(identification, loop, on_margins_and_noise(loop), options)
    except (CertificateError, InfeasibleError):
        return None
    if identification.higher_order_test(candidate, found):
        return None
    design = for_operation(found, identification.screening, options)
    return PidController(Winner(candidate, design, identification.recording))
