"""A real navigate_to_pose action server that follows a script, one word a goal.

`arrive`, `miss` (succeed a metre off), `abort`, `reject`, or `drive` (until cancelled); the last
word repeats. It prints what happens, and moves the test's robot through `script/teleport`.
"""

from geometry_msgs.msg import Point
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from sensor_repair.ros.node import RepairNode, latched, run_node

TICKS_A_DRIVE = 10


class ScriptedServer(RepairNode):
    def __init__(self):
        super().__init__("bt_navigator", start_parameter_services=False)
        self.script = self.parameter("script", "", "arrive").split()
        self.active = self.parameter("active", "", True)
        self.word, self.sleepers = "", []
        self.robot = self.create_publisher(Point, "script/teleport", latched())
        self.create_service(GetState, "~/get_state", self.tell_state)
        self.create_timer(0.1, self.tick)
        self.server = ActionServer(
            self,
            NavigateToPose,
            "navigate_to_pose",
            self.execute,
            goal_callback=self.decide,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def tell_state(self, _, response):
        active = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        response.current_state = active if self.active else State(id=2, label="inactive")
        return response

    def tick(self):
        while self.sleepers:
            self.sleepers.pop().set_result(None)

    def decide(self, goal):
        self.word = self.script.pop(0) if len(self.script) > 1 else self.script[0]
        header = goal.pose.header
        print(
            f"goal: {self.word} in {header.frame_id} at {header.stamp.sec}.{header.stamp.nanosec}"
        )
        return GoalResponse.REJECT if self.word == "reject" else GoalResponse.ACCEPT

    async def execute(self, handle):
        word, aim, ticks = self.word, handle.request.pose.pose.position, 0
        if word in ("arrive", "miss"):
            self.robot.publish(Point(x=aim.x + (word == "miss"), y=aim.y))
        while not handle.is_cancel_requested and (word == "drive" or ticks < TICKS_A_DRIVE):
            handle.publish_feedback(NavigateToPose.Feedback(current_pose=handle.request.pose))
            self.sleepers.append(Future(executor=self.executor))
            await self.sleepers[-1]
            ticks += 1
        if handle.is_cancel_requested:
            handle.canceled()
            print("cancelled")
        elif word == "abort":
            handle.abort()
        else:
            handle.succeed()
        return NavigateToPose.Result()


def main():
    return run_node(ScriptedServer)
