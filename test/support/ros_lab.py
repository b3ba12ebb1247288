"""Real nodes in their own processes, in a domain of their own, and a probe to watch them with."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from trstl_planner.ros.nodes.base import BEST_EFFORT, header
from trstl_planner.ros.processes import node_command

ROOT = Path(__file__).resolve().parents[2]
#: Seconds. Only a failing test waits this long.
PATIENCE = 60


def wait_for(condition, what, pause=time.sleep):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        pause(0.02)
    return result


def descendants(pid):
    """Every process below this one."""
    found = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listing.read_text().split()):
            found += [child, *descendants(child)]
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Process(subprocess.Popen):
    def __init__(self, command, log):
        self._log = log
        with open(log, "wb") as output:
            super().__init__(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
            )

    @property
    def log(self):
        return self._log.read_text()

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole group."""
        os.killpg(self.pid, signal.SIGINT)


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self._probe = None

    def mission(self, name="mission", **keys):
        path = self.folder / f"{name}.yaml"
        path.write_text(yaml.safe_dump(keys, sort_keys=False, allow_unicode=True), encoding="utf-8")
        return str(path)

    def run(self, *command):
        log = self.folder / f"process-{len(self.processes)}.log"
        self.processes.append(Process([str(word) for word in command], log))
        return self.processes[-1]

    def start(self, node, *remaps, host=(), **parameters):
        file = self.folder / f"parameters-{len(self.processes)}.yaml"
        rules = [word for rule in remaps for word in ("-r", rule)]
        return self.run(*host, *node_command(node, parameters, file), *rules)

    def files(self, name="run"):
        """The monitor's parameters for recording."""
        stem = self.folder / name
        return {"out": f"{stem}.csv", "summary": f"{stem}.json"}

    def summary(self, name="run"):
        """Wait for the monitor's summary, and take it away."""
        path = self.folder / f"{name}.json"
        wait_for(path.exists, "the verdict", self._probe.spin if self._probe else time.sleep)
        summary = json.loads(path.read_text())
        path.unlink()
        return summary

    @property
    def probe(self):
        self._probe = self._probe or Probe()
        return self._probe

    def close(self):
        for process in self.processes:
            process.stdin.close()
            if process.poll() is None:
                process.send_signal(signal.SIGCONT)
                process.interrupt()
        hung = []
        for process in self.processes:
            try:
                process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                hung.append(process.args)
                process.send_signal(signal.SIGABRT)  # Python then prints each thread's stack.
                process.wait()
            print(f"--- {' '.join(process.args[:8])}\n{process.log}")
        # Last, since Fast DDS can hang if a node is destroyed while others are leaving.
        if self._probe:
            self._probe.close()
        assert not hung
        assert not [p.args for p in self.processes if "Traceback" in p.log]


class Probe:
    def __init__(self):
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        #: The newest diagnostics by name, each as a dict of its values, level and message.
        self.statuses = {}
        #: The timer of each robot from `stand`.
        self.robots = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_diagnostics(self, array):
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            self.statuses[status.name] = {"level": status.level, "message": status.message} | values

    def spin(self, seconds):
        self._executor.spin_once(timeout_sec=seconds)

    def until(self, condition, what):
        return wait_for(condition, what, self.spin)

    def until_newest(self, messages, test, what):
        """Wait until the newest of the messages from `listen` passes a test. None may have come."""
        self.until(lambda: messages and test(messages[-1]), what)

    def until_status(self, name, **wanted):
        """Wait for diagnostics whose values contain these texts, or pass these tests."""

        def matches():
            status = self.statuses.get(name, {})
            found = ((status.get(key), test) for key, test in wanted.items())
            return all(v is not None and (t(v) if callable(t) else t in v) for v, t in found)

        self.statuses.pop(name, None)
        self.until(lambda: name in self.statuses and matches(), f"{name} to show {wanted}")
        return self.statuses[name]

    def listen(self, kind, topic, qos=BEST_EFFORT):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def stand(self, name, frame="map", x=0.0):
        """A robot that ignores commands. It sends the odometry that is returned, as it then is."""
        message = Odometry()
        message.pose.pose.position.x = x
        publisher = self.node.create_publisher(Odometry, f"/{name}/odom", 10)

        def publish():
            message.header = header(self.node.get_clock().now().nanoseconds, frame)
            publisher.publish(message)

        self.robots[name] = self.node.create_timer(0.03, publish)
        return message

    def call(self, service, kind=Trigger, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, service)
        answer = client.call_async(kind.Request(**request))
        self.until(answer.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return answer.result()

    def parameters(self, node, names):
        found = self.call(f"{node}/get_parameters", GetParameters, names=list(names)).values
        return dict(zip(names, map(parameter_value_to_python, found), strict=True))

    def set_parameter(self, node, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        return self.call(f"{node}/set_parameters", SetParameters, parameters=[change]).results[0]

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
