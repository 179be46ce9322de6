"""Read and adapt ROS parameter files, Nav2's above all. Imports no ROS."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import yaml

from sensor_repair.errors import InputError

Parameters = dict[str, Any]
"""A file's content: namespaces and nodes, then `ros__parameters`, then nested names."""
Key = tuple[str, ...]

SECTION = "ros__parameters"
OUTDOOR_CELL = 0.1
SERVER_TIMEOUT = 1_000
"""Milliseconds. With the stock 20, a busy computer makes Nav2 abort goal after goal."""
LIGHT_SCAN = {"scan_range_max": 3.5, "scan_angle_increment": 0.05235, "scan_publish_dur": 0.2}
"""It reaches past the 3 m that Nav2's stock costmaps use of a scan."""


def read_parameters(path: str) -> Parameters:
    """Return a file's content."""
    try:
        with open(path, "rb") as file:
            content = yaml.safe_load(file)
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path} is no parameter file: {error}") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} is no parameter file: it names no node")
    return content


def stated_for(parameters: Parameters, node: str) -> dict[str, Any]:
    """Return all that a file gives a node, which is named in full. The last value counts."""
    found = {}
    for key, value in _leaves(parameters):
        if key[-2:-1] == (SECTION,):
            parts = filter(None, "/".join(key[:-2]).split("/"))
            wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
            pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts)
            if re.fullmatch(pattern, f"/{node.strip('/')}"):
                found[key[-1]] = value
    return found


def merged(parameters: Parameters, changes: Parameters) -> Parameters:
    """Return the parameters with these changes."""
    result = dict(parameters)
    for name, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(name), dict)
        result[name] = merged(result[name], value) if both else value
    return result


def on_one_clock(parameters: Parameters, simulated: bool) -> Parameters:
    """Set each `use_sim_time`, since one in the file would beat the launch argument.

    A simulator takes processor time from Nav2's servers, so they also get longer to answer.
    """

    def changed(name: str, value: Any) -> Any:
        if simulated and name == "default_server_timeout" and isinstance(value, int):
            return max(value, SERVER_TIMEOUT)
        return simulated if name == "use_sim_time" else value

    return _mapped(parameters, changed)


def with_light_scan(parameters: Parameters, stock: Parameters) -> Parameters:
    """Lighten the loopback simulator's scan, unless the file has settings of its own for that node.

    Its robot moves only between scans. A stock scan can outlast its period, and the robot then
    crawls until Nav2 gives up.
    """
    node = "loopback_simulator"
    if parameters.get(node) not in (None, stock.get(node)):
        return parameters
    return merged(parameters, {node: {SECTION: LIGHT_SCAN}})


def in_namespace(parameters: Parameters, namespace: str, stock: Parameters) -> Parameters:
    """Move the topics that Nav2's stock file names absolutely, such as `/scan`, to the robot's."""
    usual = set(_absolute_topics(stock))

    def moved(name: str, value: Any) -> Any:
        return f"/{namespace}{value}" if _is_topic(name, value) and value in usual else value

    return _mapped(parameters, moved)


def topics_outside(parameters: Parameters, namespace: str) -> list[str]:
    """Return the absolute topics that are not the robot's."""
    return sorted({t for t in _absolute_topics(parameters) if not t.startswith(f"/{namespace}/")})


def without_a_map(parameters: Parameters, size: int) -> Parameters:
    """Return the changes that leave Nav2 no static layer, and a global costmap that rolls."""
    changes: Parameters = {}
    for name in ("global_costmap", "local_costmap"):
        given = {key[3:]: value for key, value in _leaves(parameters) if key[:2] == (name, name)}
        if ("plugins",) not in given:
            raise InputError(f"nav2_params_file must list the plugins of {name}")
        layers = given["plugins",]
        static = {each for each in layers if "StaticLayer" in given.get((each, "plugin"), "")}
        own: Parameters = {"plugins": [e for e in layers if e not in {*static, "static_layer"}]}
        if name == "global_costmap" and not given.get(("rolling_window",)):
            own |= {"rolling_window": True, "width": size, "height": size}
            own["resolution"] = OUTDOOR_CELL
        changes[name] = {name: {SECTION: own}}
    return changes


def differences(before: Parameters, after: Parameters) -> list[str]:
    """Name each parameter that was changed or added."""
    old = dict(_leaves(before))
    return [
        f"{'.'.join(dict.fromkeys(part for part in key if part != SECTION))} is set to {value}"
        for key, value in _leaves(after)
        if key not in old or old[key] != value
    ]


def _is_topic(name: str, value: Any) -> bool:
    return name.endswith("topic") and isinstance(value, str) and value.startswith("/")


def _absolute_topics(parameters: Parameters) -> list[str]:
    return [value for key, value in _leaves(parameters) if _is_topic(key[-1], value)]


def _leaves(parameters: Parameters, above: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in parameters.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*above, str(name)))
        else:
            yield (*above, str(name)), value


def _mapped(parameters: Parameters, change: Callable[[str, Any], Any]) -> Parameters:
    return {
        name: _mapped(value, change) if isinstance(value, dict) else change(str(name), value)
        for name, value in parameters.items()
    }
