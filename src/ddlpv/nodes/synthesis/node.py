"""The synthesis node: a controller from a bag, or from what it has heard."""

from __future__ import annotations

import re
import time

from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ddlpv.errors import DataError, Error
from ddlpv.nodes.synthesis.history import History
from ddlpv.ros import names
from ddlpv.ros.messages import LISTENER_DEPTH, advertise, stamp_of, subscribe
from ddlpv.ros.node import OK, WARN, BaseNode, Status
from ddlpv.ros.preload import preload_readers
from ddlpv.ros.priority import give_way
from ddlpv.ros.settings import SynthesisSettings
from ddlpv.synthesis.forms import signals_of
from ddlpv.synthesis.options import Options

NICENESS = 2  # the loop's nodes come first wherever they share a core with the solver


def _for_ros(error: Error) -> str:
    """The refusal, with parameters in place of the flags of `ddlpv synthesize`."""
    known = {item.flag: name for name, item in Options.declared().items()}
    return re.sub(
        r"--[a-z][a-z-]*",
        lambda flag: f"synthesis's {known[flag[0]]}" if flag[0] in known else flag[0],
        str(error),
    )


class SynthesisNode(BaseNode):
    role = "synthesis"

    def open(self) -> None:
        self._history = History()
        self._status = OK, "ready"
        self._counts = {"designs": 0, "refusals": 0, "last_design_s": 0.0}
        self._gains = advertise(self, names.GAINS)
        subscribe(self, names.COMMAND, self._on_command, LISTENER_DEPTH)
        subscribe(self, names.APPLIED, self._on_applied, LISTENER_DEPTH)
        subscribe(self, names.JOINT_STATES, self._on_sample, LISTENER_DEPTH)
        self._hears_scheduling = False
        self._hear_disturbances()
        # Imported only now, so that messages queue up while the solver loads.
        from ddlpv.synthesis import design

        design.warm_up()
        preload_readers()
        give_way(NICENESS)
        self._design = design.design
        self.offer_trigger("synthesize", self._synthesize)

    def changed(self, changes: set[str]) -> None:
        signals_of(self.settings[Options])
        self._hear_disturbances()

    def _hear_disturbances(self) -> None:
        if self.settings[Options].disturbances and not self._hears_scheduling:
            self._hears_scheduling = True
            subscribe(self, names.SCHEDULING, self._on_scheduling, LISTENER_DEPTH)

    def _on_scheduling(self, message: JointState) -> None:
        self._history.scheduling(stamp_of(message), time.time_ns(), message.name, message.position)

    def _on_command(self, message: JointState) -> None:
        self._history.command(stamp_of(message), message.header.frame_id, message.name)

    def _on_applied(self, message: JointState) -> None:
        self._history.input(stamp_of(message), time.time_ns(), message.name, message.effort)

    def _on_sample(self, message: JointState) -> None:
        began = time.monotonic()
        fields = message.name, message.position, message.velocity, message.effort
        self._history.state(stamp_of(message), time.time_ns(), *fields)
        self.meter.add(time.monotonic() - began)

    def _synthesize(self) -> str:
        """The answer's first word is the file's fingerprint, or the kind of refusal."""
        own, began = self.settings[SynthesisSettings], time.monotonic()
        try:
            if not own.bag and self._history.lacks_excitation:
                raise DataError(
                    "no excitation has been heard; enable the driver and call controller/excite, "
                    "or name a recording in the bag parameter"
                )
            controller = self._design(own.bag or self._history.heard, self.settings[Options])
            text = controller.dumps()
            if own.output:
                controller.save(own.output)
        except Error as error:
            self._counts["refusals"] += 1
            self._status = WARN, "the last design was refused"
            raise type(error)(f"{type(error).__name__}: {_for_ros(error)}") from None
        self._gains.publish(String(data=text))
        self._counts["designs"] += 1
        self._counts["last_design_s"] = round(time.monotonic() - began, 3)
        self._status = OK, f"published controller {names.fingerprint(text)}"
        return "\n".join([f"{names.fingerprint(text)}: certified", *controller.describe()])

    def status(self) -> Status:
        values = {"samples_held": len(self._history.heard), **self._counts, **self.meter.read()}
        return Status(*self._status, values)
