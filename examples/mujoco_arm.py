"""A MuJoCo arm on the topics of a robot that runs ros2_control, to try ddlpv without one.

Like a joint state broadcaster, it publishes /joint_states. Like a forward effort controller, it
takes torques in N·m on /forward_effort_controller/commands, applies them at its next update, and
holds the last ones for ever. The joints are shoulder and elbow; at 0 the arm hangs straight down.
"""

import argparse
import contextlib
import math
import random
import signal
import time

import mujoco
from rclpy.node import Node
from rclpy.qos import qos_profile_system_default
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddlpv.ros.process import ros

MODEL = """
<mujoco>
  <option gravity="0 0 {gravity}" timestep="{timestep}" integrator="implicitfast"/>
  <default><geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.3" contype="0"/></default>
  <worldbody>
    <body>
      <joint name="shoulder" axis="0 1 0" damping="0.2" armature="0.02"/>
      <geom mass="1"/>
      {forearm}
    </body>
  </worldbody>
</mujoco>
"""
FOREARM = """
<body pos="0 0 -0.3">
  <joint name="elbow" axis="0 1 0" damping="0.1" armature="0.02"/>
  <geom mass="0.5"/>
</body>
"""
SUBSTEPS = 5
COUNT = math.tau / 2**16  # rad; the encoders' resolution
LONGEST_WAIT = 1.0  # seconds that simulated time waits for a command, while commands are coming
SETTLE = 0.1  # seconds in which any late command arrives


class Arm(Node):
    def __init__(self, options, context, executor):
        super().__init__("forward_effort_controller", namespace=options.namespace, context=context)
        self.options, self.period = options, 1 / options.rate
        gravity, forearm = (0, "") if options.one_joint else (-9.81, FOREARM)
        xml = MODEL.format(gravity=gravity, forearm=forearm, timestep=self.period / SUBSTEPS)
        self.model = mujoco.MjModel.from_xml_string(xml)
        self.data = mujoco.MjData(self.model)
        self.joints = [self.model.joint(i).name for i in range(self.model.njnt)]
        self.torques, self.answered = [0.0] * len(self.joints), False
        self.paused = False
        self.chance = random.Random(0)

        qos = qos_profile_system_default  # as ros2_controllers has it
        self.states = self.create_publisher(JointState, "joint_states", qos)
        self.ticks = self.create_publisher(Clock, "/clock", 10) if options.sim_time else None
        self.create_subscription(Float64MultiArray, "~/commands", self.take, qos)
        self.declare_parameter("joints", self.joints)
        self.declare_parameter("interface_name", "effort")
        self.spin_once = executor.spin_once
        executor.add_node(self)

    def take(self, command):
        if len(command.data) == len(self.joints):
            self.torques, self.answered = list(command.data), True
        else:
            self.get_logger().error(f"{len(command.data)} torques for {len(self.joints)} joints")

    def update(self):
        """Let one period pass, and then put the newest torques on."""
        mujoco.mj_step(self.model, self.data, SUBSTEPS)
        self.data.qfrc_applied[:] = self.torques

    def publish(self, seconds):
        """Send the state with this stamp. False: the sample was dropped."""
        message = JointState()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
        if self.ticks:
            self.ticks.publish(Clock(clock=stamp))
        if self.chance.random() < self.options.drop:
            return False
        data = self.data
        positions = COUNT * (data.qpos / COUNT).round()
        rows = list(zip(self.joints, positions, data.qvel, data.qfrc_applied, strict=True))
        if self.options.extra_joint:
            rows.insert(0, ("gripper", 0.01, math.nan, math.nan))
        if self.options.shuffle:
            self.chance.shuffle(rows)
        message.name, *values = map(list, zip(*rows, strict=True))
        message.position, message.velocity, message.effort = (list(map(float, v)) for v in values)
        self.answered = False
        self.states.publish(message)
        return True

    def listen(self, until, for_one=False):
        """Take commands up to a monotonic time, or with `for_one`, until a sample is answered."""
        self.spin_once(timeout_sec=0)
        while (left := until - time.monotonic()) > 0 and not (for_one and self.answered):
            self.spin_once(timeout_sec=left)

    def run_on_wall_time(self):
        due, epoch = time.monotonic(), time.time() - time.monotonic()
        while True:
            if time.monotonic() < due + self.period:  # a busy computer drops samples
                self.publish(epoch + due)
            due += self.period
            self.listen(due)
            self.update()

    def run_on_simulated_time(self):
        """While it is driven, wait for each command and for nothing else. At rest, do not hurry."""
        driven = False
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "paused", True))
        signal.signal(signal.SIGUSR2, lambda *_: setattr(self, "paused", False))
        while True:
            while self.paused:
                self.listen(time.monotonic() + SETTLE)
            began, sent = time.monotonic(), self.publish(self.data.time)
            if not driven:
                self.listen(began + self.period)
            elif sent:
                self.listen(began + LONGEST_WAIT, for_one=True)
                self.listen(began + self.period / self.options.speed)
            was_driven, driven = driven, self.answered and any(self.torques)
            if driven and not was_driven:
                self.listen(time.monotonic() + SETTLE)
            self.update()


def positive(text):
    if not float(text) > 0:
        raise argparse.ArgumentTypeError("must be above zero")
    return float(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--one-joint", action="store_true", help="Only the shoulder, and no gravity.")
    add("--sim-time", action="store_true", help="Publish /clock, and step as commands come.")
    add("--speed", type=positive, default=math.inf, help="At most this many times the wall's pace.")
    add("--rate", type=positive, default=100.0, help="Samples in a second. Default: 100.")
    add("--shuffle", action="store_true", help="Put each sample's joints in another order.")
    add("--extra-joint", action="store_true", help="Publish a gripper too.")
    add("--drop", type=float, default=0.0, metavar="SHARE", help="Lose this share of the samples.")
    add("--namespace", default="/", help="For its two topics.")
    options = parser.parse_args()
    # This is rclpy.init, with discovery kept to this computer.
    with contextlib.suppress(KeyboardInterrupt), ros("localhost") as (context, executor):
        arm = Arm(options, context, executor)
        print(f"Joints: {', '.join(arm.joints)}. Ctrl-C ends.", flush=True)
        (arm.run_on_simulated_time if options.sim_time else arm.run_on_wall_time)()


if __name__ == "__main__":
    main()
