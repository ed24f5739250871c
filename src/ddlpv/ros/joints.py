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
    takes_velocities: bool = False

    @property
    def measured(self) -> tuple[str, ...]:
        return self.positions + self.velocities

    def with_other_interface(self) -> Joints:
        return Joints.of_robot(self.names, self.actuated, not self.takes_velocities)

    def places_of(self, inputs: Sequence[str]) -> list[int]:
        """Where a controller's inputs stand among the commands. Empty unless they are the same.

        A velocity command may also go by its name as an effort.
        """
        for names in (self.efforts, self.with_other_interface().efforts * self.takes_velocities):
            if {*inputs} == {*names}:
                return [names.index(name) for name in inputs]
        return []

    @classmethod
    def of_robot(
        cls, names: Sequence[str], actuated: Sequence[str] = (), takes_velocities: bool = False
    ) -> Joints:
        """The signals are named as in a bag: elbow, elbow_velocity and elbow_effort.

        A velocity command is elbow_command, since elbow_velocity is the measured speed.
        """
        actuated = actuated or names
        positions, tracked = tuple(map(identifier, names)), tuple(map(identifier, actuated))
        efforts = tuple(f"{name}_{'command' if takes_velocities else 'effort'}" for name in tracked)
        return cls(
            tuple(names),
            tuple(actuated),
            positions,
            tuple(f"{name}_velocity" for name in positions),
            efforts,
            design_options={"outputs": positions, "inputs": efforts, "tracked": tracked},
            takes_velocities=takes_velocities,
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
