"""The Nav2 adapter on a scripted server."""

from sensor_repair.ros.nav2.client import Nav2Client
from sensor_repair.ros.nav2.driver import Nav2Driver, Nav2Settings, StampedPosition
from sensor_repair.ros.nav2.gps import Uncertainty
from sensor_repair.vehicles.interface import Drive
from support.nav2_script import Jazzy, Server, TaskResult

TIMEOUT = Nav2Settings().nav2_timeout


class Rig:
    """The robot stands at `spot`, and is localised as long as `stamp` follows the clock."""

    def __init__(self, commander=Jazzy):
        self.server = server = Server()
        self.spot, self.stamp, self.ros_time = (0.0, 0.0), lambda: server.now, lambda: server.now
        self.yaw, self.uncertainty = 0.0, Uncertainty()
        self.commander = commander(server)
        self.client = Nav2Client(self.commander, server, TIMEOUT, lambda: server.now)
        self.driver = Nav2Driver(Nav2Settings(), self.client, self.locate, lambda: server.now)
        self.run(0.1)

    def locate(self):
        if not self.spot:
            return "no transform"
        return StampedPosition(*self.spot, 7.0, self.stamp(), self.yaw, self.uncertainty)

    def run(self, seconds=0.5):
        """Return the last report; `seen` holds them all."""
        end, self.seen = self.server.now + seconds, []
        while self.server.now < end:
            self.client.step()
            self.seen.append(self.driver.poll(self.ros_time()))
        return self.seen[-1]

    def go(self, goal=(3.0, 4.0), seconds=0.5):
        self.driver.go_to(goal)
        return self.run(seconds)

    def arrive(self):
        assert self.go().drive is Drive.UNDER_WAY
        self.spot = (3.0, 4.0)
        self.server.end(TaskResult.SUCCEEDED)
        assert self.run().drive is Drive.ARRIVED
