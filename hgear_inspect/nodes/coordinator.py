"""The coordinator's node: offers the Inspect action, and says what the cell is doing."""

from __future__ import annotations

import threading
import time
import uuid
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from hgear_inspect import msg
from hgear_inspect.action import Inspect
from hgear_inspect.cell.causes import cause_of
from hgear_inspect.cell.config import EVALUATORS
from hgear_inspect.cell.description import laser_node
from hgear_inspect.cell.parameters import CoordinatorParameters
from hgear_inspect.cell.roster import Roster
from hgear_inspect.nodes import topics
from hgear_inspect.nodes.support.inspection import Cell, Inspection
from hgear_inspect.nodes.support.job_planning import mounted_lasers
from hgear_inspect.nodes.support.runtime import declare_parameters, run_node, waking_future
from hgear_inspect.nodes.support.worker import HEARTBEAT_S

_RESULT_KEPT_S = 10


class Coordinator(Node):
    def __init__(self) -> None:
        super().__init__("coordinator")
        given = declare_parameters(self, CoordinatorParameters)
        moving, receivers = _devices(given), _receivers(given)
        others = [*moving, *receivers, *EVALUATORS, *(["replay"] if given.replay else [])]
        self._cell = Cell(
            parameters=given,
            instance=uuid.uuid4().hex,
            roster=Roster(others, most_silent_beats=round(given.timeout_s / HEARTBEAT_S)),
            moving_nodes=moving,
            receivers=receivers,
            changed=threading.Condition(),
            publish_job=self._publish_job,
            publish_status=self._publish_status,
            log=self.get_logger(),
        )
        self._inspection: Inspection | None = None
        self._goal: Any = None
        self._closing = False
        self._jobs = topics.JOB.publisher(self)
        self._status = topics.STATUS.publisher(self)
        self._results = topics.RESULT.publisher(self)
        topics.REPORTS.subscribe(self, self._on_report)
        topics.FLANK_MAP.subscribe(self, lambda got: self._deliver(got, "flank_map"))
        topics.FINDINGS.subscribe(
            self, lambda got: self._deliver(got, "findings", got.source, got.evaluator)
        )
        topics.TOUCHES.subscribe(self, self._on_touches)
        self.create_timer(HEARTBEAT_S, self._beat)
        self._server = ActionServer(
            self,
            Inspect,
            topics.INSPECT_ACTION,
            self._execute,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
            result_timeout=_RESULT_KEPT_S,
        )

    def close(self) -> None:
        """A running inspection is ended, stored and answered first."""
        self._closing = True
        self._call_off("the coordinator was told to shut down")
        self._publish_status()
        for _ in range(2):
            deadline_s = time.monotonic() + self._cell.parameters.timeout_s / 2
            while self._inspection is not None and time.monotonic() < deadline_s:
                self.executor.spin_once(timeout_sec=0.05)
            if self._inspection is not None:
                self._inspection.in_a_hurry = True
        for _ in range(4):  # The action's answer is sent by a task that is still queued.
            self.executor.spin_once(timeout_sec=0.01)
        self._server.destroy()

    def _on_goal(self, goal: Any) -> GoalResponse:
        if self._inspection is None and not self._closing:
            return GoalResponse.ACCEPT
        self.get_logger().warning(f"refused part {goal.part_id!r}: the cell is busy")
        return GoalResponse.REJECT

    def _on_accepted(self, goal: Any) -> None:
        with self._cell.changed:
            self._inspection, self._goal = Inspection(goal.request, self._cell), goal
        goal.execute()

    def _on_cancel(self, goal: Any) -> CancelResponse:
        if goal is self._goal:
            self._call_off("the inspection was cancelled")
        return CancelResponse.ACCEPT

    def _call_off(self, cause: str) -> None:
        with self._cell.changed:
            if self._inspection is not None:
                self._inspection.called_off = cause
                self._cell.changed.notify_all()

    async def _execute(self, goal: Any) -> Any:
        finished = waking_future(self)
        self._publish_status()
        threading.Thread(target=self._inspect, args=[finished], daemon=True).start()
        result = await finished
        result.stamp = self.get_clock().now().to_msg()
        self._results.publish(result)
        with self._cell.changed:
            self._inspection = self._goal = None
        self._publish_status()
        if not result.error:
            goal.succeed()
        elif goal.is_cancel_requested:
            goal.canceled()
        else:
            goal.abort()
        self.get_logger().info(f"part {result.part_id!r}: {result.verdict} {result.error}")
        return Inspect.Result(result=result)

    def _inspect(self, finished: Future) -> None:
        inspection = self._inspection
        assert inspection is not None
        try:
            result = inspection.run()
        except Exception as error:  # noqa: BLE001 - the caller must get an answer, and no pass
            result = msg.Result(
                part_id=inspection.job.part_id,
                run_id=inspection.job.run_id,
                verdict=msg.Result.INCONCLUSIVE,
                error=cause_of(error, self.get_logger()),
                result_json="{}",
            )
        finished.set_result(result)

    def _on_report(self, report: msg.NodeReport) -> None:
        with self._cell.changed:
            self._cell.roster.note(report)
            self._cell.changed.notify_all()

    def _on_touches(self, touches: msg.Touches) -> None:
        if touches.complete:
            self._deliver(touches, "touches", touches.purpose)

    def _deliver(self, message: Any, *key: str) -> None:
        with self._cell.changed:
            if self._inspection is not None and message.run_id == self._inspection.job.run_id:
                self._inspection.inbox[key] = message
                self._cell.changed.notify_all()

    def _beat(self) -> None:
        with self._cell.changed:
            self._cell.roster.beat()
            self._cell.changed.notify_all()
        self._publish_status()

    def _publish_job(self, job: msg.Job) -> None:
        job.stamp = self.get_clock().now().to_msg()
        self._jobs.publish(job)

    def _publish_status(self) -> None:
        with self._cell.changed:
            status = msg.CellStatus(
                stamp=self.get_clock().now().to_msg(), instance=self._cell.instance
            )
            if (inspection := self._inspection) is None:
                closing = "coordinator: it is shutting down" if self._closing else ""
                status.message = closing or self._cell.roster.not_ready()
                status.state = status.NOT_READY if status.message else status.READY
            else:
                status.part_id, status.run_id = inspection.job.part_id, inspection.job.run_id
                status.state, status.progress = inspection.state, inspection.progress
                self._goal.publish_feedback(Inspect.Feedback(status=status))
            self._status.publish(status)


def _devices(given: CoordinatorParameters) -> list[str]:
    if given.replay:
        return []
    probe = ["probe"] if given.stylus_diameter_mm else []
    return ["stage", *map(laser_node, mounted_lasers(given)), *probe]


def _receivers(given: CoordinatorParameters) -> list[str]:
    cloud = ["cloud"] if given.replay or mounted_lasers(given) else []
    return cloud + (["recorder"] if given.record else [])


def main() -> int:
    return run_node(Coordinator)
