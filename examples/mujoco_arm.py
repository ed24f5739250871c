"""A MuJoCo arm on the topics of a robot that runs ros2_control, to try ddlpv without one.

Like a joint state broadcaster, it publishes /joint_states. Like a forward effort controller, it
takes torques in N·m on /forward_effort_controller/commands, applies them at its next update, and
holds the last ones for ever. The joints are shoulder and elbow; at 0 the arm hangs straight down.

The parameters in FAULTS make it misbehave while it runs, to show what the guard then does:

    ros2 param set /forward_effort_controller active false
"""

import argparse
import contextlib
import math
import random
import signal
import time

import mujoco
import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.qos import qos_profile_system_default
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddlpv.ros.process import ros

MODEL = """
<mujoco>
  <option gravity="0 0 {gravity}" integrator="implicitfast"/>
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
SERVO_SPEED_GAIN, SERVO_POSITION_GAIN = 40.0, 10.0  # 1/s, behind a velocity or position interface
LEAN = 0.2  # rad, of each joint of the upright arm at the start
FAULTS = {
    "active": True,  # an inactive controller still subscribes, and the last command stays
    "frozen": "",  # a joint whose reading stays as it is
    "strength": 1.0,  # times the commands; a much stronger robot makes a loop unstable
    "load": 0.0,  # N·m on the shoulder
    "sway": 0.0,  # N·m, of a load that goes to and fro once a second
    "wild_readings": 0,  # this many readings of the shoulder are off
    "wild_by": 0.25,  # by this many rad
}


class Arm(Node):
    def __init__(self, options, context, executor):
        name = f"forward_{options.interface}_controller"
        super().__init__(name, namespace=options.namespace, context=context)
        self.options, self.period = options, 1 / options.rate
        gravity, forearm = (0, "") if options.one_joint else (-9.81, FOREARM)
        gravity = 9.81 if options.upright else gravity
        xml = MODEL.format(gravity=gravity, forearm=forearm)
        self.model = options.model or mujoco.MjModel.from_xml_string(xml)
        self.model.opt.timestep = self.period / SUBSTEPS
        self.data = mujoco.MjData(self.model)
        self.joints = [self.model.joint(i).name for i in range(self.model.njnt)]
        self.data.qpos[:] = LEAN if options.upright else options.start
        self.braked = options.upright
        self.command = self.data.qpos * (options.interface == "position")
        self.acting, self.answered = self.command, False
        self.readings = {}  # the last position and speed of each joint
        self.faults = dict(FAULTS)
        self.paused = False
        self.chance = random.Random(0)

        qos = qos_profile_system_default  # as ros2_controllers has it
        self.states = self.create_publisher(JointState, "joint_states", qos)
        self.ticks = self.create_publisher(Clock, "/clock", 10) if options.sim_time else None
        self.create_subscription(Float64MultiArray, "~/commands", self.take, qos)
        self.declare_parameter("joints", self.joints)
        self.declare_parameter("interface_name", options.interface)
        for name, value in FAULTS.items():
            self.declare_parameter(name, value)
        self.add_on_set_parameters_callback(self.misbehave)
        self.spin_once = executor.spin_once
        executor.add_node(self)

    def misbehave(self, parameters):
        self.faults |= {parameter.name: parameter.value for parameter in parameters}
        return SetParametersResult(successful=True)

    def take(self, command):
        if len(command.data) != len(self.joints):
            self.get_logger().error(f"{len(command.data)} commands for {len(self.joints)} joints")
            return
        self.answered, self.braked = True, False
        if self.faults["active"]:
            self.command = np.array(command.data)

    def update(self):
        """Let one period pass, and then put the newest command on."""
        for _ in range(SUBSTEPS):
            self.data.qfrc_applied[:] = self.torques()
            self.data.qfrc_applied[0] += self.faults["load"] + self.faults["sway"] * math.sin(
                math.tau * self.data.time
            )
            if self.braked:
                self.data.time += self.model.opt.timestep
            else:
                mujoco.mj_step(self.model, self.data)
        self.acting = self.faults["strength"] * self.command

    def torques(self):
        """The command itself, or what a servo makes of it."""
        data, speeds = self.data, self.acting
        if self.options.interface == "effort":
            return self.acting
        if self.options.interface == "position":
            speeds = SERVO_POSITION_GAIN * (self.acting - data.qpos)
        torques = np.zeros(len(speeds))
        mujoco.mj_mulM(self.model, data, torques, SERVO_SPEED_GAIN * (speeds - data.qvel))
        return torques + data.qfrc_bias - data.qfrc_passive

    def read(self):
        """A row for each joint: its name, position, speed and torque."""
        data, faults = self.data, self.faults
        positions = COUNT * (data.qpos / COUNT).round()
        if faults["wild_readings"]:
            faults["wild_readings"] -= 1
            positions[0] += faults["wild_by"]
        if self.options.wrap:
            positions = (positions + math.pi) % math.tau - math.pi
        for joint, *reading in zip(self.joints, positions, data.qvel, strict=True):
            if joint != faults["frozen"]:
                self.readings[joint] = reading
        pairs = zip(self.joints, data.qfrc_applied, strict=True)
        return [(joint, *self.readings[joint], torque) for joint, torque in pairs]

    def publish(self, seconds):
        """Send the state with this stamp. False: the sample was dropped."""
        message = JointState()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
        if self.ticks:
            self.ticks.publish(Clock(clock=stamp))
        if self.chance.random() < self.options.drop:
            return False
        rows = self.read()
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
            was_driven, driven = driven, self.answered and self.command.any()
            if driven and not was_driven:
                self.listen(time.monotonic() + SETTLE)
            self.update()


def positive(text):
    if not float(text) > 0:
        raise argparse.ArgumentTypeError("must be above zero")
    return float(text)


def robot(path):
    try:
        model = mujoco.MjModel.from_xml_path(path)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if not 0 < model.njnt == model.nq:
        raise argparse.ArgumentTypeError("its base must be fixed, and each joint have one axis")
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--one-joint", action="store_true", help="Only the shoulder, and no gravity.")
    add("--model", type=robot, metavar="FILE", help="Another robot, as MuJoCo's XML or URDF.")
    add("--interface", choices=("effort", "velocity", "position"), default="effort")
    add("--upright", action="store_true", help="0 is straight up. A brake holds until a command.")
    add("--wrap", action="store_true", help="The readings wrap at ±π.")
    add("--start", type=float, default=0.0, metavar="RAD", help="Where each joint starts.")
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
