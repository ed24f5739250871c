"""What a recording says about its plant, in the terms that the search for a controller uses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from ddlpv.control.controller import Controller
from ddlpv.control.design import Design
from ddlpv.control.plant import Plant
from ddlpv.errors import DataError, Error
from ddlpv.identification import higher_order
from ddlpv.identification.actuator import as_applied
from ddlpv.identification.inspection import Inspection, Measures, measured
from ddlpv.identification.options import IdentificationOptions
from ddlpv.identification.screening.sensors import Sensors
from ddlpv.recordings.load import load
from ddlpv.recordings.recording import Signal


class Candidate(Protocol):
    """One structure that the plant may have, with the plants of that structure that fit."""

    @property
    def name(self) -> str:
        """The structure in a few words, such as "order 2, a delay of 3 s"."""

    @property
    def measures(self) -> Measures:
        """What its fit tells about the recording."""

    @property
    def steps(self) -> int:
        """The length of the recording, in the law's steps."""

    @property
    def alternatives(self) -> Sequence[higher_order.Linearisation]:
        """The plants outside its set that fit the data better, and that its loop must hold too."""


C = TypeVar("C", bound=Candidate)


@dataclass(frozen=True)
class Failure(Generic[C]):
    """A candidate that gave no controller."""

    candidate: C
    error: Error


class Identification(ABC, Generic[C]):
    """One recording, or several, read as `options` say. Each step is taken on demand."""

    def __init__(self, source: Any, options: IdentificationOptions) -> None:
        # Imported here, as they take scipy, which a node that only checks options does without.
        from ddlpv.identification.screening.screen import screen
        from ddlpv.identification.screening.wrapping import EarlyUnwrapping

        self.source, self.options, signals = source, options, self.signals(options)
        sensors = Sensors.of(signals, options)
        rates = options.with_limits(self.plant).rate_limits  # a wrong count is refused here, early
        unwrapping = EarlyUnwrapping(sensors)
        logged = load(source, unwrapping.signals(signals), options)
        applied = as_applied(logged, dict(zip(self.plant.inputs, rates, strict=False)))
        self.screening = screen(applied, unwrapping.sensors)
        self.recording = self.screening.recording

    @classmethod
    @abstractmethod
    def signals(cls, options: IdentificationOptions) -> list[Signal]:
        """What to read. Raises SettingError if the options describe no plant of this form."""

    @property
    @abstractmethod
    def plant(self) -> Plant:
        """What the options say of the plant."""

    @abstractmethod
    def candidates(self) -> Iterator[C]:
        """The structures to try, in order. Raises DataError if the data admits none."""

    def higher_order_test(self, candidate: C, design: Design) -> Error | None:
        """A refusal if the certified loop is unstable round a model that fits the data better."""
        if higher_order.holds(design, candidate.alternatives, candidate.steps):
            return None
        return DataError(
            f"the loop for '{candidate.name}' would not hold a plant that fits the data better; "
            "record larger and more varied changes of the input"
        )

    @abstractmethod
    def diagnosis(self, failures: Sequence[Failure[C]]) -> Error:
        """Why no candidate served, and what to do about it."""

    @abstractmethod
    def findings(self, candidate: C) -> list[str]:
        """What was found in the data, and what was done about it, one sentence each."""

    @property
    def unnamed_column(self) -> str | None:
        """Sentences on a column that was not named, if the data shows one to matter."""
        return None

    def with_other_causes(self, refusal: Error) -> str:
        """A refusal's message, and after it what else the recording shows."""
        causes = [self.unnamed_column] if self.unnamed_column else []
        if flaws := self.screening.flaws:
            causes += ["A flaw in the recording may be the cause.", *flaws]
        return f"{refusal}. {' '.join(causes)}" if causes else str(refusal)

    def inspection(self, chosen: C | None) -> Inspection:
        """The recording's measures, under the candidate that served or else the first."""
        try:
            candidate = chosen or next(self.candidates())
        except DataError as error:
            result = measured(self.recording, self.plant, None)
            result.problem, result.findings = str(error), list(self.recording.notes)
        else:
            result = measured(self.recording, self.plant, candidate.measures)
            result.findings = self.findings(candidate)
        result.findings += filter(None, [self.unnamed_column])
        return result

    @abstractmethod
    def misfit(self, controller: Controller) -> float:
        """How far this recording is from the certified plants. Up to one, it agrees with them.

        Raises CertificateError if the recording contradicts the certificate.
        """

    def notes(self) -> list[str]:
        """How the recording was read, and what was left out of it."""
        return list(self.recording.notes)

    @abstractmethod
    def digest(self) -> str:
        """SHA-256 of the samples, by which a controller's own recording is recognised."""
