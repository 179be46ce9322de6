"""Shows the simulated field in a running Gazebo world, and serves as its vehicle's hardware."""

from pathlib import Path

from geometry_msgs.msg import TransformStamped

from sensor_repair.errors import InputError
from sensor_repair.formats.network_file import placed_only, read_network
from sensor_repair.gazebo.staging import heights_in
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.ros import messages
from sensor_repair.ros.gazebo import hardware
from sensor_repair.ros.gazebo.scenery import Scenery
from sensor_repair.ros.gazebo.worlds import BridgedWorld, DirectWorld
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, run_node
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.vehicles.interface import NavigatorSettings


class GazeboNode(RepairNode):
    """Reaches Gazebo as the navigator does: by its own transport, or else through ros_gz."""

    def __init__(self) -> None:
        super().__init__("gazebo_scene")
        direct = self.read(NavigatorSettings).navigator == "gazebo"
        world = self.own(DirectWorld(self)) if direct else BridgedWorld(self)
        network = self.read(FieldSettings).network
        if not network:
            raise InputError("network must name the file of the world's motes")
        settings = self.read(hardware.HardwareSettings)
        heights = heights_in(Path(settings.world)) if settings.world else {}
        self._scenery = Scenery(world, placed_only(read_network(network), network), heights)
        self.follow_json("field/truth", snapshot_from_document, self._scenery.on_truth)
        if settings.carrier:
            hardware.GazeboDropper(self, settings, world, self._scenery)
        else:  # The field drops the relays, and Gazebo only shows them.
            self.follow(TransformStamped, "repair/dropped", self._on_drop, REPORT_DEPTH)
        if settings.gps_noise:
            hardware.add_receiver(self, settings.gps_noise)

    def _on_drop(self, message: TransformStamped) -> None:
        self._scenery.on_drop(message.child_frame_id, messages.point_of_transform(message))


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(GazeboNode)
