"""A scripted Nav2 on a clock of its own, and commanders with each distribution's habits.

The server stands in for the RosConnection and for the action client; no ROS is involved. A wait
with no end fails the test once the clock passes FOR_EVER.
"""

from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum
from types import SimpleNamespace

from sensor_repair.ros.nav2.client import Nav2Limits

FOR_EVER = 10_000.0
TaskResult = Enum("TaskResult", "UNKNOWN SUCCEEDED CANCELED FAILED", start=0)


@dataclass
class ServerGoal:
    id: bytes
    target: object = None
    on_feedback: object = lambda _: None
    answer: Future = field(default_factory=Future)
    result: Future = field(default_factory=Future)
    state: str = "sent"  # Then rejected, or running, cancelling and ended.


class Server:
    def __init__(self):
        self.now, self.goals, self.on_spin = 0.0, [], lambda: None
        self.present = self.accepts = self.answers = self.obeys = self.reports = True
        self.stops_at_once = True
        self.lifecycle, self.parameters = "", Nav2Limits()
        self.paths = set()  # The controller's own goals.

    def end(self, result, **fields):
        (goal,) = [goal for goal in self.goals if goal.id in self.running()]
        goal.state = "ended"
        goal.result.set_result(SimpleNamespace(status=result, result=SimpleNamespace(**fields)))

    def restart(self):
        for goal in self.goals:
            goal.state = "forgotten"

    def server_is_ready(self):
        return self.present

    def spin(self, seconds):
        self.now += seconds
        assert self.now < FOR_EVER, "a wait has no limit"
        self.on_spin()
        for goal in self.goals:
            if goal.state == "sent" and self.answers:
                goal.state = "running" if self.accepts else "rejected"
                goal.answer.set_result(SimpleNamespace(accepted=self.accepts, result=goal.result))
            elif goal.state == "running" and self.reports:
                goal.on_feedback("feedback")
            elif goal.state == "cancelling" and self.stops_at_once:
                self.end(TaskResult.CANCELED)

    def trouble(self):
        return self.lifecycle if self.present else "Nav2 is absent"

    def limits(self):
        return self.parameters

    def motions(self):
        return set(self.paths)

    def pose(self, target):
        return target

    def send(self, goal, goal_id, on_feedback):
        self.goals.append(ServerGoal(goal_id, goal, on_feedback))
        return self.goals[-1].answer

    def running(self):
        return {goal.id for goal in self.goals if goal.state in ("running", "cancelling")}

    def cancel(self, goal_id):
        if self.obeys:
            self.paths.discard(goal_id)
        for goal in self.goals:
            if goal.id == goal_id and goal.state == "running" and self.obeys:
                goal.state = "cancelling"


class Jazzy:
    """Waits without limit, and keeps the last result. It has no call that sets an initial pose."""

    ACCEPTED = True

    def __init__(self, server):
        self.nav_to_pose_client = self._server = server
        self.result_future, self._status = None, TaskResult.UNKNOWN

    def goToPose(self, pose):  # noqa: N802
        while not self.nav_to_pose_client.wait_for_server(timeout_sec=1.0):
            self._server.spin(1.0)
        answer = self.nav_to_pose_client.send_goal_async(pose, lambda _: None)
        while not answer.done():
            self._server.spin(1.0)
        if not answer.result().accepted:
            return self.rejected()
        self.result_future = answer.result().result
        return self.ACCEPTED

    def rejected(self):
        return False

    def isTaskComplete(self, task=...):  # noqa: N802
        if task is None or (self.result_future and not self.result_future.done()):
            return False
        if self.result_future:
            self._status = self.result_future.result().status
        return True

    def getResult(self):  # noqa: N802
        return self._status


class Lyrical(Jazzy):
    ACCEPTED = Enum("RunningTask", "NAVIGATE_TO_POSE").NAVIGATE_TO_POSE

    def rejected(self):
        return None


class Kilted(Lyrical):
    def rejected(self):
        raise AttributeError("type object 'NavigateToPose' has no attribute 'UNKNOWN'")


COMMANDERS = {"humble and jazzy": Jazzy, "kilted": Kilted, "lyrical": Lyrical}
