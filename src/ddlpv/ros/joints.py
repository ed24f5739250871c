"""Where a plant's signals stand in the loop's messages. They are always taken by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ddlpv.control.scheduling import Variable
from ddlpv.recordings.names import identifier


@dataclass(frozen=True)
class Joints:
    """A rig's joints, and what controller files and scheduling maps call their signals."""

    names: tuple[str, ...]
    actuated: tuple[str, ...]
    positions: tuple[str, ...]  # for each of `names`
    velocities: tuple[str, ...]
    efforts: tuple[str, ...]  # for each of `actuated`
    angles: tuple[str, ...] = ()  # positions for which a whole turn changes nothing
    scheduling: tuple[Variable, ...] = ()  # the map, where the user gives none
    set_points: tuple[float, ...] | None = None  # until others are given. None: where it stands
    # What synthesis must be told of the signals. It knows a preset's without.
    design_options: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # True for a rig whose strength is known, and which gravity brings back: plain noise will do.
    open_loop_excitation: bool = False

    @property
    def measured(self) -> tuple[str, ...]:
        return self.positions + self.velocities

    @classmethod
    def of_robot(cls, names: Sequence[str], actuated: Sequence[str] = ()) -> Joints:
        """The signals are named as in a bag: elbow, elbow_velocity and elbow_effort."""
        actuated = actuated or names
        positions, tracked = tuple(map(identifier, names)), tuple(map(identifier, actuated))
        efforts = tuple(f"{name}_effort" for name in tracked)
        return cls(
            tuple(names),
            tuple(actuated),
            positions,
            tuple(f"{name}_velocity" for name in positions),
            efforts,
            design_options={"outputs": positions, "inputs": efforts, "tracked": tracked},
        )


class Picker:
    """Takes the wanted joints' values from a JointState, in whatever order it has them."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self._wanted = list(wanted)
        self._names: list[str] = []
        self._places: list[int] | None = None

    def pick(self, names: list[str], values: Sequence[float]) -> list[float] | None:
        """None unless the message has a value for each wanted joint, and names it just once."""
        if names != self._names:
            self._names = list(names)
            whole = all(names.count(name) == 1 for name in self._wanted)
            self._places = [names.index(name) for name in self._wanted] if whole else None
        if self._places is None or len(values) != len(names):
            return None
        return [values[place] for place in self._places]
