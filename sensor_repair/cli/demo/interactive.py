"""The demo with a console, in which the user does the damage and plays the operator."""

import re
import signal
import socket
import threading
from dataclasses import replace

from sensor_repair.cli.demo.site import Site, start_site
from sensor_repair.console.settings import ConsoleSettings
from sensor_repair.formats.documents import Document
from sensor_repair.mission.history.event import event_from_document, printable
from sensor_repair.mission.history.table import event_line
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.model.network import Network
from sensor_repair.simulation.scenario import Scenario
from sensor_repair.text import name_some


def serve(site: Site, port: int | None) -> Network:
    """Run the site and print its events until Ctrl-C; return the live radios of the field itself.

    Raises:
        SensorRepairError: A node ended.
    """
    scenario, sandbox, probe, stop = site.scenario, site.sandbox, site.probe, threading.Event()
    truth = scenario.network

    def on_truth(document: Document) -> None:
        nonlocal truth
        truth = snapshot_from_document(document, "field/truth").network

    def spin() -> None:
        site.check_running()
        probe.spin(0.2)

    probe.follow("field/truth", on_truth)
    console = sandbox.start(
        "console",
        console_port=_usual_port() if port is None else port,
        state_dir=sandbox.log_folder.resolve(),
        datum=",".join(map(str, truth.datum or ())),
        **scenario.files,
    )
    # Under every guarantee, the page can tell who falls silent only if it knows the gateway.
    wired = replace(truth, gateways=truth.gateways or frozenset([scenario.gateway]))
    start_site(site._replace(scenario=replace(scenario, network=wired)), watched=True)
    while not (address := re.search(r"http://\S+(?=\n)", console.output())):
        spin()
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        print(f"Open {address[0]}\n{printable(_advice(scenario))}", flush=True)
        probe.follow("network/events", _print_event, depth=100)
        while not stop.is_set():
            spin()
    finally:
        signal.signal(signal.SIGINT, before)
    return truth


def _advice(scenario: Scenario) -> str:
    example = f", such as {name_some(scenario.victims, 15)}," if scenario.victims else ""
    first, *others = sorted(scenario.network.gateways) or [scenario.gateway]
    spare = (
        f"one of {name_some([first, *others])}, so spare one"
        if others
        else f"{first}, so spare that one"
    )
    return (
        f"Kill motes on the map{example} and approve the repair. All reports pass through "
        f"{spare}. Ctrl-C ends the demo."
    )


def _print_event(document: Document) -> None:
    print(event_line(event_from_document(document, "network/events")), flush=True)


def _usual_port() -> int:
    """Return the console's usual port or, if that is taken, the 0 that stands for any."""
    try:
        with socket.create_server((ConsoleSettings.console_host, ConsoleSettings.console_port)):
            return ConsoleSettings.console_port
    except OSError:
        return 0
