"""Calls a node's subscriptions, timers and services straight from a wait set.

rclpy's executor does its bookkeeping for every entity on every message, which costs a node with
a dozen services several times what a step of the regulator does. Here the executor is left with
the events. The nodes also run under any ordinary executor.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

_EVENTS_PERIOD = 0.5


class Gate(ReentrantCallbackGroup):
    """While it is shut, its subscriptions wake nobody, and their messages wait to be taken."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        """Say whether the gate is open."""
        return self.is_open


def take(subscription: Any) -> Any:
    """Return the oldest (message, info) that is waiting, or None.

    The info also stays with the subscription, since a callback gets only the message.
    """
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    subscription.last_info = taken and taken[1]
    return taken


def waiting(subscription: Any) -> list[Any]:
    """Return all the messages that are waiting, oldest first."""
    return [message for message, _ in iter(lambda: take(subscription), None)]


def guard_transitions(node: Any) -> None:
    """Refuse an invalid transition. On Humble and Jazzy, rclpy would raise and end the node."""
    service = node._service_change_state
    change_state = service.callback

    def guarded(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except rclpy_implementation.RCLError:
            response.success = False
            return response

    service.callback = guarded


def _serve(service: Any, catch_up: Callable[[], None]) -> None:
    catch_up()
    with service.handle:
        request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        catch_up()
        response = service.callback(request, service.srv_type.Response())
        catch_up()
        service.send_response(response, header)


class Dispatcher:
    """Serves subscriptions in the order they were made, then timers, then all else.

    So after a stall a timer never sees a timeout that a waiting message would have lifted. If the
    node has a `catch_up`, that is called between the stages of the slower work.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        self._catch_up: Callable[[], None] = getattr(node, "catch_up", lambda: None)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._entities: tuple[list[Any], ...] = ()
        self._wait_set: Any = None
        self._events_at = 0.0
        # A client's answers go through futures, which only the executor completes, as do goals.
        self._is_client = any(not isinstance(item.callback_group, Gate) for item in node.clients)
        self._is_client |= getattr(node, "needs_executor", False)

    def spin_once(self) -> None:
        """Wait until something is ready, and serve it."""
        if self._is_client:
            self._executor.spin_once()
            return
        subscriptions, timers, services = self._wait()
        ready = self._wait_set.get_ready_entities
        heard = ready("subscription")
        for subscription in subscriptions if heard else ():
            if subscription.handle.pointer in heard:
                taken = take(subscription)
                if taken is not None:
                    subscription.callback(taken[0])
        for timer in timers if ready("timer") else ():
            if timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        for service in services if ready("service") else ():
            if service.handle.pointer in ready("service"):
                _serve(service, self._catch_up)
        if time.monotonic() > self._events_at:
            self._events_at = time.monotonic() + _EVENTS_PERIOD
            self._catch_up()
            self._executor.spin_once(timeout_sec=0.0)

    def shutdown(self) -> None:
        """Let go of the node's entities."""
        self._wait_set = None
        self._executor.shutdown()

    def _wait(self) -> tuple[list[Any], ...]:
        node = self._node
        served = [item for item in node.subscriptions if item.callback_group.can_execute(item)]
        timers, services = list(node.timers), list(node.services)
        if self._entities != (served, timers, services):
            self._entities = served, timers, services
            self._wait_set = rclpy_implementation.WaitSet(
                len(served), 0, len(timers), 0, len(services), 0, node.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in served:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(-1)
        return self._entities
