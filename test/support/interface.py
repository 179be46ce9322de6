"""Read the public interface off the code, as facts that test/package/interface lists.

Each reader yields (subject, fact). Launch files and nodes are read in a process of their own, with
stand-ins for the upstream ROS packages, so that the facts are the same with or without them:

    python -m support.interface python commands executables launch nodes
"""

import argparse
import dataclasses
import inspect
import os
import re
import runpy
import socket
import sys
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from unittest.mock import MagicMock, patch

import sensor_repair
from sensor_repair.cli.main import main as command_line
from sensor_repair.formats.network_file import ReadOptions
from support import FIXTURES, ROOT


def python():
    for name in sensor_repair.__all__:
        yield "python", name
        yield from python_facts(name, getattr(sensor_repair, name))
    for option, default in dataclasses.asdict(ReadOptions()).items():  # What its **options are.
        yield "python read_network", f"keyword {option}={default!r}"


def python_facts(name, thing):
    subject = f"python {name}"
    if inspect.isclass(thing):
        for base in thing.__mro__[1:-1]:
            if base.__module__ == "builtins" or base.__name__ in sensor_repair.__all__:
                yield subject, f"subclass of {base.__name__}"
        if dataclasses.is_dataclass(thing):
            yield from ((subject, f"attribute {each.name}") for each in dataclasses.fields(thing))
        for member in dir(thing):
            value = inspect.getattr_static(thing, member)
            if member.startswith("_") and member not in ("__len__", "__iter__", "__bool__"):
                continue
            if isinstance(value, property | cached_property):
                yield subject, f"attribute {member}"
            elif inspect.isfunction(getattr(value, "__func__", value)):
                yield subject, f"method {member}"
                yield from python_facts(f"{name}.{member}", getattr(thing, member))
        thing = thing.__init__
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        arguments = [a for a in inspect.signature(thing).parameters.values() if a.name != "self"]
        for place, argument in enumerate(arguments, 1):
            named = argument.kind in (argument.KEYWORD_ONLY, argument.VAR_KEYWORD)
            text = argument.replace(annotation=argument.empty)
            yield subject, f"keyword {text}" if named else f"positional {place} {text}"


def commands():
    """Catch the parser as the program is about to use it."""
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value.run.return_value = 0
        command_line([])
    return _command_facts("sensor-repair", parse.call_args.args[0])


def _command_facts(subject, parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield subject, f"command {name}"
                yield from _command_facts(f"{subject} {name}", subparser)
        elif not isinstance(action, argparse._HelpAction):
            for name in action.option_strings or [f"operand {positionals.index(action) + 1}"]:
                values = {None: "", 0: " (no value)"}.get(action.nargs, f" ({action.nargs})")
                unset = action.nargs == 0 or action.default in (None, [], ())
                yield subject, name + values + ("" if unset else f" = {action.default!r}")
                yield from ((subject, f"{name} takes {choice}") for choice in action.choices or ())


def executables():
    setuptools = MagicMock()
    with patch.dict(sys.modules, setuptools=setuptools):
        runpy.run_path(str(ROOT / "setup.py"))
    package = setuptools.setup.call_args.kwargs
    for script in package["entry_points"]["console_scripts"]:
        yield "executables", script.split()[0]
    yield from (("pip extras", extra) for extra in package["extras_require"])


def launch():
    _stand_in_for(
        "launch launch.action launch.actions launch.launch_description launch_ros.actions "
        "launch.launch_description_sources ament_index_python.packages"
    )
    declare = sys.modules["launch.actions"].DeclareLaunchArgument = MagicMock()
    sys.modules["ament_index_python.packages"].get_package_share_directory = "$({})".format
    for path in sorted((ROOT / "launch").glob("*.launch.py")):
        declare.reset_mock()
        with patch.dict(os.environ, clear=True):
            runpy.run_path(str(path))["generate_launch_description"]()
        for call in declare.call_args_list:
            yield path.name, f"{call.args[0]} = {call.kwargs['default_value']!r}"


def _node_setups(broker_port):
    """Parameters that between them make each node open all that it can."""
    network = FIXTURES / "snapshot-v1.json"
    return {
        "agent": [f"network:={network} k:=1"],
        "console": ["console_port:=0"],
        "dispatcher": ["navigator:=simulated vehicle:=aerial", "gps_topic:=gps/fix datum:=1,1"],
        "field": [f"network:={network}"],
        "gateway": [f"format:=zigbee2mqtt source:=mqtt://127.0.0.1:{broker_port}"],
        "gazebo": [
            f"network:={network}{more}" for more in ("", " carrier:=c lift:=true gps_noise:=1")
        ],
    }


def nodes():
    """Build each node, and note what it asks of rclpy and aiohttp. Run it in a Sandbox."""
    import rclpy
    from aiohttp.web import Application
    from rclpy.node import Node

    _stand_in_for(
        "nav2_simple_commander.robot_navigator tf2_ros tf2_msgs.msg ros_gz_interfaces.srv"
    )
    tf2 = sys.modules["tf2_ros"]
    tf2.TransformException, tf2.Buffer = LookupError, MagicMock()
    tf2.Buffer().lookup_transform.side_effect = LookupError
    facts = []
    verbs = {"publisher": "publishes", "subscription": "subscribes to"}
    for entity, verb in (verbs | {"service": "serves", "client": "calls"}).items():
        _spy_on(Node, f"create_{entity}", facts, _endpoint(verb))
    _spy_on(Node, "declare_parameter", facts, _parameter)
    _spy_on(Application, "add_routes", facts, _routes)
    with socket.create_server(("127.0.0.1", 0)) as silent_broker:
        setups = _node_setups(silent_broker.getsockname()[1])
        for path in sorted(Path(sensor_repair.__file__).parent.glob("ros/nodes/*_node.py")):
            module = import_module(f"sensor_repair.ros.nodes.{path.stem}")
            for setup in setups.get(path.stem.removesuffix("_node"), [""]):
                words = [word for parameter in setup.split() for word in ("-p", parameter)]
                rclpy.init(args=["--ros-args", *words, "-p", "state_dir:=none"])
                with patch.object(module, "run_node") as run_node:
                    module.main()
                node = run_node.call_args.args[0]()
                yield path.stem, f"is named {node.get_name()}"
                yield from ((path.stem, fact) for fact in facts)
                node.destroy_node()
                rclpy.shutdown()
                facts.clear()


def _endpoint(verb):
    def describe(kind, name, *_, **__):
        package = kind.__module__.partition(".")[0]
        return [] if package == "rcl_interfaces" else [f"{verb} {name} {package}/{kind.__name__}"]

    return describe


def _parameter(name, default=None, *_, **__):
    of_rclpy = name in ("use_sim_time", "start_type_description_service")
    return [] if of_rclpy else [f"parameter {name} = {default!r}"]


def _routes(routes):
    """Leave out the page's own files and routes, which the manual does not promise."""
    for route in routes:
        if re.fullmatch(r"/|/metrics|/api/(?!page/).*", route.path):
            start, choices, end = re.fullmatch(r"([^{]*)(?:\{\w+:(.*)\})?(.*)", route.path).groups(
                ""
            )
            yield from (f"route {route.method} {start}{each}{end}" for each in choices.split("|"))


def _spy_on(owner, method, facts, describe):
    real = getattr(owner, method)

    def spy(self, first, *args, **keywords):
        facts.extend(describe(first, *args, **keywords))
        if inspect.isclass(first) and issubclass(first, MagicMock):  # DDS knows no such type.
            return MagicMock()
        return real(self, first, *args, **keywords)

    setattr(owner, method, spy)


class _StandIn(ModuleType):
    """A module that has a class of every name."""

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        members = {
            "__module__": self.__name__,
            "__init__": lambda m, *_, **__: MagicMock.__init__(m),
        }
        return type(name, (MagicMock,), members)


def _stand_in_for(modules):
    for name in modules.split():
        for each in (name, name.partition(".")[0]):
            sys.modules[each] = _StandIn(each)


def as_text(facts):
    """Return each subject, with its facts indented below it."""
    subjects = {}
    for subject, fact in facts:
        subjects.setdefault(subject, {})[f"  {fact}\n"] = None
    return "\n".join(f"{subject}\n{''.join(lines)}" for subject, lines in subjects.items())


def from_text(text):
    """Invert `as_text`. A line that starts with # is a comment."""
    facts, subject = [], None
    for line in text.splitlines():
        if line.startswith(" "):
            facts.append((subject, line.strip()))
        elif line and not line.startswith("#"):
            subject = line
    return facts


if __name__ == "__main__":
    output, sys.stdout = sys.stdout, sys.stderr  # The console prints its address.
    output.write(as_text(fact for reader in sys.argv[1:] for fact in globals()[reader]()))
