"""The `set_tasks` service. An answer waits for a replan, and the commands go on meanwhile.

An executor answers a request when its callback returns. So this service is kept from the executor,
and the node's loop takes its requests and sends their answers.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from rcl_interfaces.msg import Parameter, ParameterType, SetParametersResult
from rcl_interfaces.srv import SetParameters
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup

from trstl_planner.executive.jobs import Decision, answered
from trstl_planner.ros.nodes.base import LoopNode


class _NeverExecuted(MutuallyExclusiveCallbackGroup):  # type: ignore[misc]
    def can_execute(self, entity: object) -> bool:
        return False


class TaskService:
    def __init__(self, node: LoopNode, set_task: Callable[[str, str], Future[Decision]]) -> None:
        self._node, self._set_task = node, set_task
        self._group = _NeverExecuted()
        self._service = node.create_service(
            SetParameters, "~/set_tasks", lambda _, answer: answer, callback_group=self._group
        )
        self._open: list[tuple[Any, list[tuple[str, Future[Decision]]]]] = []

    @property
    def has_requests(self) -> bool:
        return bool(self._open)

    def take_requests(self) -> None:
        while True:
            with self._service.handle:
                request, header = self._service.handle.service_take_request(SetParameters.Request)
            if header is None:
                return
            self._open.append((header, [(p.name, self._ask(p)) for p in request.parameters]))

    def _ask(self, task: Parameter) -> Future[Decision]:
        value = task.value
        is_unset = value.type == ParameterType.PARAMETER_NOT_SET
        if not is_unset and value.type != ParameterType.PARAMETER_STRING:
            return answered(False, "A task's value is its formula, as a string (type 4).")
        return self._set_task(task.name, value.string_value)

    def send_answers(self) -> None:
        for entry in [entry for entry in self._open if all(one.done() for _, one in entry[1])]:
            self._open.remove(entry)
            header, results = entry[0], []
            for name, future in entry[1]:
                decision = future.result()
                reason = decision.sentence if decision.accepted else f"Refused. {decision.sentence}"
                self._node.get_logger().info(f"Task '{name}': {reason}")
                results.append(SetParametersResult(successful=decision.accepted, reason=reason))
            self._service.send_response(SetParameters.Response(results=results), header)
