"""`sensor-repair bench console`: the real console node, and its page in Chromium."""

import argparse
import itertools
import json
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sensor_repair.bench.monitor import cpu_seconds
from sensor_repair.bench.tables import figure, markdown_table
from sensor_repair.console.readings import ReadingsLog
from sensor_repair.errors import InputError, SensorRepairError
from sensor_repair.mission.monitor.summary import summarise
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.simulation.layouts import grid

if TYPE_CHECKING:
    from sensor_repair.ros.probe import Probe

_TIMEOUT, _CHANGE_PERIOD = 120.0, 2.0
_REQUIREMENT = AllPairs(3, 1.5)
"""Each mote of the grid hears the eight around it."""
_RECORD_FRAMES = """moving => {
    const map = document.getElementById("map");
    const {left, top, width, height} = map.getBoundingClientRect();
    const gaps = window.gaps = [], started = performance.now();
    let last = started;
    requestAnimationFrame(function step(now) {
        if (window.gaps !== gaps) return;
        gaps.push(now - last);
        const turn = ((last = now) - started) / 700;
        if (moving) map.dispatchEvent(new WheelEvent("wheel", {
            deltaY: -gaps.at(-1) * Math.sin(turn) / 3,
            clientX: left + width * (0.5 + 0.2 * Math.cos(turn / 3)), clientY: top + height / 2,
        }));
        requestAnimationFrame(step);
    });
}"""
_HEADER = [
    "Page", "Snapshots", "Node's CPU", "Median frame, ms", "95th percentile", "Median / still page",
    "Page's CPU, ms a frame",
]  # fmt: skip


def register(subparsers: Any) -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("console", help="the console at 10,000 motes (about a minute)")
    parser.add_argument("--quick", action="store_true", help="100 motes, as a trial run")
    parser.add_argument("--screenshot", metavar="PNG", help="keep a picture of the page")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print a row a phase."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not (chromium and find_spec("rclpy") and find_spec("playwright") and Path("/proc").exists()):
        raise InputError("this benchmark needs Linux, ROS 2 (rclpy), Playwright and Chromium")
    from playwright.sync_api import sync_playwright

    side, seconds = (10, 1.0) if arguments.quick else (100, 10.0)
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as driver,
        Sandbox(Path(folder)) as sandbox,
        sandbox.probe("monitor") as probe,
    ):
        console, monitor = sandbox.start("console", console_port=0), _Monitor(probe, side)
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1360, "height": 780})
        page.set_default_timeout(1000 * _TIMEOUT)
        meter = _Meter(monitor, page, console.process.pid, seconds)
        monitor.run_until(lambda: "#token" in console.output())
        page.goto(re.findall(r"http://\S+", console.output())[0], wait_until="commit")
        monitor.run_until(page.locator("#legend", has_text="reporting").count)
        monitor.run_for(seconds / 2)
        if arguments.screenshot:
            page.screenshot(path=arguments.screenshot)
        rows = [meter.measure("still"), meter.measure("zooming")]
        monitor.changing = True
        rows.append(meter.measure("zooming"))
        page.close()
        rows.append(meter.measure("closed"))
        monitor.changing = False
        rows.append(meter.measure("closed"))
    print(markdown_table(_HEADER, rows))
    print(f"\n{side**2:,} motes, {monitor.links:,} measured links.")
    return 0


class _Monitor:
    """Publishes as a monitor does. While `changing`, one mote fails and returns in turn."""

    def __init__(self, probe: "Probe", side: int) -> None:
        cells, random = grid(side, side), np.random.default_rng(0)
        ids, log = cells.ids, ReadingsLog(len(cells))
        links = [(ids[a], ids[b]) for a, b in link_pairs(cells, _REQUIREMENT.radio).tolist()]
        heard: dict[str, dict[str, float]] = {mote: {} for mote in ids}
        for (a, b), quality in zip(links, random.triangular(0.5, 1, 1, len(links)), strict=True):
            heard[a][b] = heard[b][a] = float(quality)
        for mote, near in heard.items():
            log.hear(Report(mote, neighbours=frozenset(near), battery=0.8, qualities=near), 0.0)
        spots = cells.positions + random.uniform(-0.3, 0.3, (len(ids), 2))
        network = Network(ids, spots, measured=frozenset(ids), links=frozenset(links))
        whole = Snapshot(network, _REQUIREMENT, NetworkState.HOLDS, connectivity=3)
        dead = frozenset([ids[len(ids) // 2 + side // 2]])
        views = whole, replace(whole, network=network.without(dead), failed=dead)
        texts = itertools.cycle([json.dumps(snapshot_document(view)) for view in views])
        readings, status = json.dumps(log.document(1.0)), summarise(whole, "", "", ())
        show, tell = probe.sender("network/snapshot"), probe.sender("network/readings")
        diagnose, values = probe.diagnoser(), {"state": "holds", "connectivity": 3}
        show(next(texts))
        self.changing, self.links, self._probe = False, len(links), probe
        tell(readings)
        probe.node.every(1.0, lambda: diagnose(*status, values))
        probe.node.every(log.period, lambda: tell(readings))
        probe.node.every(_CHANGE_PERIOD, lambda: show(next(texts)) if self.changing else None)

    def run_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                raise SensorRepairError(f"the console showed nothing in {_TIMEOUT:g} s")
            self._probe.spin(0.1)

    def run_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() > end)


class _Meter:
    """Measures CPU time and frames. Measure the still page first, as the baseline."""

    def __init__(self, monitor: _Monitor, page: Any, pid: int, seconds: float) -> None:
        self._monitor, self._page, self._pid, self._seconds = monitor, page, pid, seconds
        self._tools, self._still = page.context.new_cdp_session(page), 0.0
        self._tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def measure(self, page: str) -> list[object]:
        if shown := page != "closed":
            self._page.evaluate(_RECORD_FRAMES, page == "zooming")

        def read() -> Any:
            thread = shown and self._page_seconds()
            return np.array([time.monotonic(), cpu_seconds(self._pid), thread])

        before = read()
        self._monitor.run_for(self._seconds)
        wall, node, thread = read() - before
        snapshots = f"every {_CHANGE_PERIOD:g} s" if self._monitor.changing else "none"
        row: list[object] = [page, snapshots, f"{node / wall:.1%}"]
        if not shown:
            return [*row, *[""] * 4]
        gaps = self._page.evaluate("window.gaps") or [1000 * wall]
        median, slow = np.percentile(gaps, (50, 95))
        self._still = self._still or median
        return [*row, *map(figure, (median, slow, median / self._still, 1000 * thread / len(gaps)))]

    def _page_seconds(self) -> float:
        metrics = self._tools.send("Performance.getMetrics")["metrics"]
        return float(next(each["value"] for each in metrics if each["name"] == "TaskDuration"))
