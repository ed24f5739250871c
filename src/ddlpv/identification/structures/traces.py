"""A recording's outputs and inputs, as the arrays that the equations are fitted to."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ddlpv.control.outputs.input_map import InputMap
from ddlpv.control.outputs.pose_map import PoseMap
from ddlpv.control.outputs.term import ARGUMENT, Scheduled, Term
from ddlpv.control.plant import Plant
from ddlpv.errors import DataError
from ddlpv.recordings.recording import Recording

LARGEST = 1e50  # squares of the signals, and their products, must stay within a float
SHORTEST = 30  # samples; a shorter stretch goes to its own start-up and offset
FLOOR = 5e-5, 1e-2  # of an output's span, and of its usual change from sample to sample
STILL = 5 * FLOOR[1]  # a change below this is no motion
ROUNDING = 1e-9  # of an input's span: a change that resampling may leave in a constant
STEPPED = 0.1  # of the samples: an input that changes in fewer is a sequence of steps
PAST = 8  # steps; no equation looks further back than this and its delay
MOST_SKIPPED = 0.1  # of the longest stretch
EARLY = 0.1  # of the inputs' changes: if more would be lost to the delay, the start is needed


@dataclass(frozen=True)
class Friction:
    """The direction in which an output last moved. It is fitted, but is no part of the plant."""

    output: int


Channel = int | Term | Friction  # a number is a column of [y; u; d]
Scheduling = tuple[tuple[Scheduled, tuple[str, ...]], ...]  # each with the signals it may multiply


@dataclass(frozen=True, eq=False)
class Traces:
    """[y; u; d] for each stretch with no gap, one row a sample, to be used in steps of `stride`.

    A disturbance d is fitted as an input is, with a delay of its own.
    """

    plant: Plant
    sample_time: float
    stretches: tuple[np.ndarray, ...]
    stride: int = 1
    reach: int = 0  # the longest delay that is searched for, in steps
    skipped: int = 0  # the first steps of each stretch, which are not predicted
    from_rest: bool = False  # whether each stretch was given a past in which it rested
    lag: int = 0  # the samples by which the logger made the outputs late
    left_out: int = 0  # samples of a very long recording that are not fitted
    disturbances: tuple[str, ...] = ()  # those of the plant's that are fitted
    scheduling: Scheduling = ()  # the variables that the plant may depend on
    input_map: InputMap | PoseMap | None = None  # with one, `values` and the channels have v for u
    _cache: dict[Channel, list[np.ndarray]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, recording: Recording, plant: Plant, lag: int = 0) -> Traces:
        """`lag` is the samples by which the logger made the outputs late."""
        stretches = []
        for segment in recording.segments:
            y, u = (
                np.column_stack([segment.columns[name] for name in names]).astype(float)
                for names in (plant.states, plant.inputs + plant.disturbances)
            )
            if len(y) >= SHORTEST + abs(lag):
                u = np.vstack([u[:-1], u[-2]])  # the last row's inputs mean nothing
                k = np.arange(max(lag, 0), len(y) + min(lag, 0))
                stretches.append(np.hstack([y[k], u[k - lag]]))
        if not stretches:
            raise DataError(
                f"the data is too short: it has no {SHORTEST} samples in a row; record more"
            )
        traces = cls(
            plant, recording.sample_time, tuple(stretches), lag=lag, disturbances=plant.disturbances
        )
        for name, values in zip(traces.names, traces.values.T, strict=True):
            if np.abs(values).max() > LARGEST:
                raise DataError(f"{name} has values beyond {LARGEST:g}; check its column")
        return traces

    def without(self, disturbances: Sequence[str]) -> Traces:
        """The same data, less these disturbances."""
        if not disturbances:
            return self
        kept = [i for i, name in enumerate(self.names) if name not in disturbances]
        return replace(
            self,
            stretches=tuple(stretch[:, kept] for stretch in self.stretches),
            disturbances=tuple(name for name in self.disturbances if name not in disturbances),
            scheduling=tuple(one for one in self.scheduling if one[0].signal not in disturbances),
        )

    def with_noise_floor(self) -> Traces:
        """With the seeded noise of a very fine sensor added, which a real recording does not feel.

        Data with no noise at all is fitted ever better by structures that mean nothing.
        """
        ny, random = len(self.plant.states), np.random.default_rng(0)
        changes = np.concatenate([np.diff(stretch, axis=0) for stretch in self.stretches])
        size = np.minimum(FLOOR[0] * np.ptp(self.values, axis=0), FLOOR[1] * changes.std(axis=0))
        size[ny:] = 0.0
        noisy = (stretch + size * random.normal(size=stretch.shape) for stretch in self.stretches)
        return replace(self, stretches=tuple(noisy))

    def in_steps(self, stride: int, reach: int, may_rest: bool = True) -> Traces:
        """The same data in steps of `stride` samples, for delays of up to `reach` steps.

        The first steps of a stretch answer inputs that were not recorded, and so are skipped.
        Where that would lose much of the excitation, as in a step test, the inputs are taken to
        have been constant before, and if `may_rest`, the plant to have been at rest.
        """
        skipped = min(reach, int(MOST_SKIPPED * max(map(len, self.stretches)) / stride))
        lost = (skipped + PAST) * stride
        changes = [np.diff(stretch[:, self.inputs], axis=0) ** 2 for stretch in self.stretches]
        early = sum(change[:lost].sum(axis=0) for change in changes)
        total = sum(change.sum(axis=0) for change in changes)
        held = bool(np.any(early > np.where(self.stepped_inputs, EARLY, 0.5) * total))
        kept = [stretch for stretch in self.stretches if len(stretch) >= 2 * lost]
        kept = kept or [max(self.stretches, key=len)]
        if held and may_rest:
            kept = [_after_rest(stretch, self.inputs, PAST * stride) for stretch in kept]
        return replace(
            self,
            stretches=tuple(kept),
            stride=stride,
            reach=reach,
            skipped=0 if held else skipped,
            from_rest=held and may_rest,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.plant.states + self.plant.inputs + self.disturbances

    @property
    def inputs(self) -> slice:
        """The columns of the inputs."""
        return slice(len(self.plant.states), len(self.plant.states) + len(self.plant.inputs))

    @cached_property
    def _mapped(self) -> tuple[np.ndarray, ...]:
        """The stretches, with the effective input."""
        if not self.input_map:
            return self.stretches
        stretches = tuple(stretch.copy() for stretch in self.stretches)
        for stretch in stretches:
            signals = dict(zip(self.names, stretch.T, strict=True))
            stretch.T[self.inputs] = self.input_map.effective(stretch.T[self.inputs], signals)
        return stretches

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate(self._mapped)

    @property
    def shortest_delay(self) -> int:
        """Within a step of several samples, feedback may make the input answer the output."""
        return int(self.stride > 1 and not self.stepped_inputs.all())

    @cached_property
    def input_changes(self) -> np.ndarray:
        """For each input, the number of samples in which it changes."""
        u = np.concatenate([stretch[:, self.inputs] for stretch in self.stretches])
        return np.sum(np.abs(np.diff(u, axis=0)) > ROUNDING * np.ptp(u, axis=0), axis=0)

    @property
    def stepped_inputs(self) -> np.ndarray:
        """For each input, whether it holds its value in nearly every sample."""
        return self.input_changes < STEPPED * len(self.values)

    @property
    def starts_at_step(self) -> bool:
        """Whether an input changes most in the first samples, where any motion could explain it."""
        changes = [np.diff(s[:, self.inputs], axis=0) ** 2 for s in self.stretches]
        early, late = (sum(c[part].sum(axis=0) for c in changes) for part in np.s_[:PAST, PAST:])
        return bool(np.any(early > late))

    @cached_property
    def middle(self) -> np.ndarray:
        """The median of each column."""
        return np.median(self.values, axis=0)

    @cached_property
    def spread(self) -> np.ndarray:
        """The standard deviation of each column."""
        return self.values.std(axis=0)

    @cached_property
    def steps(self) -> int:
        """The steps in the longest stretch."""
        return max(map(len, self.stretches)) // self.stride

    @cached_property
    def echoes(self) -> list[set[int]]:
        """For each input, the delays at which the outputs' changes correlate most with its own."""
        longest, ny = int(np.argmax(list(map(len, self.stretches)))), len(self.plant.states)
        changes = [np.diff(self.channel(i)[longest]) for i in range(len(self.names))]
        spectra = np.fft.rfft(changes, 2 * self.steps)
        correlations = np.fft.irfft(spectra[ny:, None].conj() * spectra[:ny])
        return list(map(set, np.abs(correlations[..., 1 : self.reach + 2]).argmax(axis=2).tolist()))

    def source(self, channel: Channel) -> int:
        """The column of [y; u] that a channel is made from."""
        if isinstance(channel, Term):
            return self.names.index(channel.signal)
        return channel.output if isinstance(channel, Friction) else channel

    def channel(self, channel: Channel) -> list[np.ndarray]:
        """A channel's mean in each step, for each stretch."""
        if channel not in self._cache:
            if isinstance(channel, Friction):
                moves = [np.diff(y, prepend=y[0]) for y in self.channel(channel.output)]
                still = STILL * np.concatenate(moves).std()
                series = [np.sign(move) * (np.abs(move) > still) for move in moves]
            elif isinstance(channel, Term) and channel.times:
                # The law knows a disturbance's mean over the step that ends, not over the next.
                name, outputs = channel.times.signal, self.channel(self.source(channel))
                series = [
                    channel.function({ARGUMENT: y}) * channel.factor({name: np.r_[d[0], d[:-1]]})
                    for y, d in zip(outputs, self.channel(self.names.index(name)), strict=True)
                ]
            elif isinstance(channel, Term):
                series = self._means(channel, lambda v: channel.function({ARGUMENT: v}))
            else:
                series = self._means(channel, lambda v: v)
            self._cache[channel] = series
        return self._cache[channel]

    def _means(
        self, channel: Channel, function: Callable[[np.ndarray], np.ndarray]
    ) -> list[np.ndarray]:
        """As the law takes them: an output over the step that ends, an input over the next."""
        source, m = self.source(channel), self.stride
        first = 0 if source < len(self.plant.states) else m - 1
        series = []
        for stretch in self._mapped:
            steps = (len(stretch) - m + 1) // m
            values = function(stretch[first : first + steps * m, source])
            series.append(values.reshape(steps, m).mean(axis=1))
        return series

    def digest(self) -> str:
        """SHA-256 of [y; u], as little-endian doubles."""
        values = np.ascontiguousarray(self.values, dtype="<f8")
        return "sha256:" + hashlib.sha256(values.tobytes()).hexdigest()


def _after_rest(stretch: np.ndarray, inputs: slice, rows: int) -> np.ndarray:
    """With `rows` more at its start, which hold its mean up to the first change of an input."""
    u = stretch[:, inputs]
    changed = (np.abs(u - u[0]) > ROUNDING * np.ptp(u, axis=0)).any(axis=1)
    outputs = stretch[: changed.argmax() + 1, : inputs.start].mean(axis=0)
    level = np.r_[outputs, stretch[0, inputs.start :]]
    return np.vstack([np.tile(level, (rows, 1)), stretch])
