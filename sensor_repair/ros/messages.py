"""Small conversions between plain values and the ROS messages that several nodes send."""

import math
from collections.abc import Iterable, Mapping
from importlib import import_module

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point as PointMessage
from geometry_msgs.msg import Pose, PoseStamped, TransformStamped
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from sensor_repair.geometry import Point

Colour = tuple[float, float, float, float]
"""Red, green, blue and opacity, each from 0 to 1."""


def type_named(name: str) -> type:
    """Return the class of a message type such as "std_msgs/msg/String"."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    return getattr(import_module(module), kind)


def header_now(node: Node, frame_id: str = "") -> Header:
    """Return a header stamped by the node's clock."""
    return Header(stamp=node.get_clock().now().to_msg(), frame_id=frame_id)


def seconds_now(node: Node) -> float:
    """Return the node's time, which is simulated time under `use_sim_time`."""
    return node.get_clock().now().nanoseconds / 1e9


def pose_at(point: Point, yaw: float = 0.0, *, z: float = 0.0) -> Pose:
    """Return a level pose, by default on the ground."""
    pose = Pose(position=_point_message(point, z))
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose


def stamped_pose(header: Header, point: Point, yaw: float = 0.0, *, z: float = 0.0) -> PoseStamped:
    """Return the same in the header's frame."""
    return PoseStamped(header=header, pose=pose_at(point, yaw, z=z))


def point_of_pose(pose: Pose) -> Point:
    """Return a pose's x and y."""
    return pose.position.x, pose.position.y


def transform_at(header: Header, radio: str, point: Point) -> TransformStamped:
    """Say where a radio is, as `motes/position` and `repair/dropped` do."""
    message = TransformStamped(header=header, child_frame_id=radio)
    message.transform.translation.x, message.transform.translation.y = map(float, point)
    return message


def point_of_transform(message: TransformStamped) -> Point:
    """Return a transform's x and y."""
    return message.transform.translation.x, message.transform.translation.y


def key_values(values: Mapping[str, object]) -> list[KeyValue]:
    """Return the entries of a diagnostic status; booleans read "true" and "false"."""
    return [
        KeyValue(key=key, value=str(value).lower() if isinstance(value, bool) else str(value))
        for key, value in values.items()
    ]


def mote_status(mote: str, values: Mapping[str, object]) -> DiagnosticStatus:
    """Return one mote's status for `motes/neighbors`."""
    return DiagnosticStatus(name=mote, hardware_id=mote, values=key_values(values))


def marker_of(
    header: Header, namespace: str, kind: int, points: Iterable[Point], size: float, colour: Colour
) -> Marker:
    """Return the one marker of a namespace; with no points, the order to delete it.

    `kind` is a type that draws a list, such as Marker.SPHERE_LIST, LINE_LIST or LINE_STRIP.
    """
    marker = Marker(header=header, ns=namespace, type=kind)
    marker.points = [_point_message(point) for point in points]
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    marker.scale.x = float(size)
    if kind not in (Marker.LINE_LIST, Marker.LINE_STRIP):
        marker.scale.y = marker.scale.z = float(size)
    red, green, blue, opacity = map(float, colour)
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=opacity)
    return marker


def _point_message(point: Point, z: float = 0.0) -> PointMessage:
    return PointMessage(x=float(point[0]), y=float(point[1]), z=float(z))
