"""The watchdog between a planner's `cmd_vel` and a base, over real DDS."""

import math

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from support.ros_lab import PATIENCE

from trstl_planner.ros.nodes.base import RELIABLE, header

pytestmark = pytest.mark.slow

DRIVE = Twist(linear=Vector3(x=0.2), angular=Vector3(z=-1.0))


def drive(probe, publisher, command, received):
    """Send a command until the base has it."""
    received.clear()
    timer = probe.node.create_timer(0.02, lambda: publisher.publish(command))
    probe.until(lambda: command in received, "the command to pass")
    probe.node.destroy_timer(timer)


def test_zero_is_sent_until_commands_come_and_when_they_stop(lab):
    probe = lab.probe
    received = probe.listen(TwistStamped, "/tb1/cmd_vel_out", RELIABLE)
    publisher = probe.node.create_publisher(TwistStamped, "/tb1/cmd_vel", 10)
    lab.start("watchdog", "__ns:=/tb1")
    probe.until(lambda: received, "a first zero")
    assert received[0].twist == Twist()
    for _ in range(2):
        drive(probe, publisher, TwistStamped(header=header(5, "base"), twist=DRIVE), received)
        probe.until(lambda: [m.twist for m in received[-3:]] == [Twist()] * 3, "zeros")
        assert received[-1].header.frame_id == "base"
    probe.until_status("tb1/watchdog: commands", state="stopped", message="stopped coming")


def test_nan_and_the_watchdogs_own_end_stop_the_base_before_any_timeout(lab):
    probe = lab.probe
    received = probe.listen(Twist, "/cmd_vel_out", RELIABLE)
    publisher = probe.node.create_publisher(Twist, "/cmd_vel", 10)
    watchdog = lab.start("watchdog", cmd_vel="twist", command_timeout=1000)
    drive(probe, publisher, DRIVE, received)
    publisher.publish(Twist(angular=Vector3(z=math.nan)))
    probe.until_newest(received, lambda m: m == Twist(), "a zero")
    assert all(message in (DRIVE, Twist()) for message in received)
    drive(probe, publisher, DRIVE, received)
    watchdog.interrupt()
    probe.until_newest(received, lambda m: m == Twist(), "a last zero")
    assert watchdog.wait(PATIENCE) == 0


def test_the_wrong_message_type_and_a_loop_are_named(lab):
    lab.probe.node.create_publisher(Twist, "/cmd_vel", 10)
    lab.start("watchdog")
    looped = lab.start("watchdog", "__ns:=/tb2", "cmd_vel_out:=cmd_vel")
    lab.probe.until_status("watchdog: commands", message="/cmd_vel carries Twist.")
    assert looped.wait(PATIENCE) == 2 and "Remap one" in looped.log
