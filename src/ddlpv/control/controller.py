"""The gain-scheduled controller."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ddlpv.control import description, file, polynomial, python_control
from ddlpv.control.design import LAWS, VELOCITY, Design
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.states.state_feedback import StateFeedback
from ddlpv.errors import SettingError
from ddlpv.files import PathLike, read_text, write_text

LARGEST = 1e100  # no product in a step can then overflow

Numbers = float | Sequence[float] | np.ndarray


def _vector(name: str, values: Any, *lengths: int) -> np.ndarray:
    try:
        vector = [float(value) for value in np.ravel(values).tolist()]
    except (TypeError, ValueError, OverflowError):
        raise SettingError(f"{name} must be numbers") from None
    if len(vector) not in lengths:
        wanted = " or ".join(map(str, sorted(set(lengths))))
        raise SettingError(f"{name} must have {wanted} values, not {len(vector)}")
    if not math.hypot(*vector) < LARGEST:
        raise SettingError(f"{name} must be finite, not {vector}")
    return np.array(vector)


class Controller:
    """A certified design, ready to run. It checks what it is given, and hands that to its law."""

    feedback: StateFeedback | OutputFeedback

    def __init__(self, design: Design) -> None:
        self.design = design
        self.sample_time = design.sample_time
        self.plant = design.plant  # with the limits that are in force
        self.certificate = design.certificate
        self.options = design.options
        self.digest = design.evidence.digest
        self.law = design.law

    @property
    def law(self) -> str:
        """ "tracking" or "plain" for states, and "velocity" for outputs. Setting it resets."""
        return self._law

    @law.setter
    def law(self, law: str) -> None:
        design, form = self.design, self.design.velocity_form
        if law not in (laws := (VELOCITY,) if form else LAWS):
            raise SettingError(f"law must be one of {', '.join(laws)}, not {law!r}")
        if law == "tracking" and design.observer is None:
            raise SettingError(description.no_tracking(self.plant))
        self._law = law
        self.feedback = (
            OutputFeedback(form, design.realisation)
            if form
            else StateFeedback(design, law == "tracking")
        )
        if self.plant is not design.plant:
            self.feedback.restrict(self.plant)

    def restrict(self, bounds: ArrayLike) -> None:
        """Go on within these limits as well as the design's own, as when the rig's are lower.

        `bounds` has the rows low and high, with a column for each input. It replaces those of an
        earlier call. The law keeps its memory, and the design and its file stay as they are.
        """
        own = self.design.plant
        try:
            low, high = np.reshape(np.array(bounds, dtype=float), own.bounds.shape)
        except (TypeError, ValueError):
            raise SettingError("bounds must be the rows low and high, for each input") from None
        low, high = np.maximum(low, own.bounds[0]), np.minimum(high, own.bounds[1])
        high = np.where(low == high, np.nextafter(high, math.inf), high)  # as with a limit of zero
        if not np.array_equal([low, high], self.plant.bounds):
            self.plant = replace(own, limits=tuple(zip(low.tolist(), high.tolist(), strict=True)))
            self.feedback.restrict(self.plant)

    def reset(self, applied: Numbers | None = None) -> None:
        """Forget the past. `applied` is the input that the plant has now, if that is not zero."""
        self.feedback.reset(
            self._input(np.zeros(len(self.plant.inputs)) if applied is None else applied)
        )

    def gain(self, p: Numbers = ()) -> np.ndarray:
        """K(p) of u = K·z, with p in the user's units. Remembered inputs are the last columns."""
        return polynomial.at(self.design.gains, _vector("p", p, len(self.design.gains) - 1))

    def step(
        self,
        state: Numbers,
        reference: Numbers | None = None,
        scheduling: Numbers | None = None,
        applied: Numbers | None = None,
    ) -> np.ndarray:
        """The input to apply now. Call it once for each sample.

        `state` has every measured signal. `reference` has a value for each tracked one, or for the
        first alone, or for every one. The others are zero for states, and stay as they are for
        outputs. `scheduling` is p, where the state does not give it.
        `applied` is the input that the plant got after the last call, where that differs from the
        one returned.
        """
        measured = "the outputs" if self.design.velocity_form else "the state"
        return self.feedback.step(
            _vector(measured, state, len(self.plant.states)),
            np.zeros(0) if reference is None else self._reference(reference),
            self._scheduling(scheduling),
            None if applied is None else self._input(applied),
        )

    def holds(self, reference: Numbers, scheduling: Numbers | None = None) -> str | None:
        """None if this set-point is certified and the inputs can hold it; else why not."""
        return self.feedback.holds(self._reference(reference), self._scheduling(scheduling))

    def _input(self, applied: Numbers) -> np.ndarray:
        return _vector("the applied input", applied, len(self.plant.inputs))

    def _reference(self, reference: Numbers) -> np.ndarray:
        plant = self.plant
        return _vector("the reference", reference, 1, len(plant.tracked), len(plant.states))

    def _scheduling(self, p: Numbers | None) -> np.ndarray | None:
        return None if p is None else _vector("the scheduling", p, len(self.plant.scheduling))

    def to_control(self, p: Numbers | None = None) -> Any:
        """The law as a discrete StateSpace of python-control, with p held still and no limits.

        Its inputs are the measured signals and then the set-points, named NAME_ref. The minus sign
        of the feedback is inside it. p is by default that of the zero state, or else mid-range.
        """
        return python_control.law(self.design, self._held(p), self._law == "tracking")

    def plant_to_control(self, p: Numbers | None = None) -> Any:
        """The plant that fits the data best, likewise: from the inputs to what is measured."""
        return python_control.plant(self.design, self._held(p))

    def _held(self, p: Numbers | None) -> np.ndarray:
        plant, box = self.plant, self.design.box
        if p is not None:
            return _vector("p", p, box.shape[1])
        if plant.scheduling and not plant.outside_signals:
            at_zero = np.array(plant.schedule([0.0] * len(plant.states)))
            return np.where(np.isfinite(at_zero), at_zero, box.mean(0)).clip(*box)
        return box.mean(0)

    def describe(self) -> list[str]:
        """The gains, what was found in the data, and the certificate in words."""
        return description.describe(self.design, self._law)

    def dumps(self) -> str:
        """The controller file's text."""
        return file.dumps(self.design, self._law)

    def save(self, path: PathLike) -> None:
        """Write the controller file, whole or not at all. It replaces only a controller file."""
        file.require_replaceable(path)
        write_text(path, self.dumps())

    @classmethod
    def loads(cls, text: str, origin: str = "the controller file") -> Controller:
        """Read a controller file's text, and check its certificate."""
        return cls(file.loads(text, origin))

    @classmethod
    def load(cls, path: PathLike) -> Controller:
        """Read a controller file, and check its certificate."""
        return cls.loads(read_text(path), str(path))

    def __repr__(self) -> str:
        return f"<Controller: {self.certificate.kind}, {self._law} law, {self.sample_time:g} s>"
