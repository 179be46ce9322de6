"""Child processes in a ROS domain and a Gazebo partition that never leave this machine."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sensor_repair.errors import SensorRepairError

if TYPE_CHECKING:
    from sensor_repair.ros.probe import Probe

_DOMAINS = range(20, 102)
"""Higher ids map into Linux's ephemeral ports; people tend to pick lower ones."""
_FIRST_PORT, _PORTS_A_DOMAIN = 7400, 250
_LOCK_PORT, _DISCOVERY_PORTS = 9, range(10, 42, 2)
"""Offsets in a domain's ports. DDS leaves 9 unused; its participants listen from 10 up."""

_DISCOVERY_PREFIXES = (
    *("ROS_", "RMW_", "FASTRTPS_", "FASTDDS_", "CYCLONEDDS_", "ZENOH_", "NDDS_"),
    *("GZ_RELAY", "GZ_DISCOVERY_", "IGN_RELAY", "IGN_DISCOVERY_"),
)
_HARMLESS = ("ROS_DISTRO", "ROS_VERSION", "ROS_PYTHON_VERSION")
_CONFINED_MIDDLEWARE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
_STOP_TIMEOUT = 20.0
_TIED_TO_PARENT = """
exec 3<&0
{ read _ <&3; kill $$ && sleep 3; kill -s KILL 0; } >/dev/null 2>&1 &
exec "$@" </dev/null 3<&-
"""
"""Runs a program until its input closes, which the system sees to however the parent ends."""


def confined_environment(environment: Mapping[str, str], domain_id: int) -> dict[str, str]:
    """Return `environment` without anything that could lead DDS or Gazebo out of the sandbox."""
    kept = {
        name: value
        for name, value in environment.items()
        if not name.startswith(_DISCOVERY_PREFIXES)
        or name in _HARMLESS
        or (name == "RMW_IMPLEMENTATION" and value in _CONFINED_MIDDLEWARE)
    }
    return kept | {
        "ROS_DOMAIN_ID": str(domain_id),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        # Fast DDS would load a profile from the working directory.
        "SKIP_DEFAULT_XML_FILE": "1",
        "GZ_IP": "127.0.0.1",
        "GZ_PARTITION": f"sensor_repair_{uuid.uuid4().hex[:12]}",
    }


@dataclass(eq=False)
class NodeProcess:
    """One running node. Its output goes to the file `log`."""

    name: str
    process: "subprocess.Popen[bytes]"
    log: Path

    def output(self) -> str:
        """Return all that the node has printed."""
        return self.log.read_text(errors="replace")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Send a signal, kill the node if that does not end it, and return its exit code."""
        self.process.send_signal(number)
        return self.reap()

    def reap(self) -> int:
        """Wait a limited time for the node to end, then kill it; return its exit code."""
        try:
            self.process.wait(_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
        finally:
            if self.process.stdin:
                self.process.stdin.close()
        return self.process.wait()


class Sandbox(AbstractContextManager["Sandbox"]):
    """A private ROS domain on loopback, and the nodes started in it. Use it in a `with`."""

    def __init__(self, log_folder: Path) -> None:
        self.log_folder = log_folder
        log_folder.mkdir(parents=True, exist_ok=True)
        self.domain_id, self._lock = _claim_domain()
        self.environment = confined_environment(os.environ, self.domain_id)
        self.environment["ROS_LOG_DIR"] = str(log_folder.resolve())
        # Whatever a node remembers survives its restart here, and reaches no other run.
        self._home = tempfile.TemporaryDirectory(prefix="sensor-repair-")
        self.environment["ROS_HOME"] = self._home.name
        self.nodes: list[NodeProcess] = []
        self._checkout: Path | None = None

    def __exit__(self, *_: object) -> None:
        self.close()

    def run_from(self, checkout: Path) -> None:
        """Start further nodes in this folder, from which Python then imports the package."""
        self._checkout = checkout

    def start(self, name: str, *ros_args: str, **parameters: object) -> NodeProcess:
        """Start the executable NAME_node, as in `start("monitor", "-r", "__ns:=/a", k=2)`."""
        words = ["--ros-args", "--disable-external-lib-logs", *ros_args]
        for key, value in parameters.items():
            words += ["-p", f"{key}:={_as_yaml(value)}"]
        return self.start_module(name, f"sensor_repair.ros.nodes.{name}_node", words)

    def start_module(self, name: str, module: str, words: Sequence[str] = ()) -> NodeProcess:
        """Start the `main` of any Python module in the domain."""
        program = f"import sys; from {module} import main; sys.exit(main())"
        return self.start_program(name, [sys.executable, "-u", "-c", program, *words])

    def start_program(self, name: str, command: Sequence[str]) -> NodeProcess:
        """Start any program in the domain. It cannot outlive this process."""
        earlier = sum(node.name == name for node in self.nodes)
        log = self.log_folder / (f"{name}-{earlier + 1}.log" if earlier else f"{name}.log")
        with log.open("wb") as output:
            process = subprocess.Popen(
                ["sh", "-c", _TIED_TO_PARENT, name, *command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=self.environment,
                cwd=self._checkout,
                start_new_session=True,  # Ctrl-C reaches the parent alone, which stops the rest.
            )
        self.nodes.append(NodeProcess(name, process, log))
        return self.nodes[-1]

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Lend this process the sandbox's environment, for making a context and its nodes."""
        before = dict(os.environ)
        _set_environment(self.environment)
        try:
            yield
        finally:
            _set_environment(before)

    @contextmanager
    def probe(self, name: str, namespace: str = "") -> Iterator["Probe"]:
        """Join the domain from this process."""
        with self.joined():  # First, because rclpy reads its choice of middleware as it loads.
            from sensor_repair.ros.probe import Probe

            probe = Probe(name, namespace, self.domain_id)
        with closing(probe):
            yield probe

    def close(self) -> None:
        """End every node and give the domain back."""
        with self._lock, self._home, ExitStack() as cleanup:
            for node in self.nodes:
                cleanup.callback(node.reap)
                node.process.terminate()


def _set_environment(wanted: Mapping[str, str]) -> None:
    for name in os.environ.keys() - wanted.keys():
        del os.environ[name]
    os.environ.update(wanted)


def _as_yaml(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(os.fspath(value) if isinstance(value, Path) else value, ensure_ascii=False)


def _claim_domain() -> tuple[int, socket.socket]:
    """Find a domain in which nothing runs, and lock it.

    The lock is a bound port: it holds across users, and the system frees it with the process.
    """
    callers = os.environ.get("ROS_DOMAIN_ID", "").strip()
    for domain_id in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain_id) == callers:
            continue
        first = _FIRST_PORT + _PORTS_A_DOMAIN * domain_id
        with suppress(OSError), ExitStack() as claim:
            lock = claim.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            lock.bind(("127.0.0.1", first + _LOCK_PORT))
            for offset in _DISCOVERY_PORTS:
                with socket.socket(type=socket.SOCK_DGRAM) as trial:
                    trial.bind(("127.0.0.1", first + offset))
            claim.pop_all()
            return domain_id, lock
    raise SensorRepairError("no ROS domain is free on the loopback interface")
