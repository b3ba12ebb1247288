"""Services that are answered once the executive has decided. The commands go on meanwhile.

An executor answers a request when its callback returns. So these services are kept from the
executor, and the node's loop takes their requests and sends their answers.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from rcl_interfaces.msg import Parameter, ParameterType, SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from trstl_planner.errors import InputError
from trstl_planner.executive.commands import (
    Admit,
    AnyCommand,
    CancelTask,
    CloseArea,
    Decision,
    Load,
    OfferOrder,
    OfferTask,
    OpenArea,
    Pause,
    Resume,
    Start,
    Stop,
    Withdraw,
    answered,
    cause_of,
)
from trstl_planner.executive.executive import Executive
from trstl_planner.mission.order_reading import read_area
from trstl_planner.ros.nodes.base import LoopNode, NeverExecuted

#: The default queue holds 10 requests, and drops the rest of a burst.
_QUEUE = QoSProfile(depth=5000)
#: The most requests to take in one turn of the loop, so that a flood delays no tick.
_TAKEN_AT_ONCE = 200
#: The most answers to send in one turn, since a client's default queue holds 10 too.
_SENT_AT_ONCE = 4

_Ask = Callable[[Any], list[Future[Decision]]]
#: The command for a name and its text. An empty text takes the name's last one back.
_Read = Callable[[str, str], AnyCommand]
_Respond = Callable[[Any, list[Decision]], Any]


class _DeferredService:
    def __init__(self, service: Any, ask: _Ask, respond: _Respond) -> None:
        self._service, self._ask, self._respond = service, ask, respond
        service.callback_group = NeverExecuted()
        self._open: list[tuple[Any, Any, list[Future[Decision]]]] = []

    def take_requests(self) -> None:
        handle, kind = self._service.handle, self._service.srv_type.Request
        for _ in range(_TAKEN_AT_ONCE):
            with handle:
                request, header = handle.service_take_request(kind)
            if header is None:
                return
            self._open.append((header, request, self._ask(request)))

    def send_answers(self, most: int | None) -> None:
        ready = [entry for entry in self._open if all(one.done() for one in entry[2])][:most]
        self._open = [entry for entry in self._open if all(entry is not one for one in ready)]
        for header, request, futures in ready:
            response = self._respond(request, [future.result() for future in futures])
            self._service.send_response(response, header)


class PlannerServices:
    """The planner's own, and the two services that can set the `mission` parameter."""

    def __init__(self, node: LoopNode, executive: Executive) -> None:
        self._node, self._executive, self._submit = node, executive, executive.submit
        #: The decisions on the missions in the request that rclpy is being given.
        self._loaded: list[Decision] = []
        node.add_on_set_parameters_callback(self._on_parameters)
        kinds = (SetParameters, SetParametersAtomically)
        self._services = [self._for_parameters(s) for s in node.services if s.srv_type in kinds]
        triggers: dict[str, AnyCommand] = {
            "~/start": Start(),
            "~/stop": Stop(),
            "~/pause": Pause(),
            "~/resume": Resume(),
        }
        for name, command in triggers.items():
            self._add(Trigger, name, partial(self._trigger, command), _triggered)
        setters: dict[str, Callable[[Parameter], Future[Decision]]] = {
            "~/set_tasks": partial(self._set, _task),
            "~/set_orders": partial(self._set, _order),
            "~/set_closures": self._set_closure,
            "~/set_robots": partial(self._set, _robot),
        }
        self._reader = ThreadPoolExecutor(1, "areas")
        for name, ask in setters.items():
            self._add(SetParameters, name, partial(_ask_each, ask), _each_set)

    def _add(self, kind: Any, name: str, ask: _Ask, respond: _Respond) -> None:
        service = self._node.create_service(kind, name, _unused, qos_profile=_QUEUE)
        self._services.append(_DeferredService(service, ask, respond))

    def take_requests(self) -> None:
        for service in self._services:
            service.take_requests()

    def send_answers(self, most: int | None = _SENT_AT_ONCE) -> None:
        for service in self._services:
            service.send_answers(most)

    def _trigger(self, command: AnyCommand, _: Trigger.Request) -> list[Future[Decision]]:
        return [self._submit(command)]

    def _set(self, read: _Read, one: Parameter) -> Future[Decision]:
        if one.value.type not in (ParameterType.PARAMETER_NOT_SET, ParameterType.PARAMETER_STRING):
            return answered(False, "The value must be a string (type 4).")
        try:
            return self._submit(read(one.name, one.value.string_value))
        except InputError as error:
            return answered(False, str(error))

    def _set_closure(self, one: Parameter) -> Future[Decision]:
        """A large shape takes long to read, so a thread reads them, in the order that they came."""
        answer: Future[Decision] = Future()

        def pass_on(read: Future[Future[Decision]]) -> None:
            if error := read.exception():
                answer.set_result(Decision(False, cause_of(error)))
            else:
                read.result().add_done_callback(lambda done: answer.set_result(done.result()))

        self._reader.submit(self._set, self._closure, one).add_done_callback(pass_on)
        return answer

    def _closure(self, name: str, text: str) -> AnyCommand:
        if not text.strip():
            return OpenArea(name)
        return CloseArea(name, read_area(text, self._executive.mission))

    def _for_parameters(self, service: Any) -> _DeferredService:
        """rclpy's own callback gets the request, but only once its missions have been loaded."""

        def ask(request: Any) -> list[Future[Decision]]:
            is_atomic = service.srv_type is SetParametersAtomically
            if is_atomic and {p.name for p in request.parameters} - {"mission", "use_sim_time"}:
                return []  # The others are read-only, so rclpy refuses the whole request.
            values = (p.value for p in request.parameters if p.name == "mission")
            return [self._submit(Load(str(parameter_value_to_python(v) or ""))) for v in values]

        def respond(request: Any, decisions: list[Decision]) -> Any:
            self._loaded = decisions
            return service.callback(request, service.srv_type.Response())

        return _DeferredService(service, ask, respond)

    def _on_parameters(self, changes: list[Any]) -> SetParametersResult:
        for change in changes:
            if change.name == "mission" and not (decision := self._loaded.pop(0)).accepted:
                reason = decision.sentence
                self._node.get_logger().error(
                    f"The mission is refused, and the last kept: {reason}"
                )
                return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)


def _ask_each(
    ask: Callable[[Parameter], Future[Decision]], request: SetParameters.Request
) -> list[Future[Decision]]:
    return [ask(one) for one in request.parameters]


def _task(name: str, text: str) -> AnyCommand:
    return OfferTask(name, text) if text.strip() else CancelTask(name)


def _order(name: str, text: str) -> AnyCommand:
    return OfferOrder(name, text) if text.strip() else CancelTask(name)


def _robot(name: str, text: str) -> AnyCommand:
    if (word := text.strip().lower()) not in ("withdraw", "withdrawn", "admit", "admitted", ""):
        raise InputError(f"A robot's value is 'withdraw' or 'admit', not {text!r}.")
    return Withdraw(name) if word.startswith("withdraw") else Admit(name)


def _unused(_: object, response: Any) -> Any:
    return response


def _triggered(_: object, decisions: list[Decision]) -> Trigger.Response:
    return Trigger.Response(success=decisions[0].accepted, message=decisions[0].sentence)


def _each_set(_: object, decisions: list[Decision]) -> SetParameters.Response:
    reasons = [(one.accepted, "Refused. " * (not one.accepted) + one.sentence) for one in decisions]
    results = [SetParametersResult(successful=ok, reason=reason) for ok, reason in reasons]
    return SetParameters.Response(results=results)
