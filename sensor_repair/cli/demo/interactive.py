"""The demo with a console, in which the user does the damage and plays the operator."""

import re
import signal
import socket
import threading
from typing import TYPE_CHECKING

from sensor_repair.cli.demo.site import check_running, start_site
from sensor_repair.console.settings import ConsoleSettings
from sensor_repair.formats.documents import Document
from sensor_repair.mission.history.event import event_from_document, printable
from sensor_repair.mission.history.file import NAME
from sensor_repair.mission.history.table import event_line
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.model.network import Network
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.simulation.scenario import Scenario
from sensor_repair.text import name_some

if TYPE_CHECKING:
    from sensor_repair.ros.probe import Probe


class InteractiveDemo:
    """Keeps the simulated site running, and prints its events."""

    def __init__(self, scenario: Scenario, sandbox: Sandbox, probe: "Probe") -> None:
        self._scenario, self._sandbox, self._probe = scenario, sandbox, probe
        self._truth = scenario.network
        probe.follow("field/truth", self._on_truth)

    def serve(self, port: int | None) -> Network:
        """Run until Ctrl-C, and return the live radios of the field itself.

        Raises:
            SensorRepairError: A node ended.
        """
        scenario, sandbox, stop = self._scenario, self._sandbox, threading.Event()
        for earlier in sandbox.log_folder.glob(f"{NAME}*"):  # Like the logs, it is of one run.
            earlier.unlink()
        console = sandbox.start(
            "console",
            console_port=_usual_port() if port is None else port,
            state_dir=sandbox.log_folder.resolve(),
            map=scenario.files.get("map", ""),
        )
        start_site(scenario, sandbox, watched=True)
        while not (address := re.search(r"http://\S+(?=\n)", console.output())):
            self._spin()
        before = signal.signal(signal.SIGINT, lambda *_: stop.set())
        try:
            print(f"Open {address[0]}\n{printable(self._advice())}", flush=True)
            self._probe.follow("network/events", _print_event, depth=100)
            while not stop.is_set():
                self._spin()
        finally:
            signal.signal(signal.SIGINT, before)
        return self._truth

    def _advice(self) -> str:
        victims = self._scenario.victims
        example = f", such as {name_some(victims, 15)}," if victims else ""
        return (
            f"Kill motes on the map{example} and approve the repair. All reports pass through "
            f"{self._scenario.gateway}, so spare that one. Ctrl-C ends the demo."
        )

    def _spin(self) -> None:
        check_running(self._sandbox)
        self._probe.spin(0.2)

    def _on_truth(self, document: Document) -> None:
        self._truth = snapshot_from_document(document, "field/truth").network


def _print_event(document: Document) -> None:
    print(event_line(event_from_document(document, "network/events")), flush=True)


def _usual_port() -> int:
    """Return the console's usual port or, if that is taken, the 0 that stands for any."""
    try:
        with socket.create_server((ConsoleSettings.console_host, ConsoleSettings.console_port)):
            return ConsoleSettings.console_port
    except OSError:
        return 0
