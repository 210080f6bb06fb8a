"""The identifier node: estimates θ, computes the gain, and installs both in the regulator."""

import time
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray, Int64, String
from std_srvs.srv import SetBool, Trigger

from ddor_ros.control.models.batch import Batch, Update
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Retune
from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.control.models.record import Record
from ddor_ros.control.regulation.identifier import Identifier, back_to_start, make_identifier
from ddor_ros.control.supervision.supervisor import shared_batch
from ddor_ros.errors import DdorError, GainError
from ddor_ros.nodes.common import gain_messages, messages
from ddor_ros.nodes.common.background import Background
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.handshake import answer_handshake
from ddor_ros.parameters.factories import load_designs
from ddor_ros.records.design_file import design_to_json, save_ripples
from ddor_ros.sim.self_design import design_from
from ddor_ros.topics import DESIGN_TOPIC, RECORD_TOPIC, SAMPLES_TOPIC

_ANSWER_TIMEOUT, _LOCKSTEP_TIMEOUT = 2.0, 30.0
_MOST_WAITING = 100_000
_TYPES: dict[type, Any] = {list: Parameter.Type.DOUBLE_ARRAY, str: Parameter.Type.STRING}


class _Joint:
    """One joint's identifier, and the samples that it has yet to see."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.identifier: Identifier = make_identifier(design)
        self.batch: Batch | None = None
        self.is_fresh = False
        self.version = self.awaited = 0
        self.request: Any = None
        self.asked_at = 0.0
        self.told = ""
        self.table: RippleTable | None = None

    def take(self, version: int, batch: Batch) -> None:
        """Keep the newest state, with all residuals that follow on from each other."""
        if self.batch is not None and self.is_fresh:
            batch = batch.after(self.batch, _MOST_WAITING)
        self.batch, self.version, self.is_fresh = batch, version, True


class IdentifierNode(BaseNode):
    """Calls the regulator without ever waiting for it, and starts over when that does."""

    def __init__(self) -> None:
        super().__init__("identifier")
        self.set_up("identifier")
        self._joints: list[_Joint] = []
        self._run: int | None = None
        self._frozen = False
        self._rested_at = 0.0
        self._stamp: int | None = None
        self._client = self.create_client(
            SetParametersAtomically, "regulator/set_parameters_atomically"
        )
        self.create_service(Trigger, "~/synthesise", partial(self._on_request, self._synthesise))
        self.create_service(Trigger, "~/reset", partial(self._on_request, self._reset))
        self.create_service(Trigger, "~/save", self._on_save)
        self.create_service(SetBool, "~/freeze", self._on_freeze)
        lockstep = self.wiring.lockstep
        self._horizon = (
            self.create_publisher(Int64, "~/horizon", messages.LATCHED) if lockstep else None
        )
        self._announced = False
        if self.values["designs"]:
            self._begin(load_designs(self.values))
        else:
            self.create_subscription(
                Float64MultiArray, RECORD_TOPIC, self._on_record, messages.LATCHED
            )
        self._working = nullcontext if lockstep else Background().working
        answer_handshake(self)

    def _on_record(self, message: Any) -> None:
        if self._joints:
            return
        values = np.array(message.data)
        half = (len(values) + 1) // 2
        record = Record(values[1:half], values[half:], values[:1].sum())
        with self.interruptible():
            design = design_from(record, self.values)
        for warning in design.report.warnings:
            self.get_logger().warning(warning)
        publisher = self.create_publisher(String, DESIGN_TOPIC, messages.LATCHED)
        publisher.publish(String(data=design_to_json(design)))
        self._begin([design])

    def _begin(self, designs: list[Design]) -> None:
        self._joints = [_Joint(design) for design in designs]
        self._span = round((shared_batch(designs) + 0.5) * designs[0].dt * 1e9)
        self._step = round(designs[0].dt * 1e9)
        qos = messages.sending(self.wiring.lockstep, 100)
        self.create_subscription(Float64MultiArray, SAMPLES_TOPIC, self._on_samples, qos)

    def _on_samples(self, message: Any) -> None:
        try:
            samples = gain_messages.Samples.unpack(message.data)
        except ValueError as error:
            self.get_logger().warning(f"Samples ignored: {error}.", throttle_duration_sec=5.0)
            return
        if samples.batches and len(samples.batches) != len(self._joints):
            raise DdorError("The regulator has another number of joints than the identifier.")
        if self._run not in (None, samples.run):
            designs = load_designs(self.values) or [joint.design for joint in self._joints]
            self._joints = [_Joint(design) for design in designs]
        self._run, self._stamp = samples.run, samples.stamp
        for joint, version, batch in zip(
            self._joints, samples.versions, samples.batches, strict=False
        ):
            joint.take(version, batch)
        # In real time, a rest after each piece of work lets messages that piled up be merged.
        if self.wiring.lockstep or time.monotonic() > self._rested_at:
            with self._working():
                self._work()

    def _work(self) -> None:
        started = time.monotonic()
        for index, joint in enumerate(self._joints):
            if (
                joint.batch
                and joint.is_fresh
                and not joint.request
                and joint.version >= joint.awaited
            ):
                joint.is_fresh = False
                retune = None if self._frozen else joint.identifier.update(joint.batch)
                if retune is not None:
                    self._install(index, retune)
                self._tell(index)
        self._rested_at = 1.5 * time.monotonic() - 0.5 * started
        self._release()

    def _tell(self, index: int) -> None:
        joint, name = self._joints[index], self.wiring.joints[index]
        if joint.identifier.refusal not in ("", joint.told):
            self.get_logger().warning(
                f"{name}: {joint.identifier.refusal}", throttle_duration_sec=5.0
            )
        joint.told = joint.identifier.refusal

    def _install(self, index: int, retune: Update) -> None:
        joint = self._joints[index]
        joint.table = retune if isinstance(retune, RippleTable) else joint.table
        request = SetParametersAtomically.Request()
        for name, value in gain_messages.update_of(index, joint.version, retune).items():
            kind = _TYPES.get(type(value), Parameter.Type.INTEGER)
            request.parameters.append(Parameter(name, kind, value).to_parameter_msg())
        joint.request, joint.asked_at = self._client.call_async(request), time.monotonic()
        joint.request.add_done_callback(partial(self._on_answer, joint, joint.version + 1))

    def _on_answer(self, joint: _Joint, version: int, future: Any) -> None:
        if future is not joint.request:
            return
        joint.request, result = None, future.result().result
        if result.successful:
            joint.awaited = version
        else:
            joint.identifier.refusal = result.reason
        self._release()

    def _release(self) -> None:
        """In lockstep, let the plant run to the end of the next batch."""
        if self._horizon is None or any(joint.request for joint in self._joints):
            return
        last = -self._step if self._stamp is None else self._stamp
        self._horizon.publish(Int64(data=last + self._span))
        self._announced = True

    def tick(self) -> None:
        """Let a lockstep run begin, and give up on requests that were never answered."""
        if self._joints and not self._announced and self._client.service_is_ready():
            self._release()
        patience = _LOCKSTEP_TIMEOUT if self.wiring.lockstep else _ANSWER_TIMEOUT
        for joint in self._joints:
            if joint.request and time.monotonic() - joint.asked_at > patience:
                self._client.remove_pending_request(joint.request)
                joint.request = None
                self._release()

    def _on_freeze(self, request: Any, response: Any) -> Any:
        self._frozen = request.data
        response.success, response.message = True, "Frozen." if self._frozen else "Adapting."
        return response

    def _on_save(self, request: Any, response: Any) -> Any:
        """Put each ripple as it is now into its design file, for the next start."""
        try:
            learned = [(joint.design, joint.table) for joint in self._joints]
            files = save_ripples(self.values["designs"], learned)
        except (DdorError, OSError) as error:
            response.success, response.message = False, str(error)
        else:
            response.success, response.message = True, f"Saved {', '.join(files)}."
        return response

    def _on_request(self, action: Any, request: Any, response: Any) -> Any:
        """Compute a gain for every joint, and send it off. The regulator checks it again."""
        try:
            if not self._joints or any(joint.batch is None for joint in self._joints):
                raise GainError("No samples have come from the regulator yet.")
            for index, joint in enumerate(self._joints):
                joint.version = max(joint.version + bool(joint.request), joint.awaited)
                self._install(index, action(joint))
        except GainError as error:
            response.success, response.message = False, str(error)
        else:
            excitations = "; ".join(
                f"{name}: excitation {joint.identifier.excitation:.3g}"
                for name, joint in zip(self.wiring.joints, self._joints, strict=False)
            )
            response.success, response.message = True, f"Gains sent. {excitations}"
        return response

    @staticmethod
    def _synthesise(joint: _Joint) -> Retune:
        assert joint.batch is not None
        return joint.identifier.synthesise(joint.batch)

    @staticmethod
    def _reset(joint: _Joint) -> Retune:
        assert joint.batch is not None
        joint.identifier = make_identifier(joint.design)
        return back_to_start(joint.design, joint.batch)
