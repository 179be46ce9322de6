"""Fill a validated dataclass from a node's ROS parameters."""

import os
from array import array
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from sensor_repair.errors import InputError
from sensor_repair.mission.site import StateSettings
from sensor_repair.vehicles.interface import NavigatorSettings

Filled = TypeVar("Filled")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def read_settings(node: Node, settings_type: type[Filled]) -> Filled:
    """Declare one read-only parameter for each field, and build the dataclass from them.

    Fields are bool, int, float or str, and have defaults; `metadata["help"]` describes one.
    Parameters that the dataclass lacks are ignored, so one file can configure every node.
    The dataclass checks its own values and raises InputError naming the field.
    """
    kinds = get_type_hints(settings_type)
    values = {}
    for entry in fields(settings_type):  # type: ignore[arg-type]
        if not node.has_parameter(entry.name):
            # Dynamic typing lets `radio_range:=7` through, to be converted below.
            descriptor = ParameterDescriptor(
                description=entry.metadata.get("help", ""), dynamic_typing=True, read_only=True
            )
            default = None if entry.default is MISSING else entry.default
            node.declare_parameter(entry.name, default, descriptor)
        value = node.get_parameter(entry.name).value
        values[entry.name] = _converted(entry.name, value, kinds[entry.name])
    return settings_type(**values)


def state_path(node: Node, name: str) -> Path | None:
    """Return where the node keeps the file `name` across restarts, or None if it keeps nothing."""
    state = read_settings(node, StateSettings)
    on_sim_time = node.get_parameter("use_sim_time").value
    simulated = on_sim_time or read_settings(node, NavigatorSettings).navigator == "simulated"
    folder = state.folder(node.get_namespace(), node.context.get_domain_id(), simulated, os.environ)
    return folder / name if folder else None


def _converted(name: str, value: Any, kind: type) -> Any:
    if type(value) is kind:
        return value
    if type(value) is int and kind in (float, str):
        return kind(value)
    if kind is str and isinstance(value, list | array):  # As in `datum: [48.1, 11.5]`.
        return ",".join(map(str, value))
    if type(value) is float and kind is int and value.is_integer():
        return int(value)
    raise InputError(f"{name} must be {_KINDS[kind]}, not {value!r}")
