"""`sensor-repair bench monitor`: the real monitor node under a large mesh's traffic, over DDS."""

import argparse
import math
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import sensor_repair
from sensor_repair.bench.tables import markdown_table, with_progress
from sensor_repair.errors import InputError, SensorRepairError
from sensor_repair.mission.reports import LINK_PREFIX
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.text import name_some

if TYPE_CHECKING:
    from sensor_repair.ros.probe import Probe

SPACING, RANGE = 10.0, 15.0
"""Each mote of the grid hears the eight around it."""
FLOOD_BATCH = 50


class MeshLoad:
    """Motes on a grid report in turn, each with a position and a neighbour list.

    Attributes:
        dead: Motes that no longer report.
        wronged: Every live mote that a snapshot has called failed.
        sent: How many reports the motes have made.
        items: How many positions and statuses have been published, junk too.
        view: The latest snapshot, as JSON.
        values: The monitor's latest diagnostics.
    """

    def __init__(self, probe: "Probe", motes: int, rate: float) -> None:
        self.ids = [f"m{row}" for row in range(motes)]
        self.dead: set[str] = set()
        self.wronged: set[str] = set()
        self.sent = self.items = self._turn = self._junk = 0
        self.view: dict[str, Any] = {}
        self.values: dict[str, str] = {}
        self._probe, self._rate, self._side = probe, rate, math.isqrt(motes - 1) + 1
        self._started: float | None = None
        self._reports = [self._report_of(row) for row in range(motes)]
        probe.follow("network/snapshot", self._on_view, 100)
        probe.follow_diagnostics(lambda _, __, values: self.values.update(values))

    def run_until(self, condition: Callable[[], object], limit: float, what: str) -> None:
        """Keep the motes reporting, from when the monitor is up, until `condition()` is true."""
        deadline = time.monotonic() + limit
        while not condition():
            if (now := time.monotonic()) > deadline:
                raise SensorRepairError(
                    f"waited {limit:.0f} s for {what}; the monitor says {self.values}"
                )
            if self._rate and self.values and self._probe.is_heard("motes/neighbors"):
                # A starved process gives up what is over a second late, and `sent` shows it.
                self._started = max(self._started or now, now - 1 - self._turn / self._rate)
                while self._turn < (now - self._started) * self._rate:
                    self._report(self._turn % len(self.ids))
                    self._turn += 1
            self._probe.spin(0.01)

    def hush(self) -> None:
        """Send no more reports."""
        self._rate = 0

    def flood(self) -> None:
        """Send FLOOD_BATCH ids never seen before, one with a position, and as much junk."""
        names = [f"stranger-{self._junk + turn}" for turn in range(FLOOD_BATCH)]
        links: dict[str, Any] = {LINK_PREFIX + name: 1 for name in names[:8]}
        statuses = [(name, keys) for keys in (links, {"battery": "x" * 200}) for name in names]
        self._junk += FLOOD_BATCH
        self._probe.report(self._probe.pack(names[0], (-self._junk, -100), statuses))
        self.items += len(statuses) + 1

    def _report(self, row: int) -> None:
        if self.ids[row] not in self.dead:
            self._probe.report(self._reports[row])
            self.sent += 1
            self.items += 2

    def _report_of(self, row: int) -> tuple[bytes, bytes]:
        y, x = divmod(row, self._side)
        around = [
            row + up * self._side + right
            for up in (-1, 0, 1)
            for right in (-1, 0, 1)
            if (up or right) and 0 <= x + right < self._side
        ]
        links = {LINK_PREFIX + self.ids[near]: 0.9 for near in around if 0 <= near < len(self.ids)}
        status = self.ids[row], links | {"battery": 0.8}
        return self._probe.pack(self.ids[row], (SPACING * x, SPACING * y), [status])

    def _on_view(self, view: dict[str, Any]) -> None:
        self.view = view
        if self._rate:
            self.wronged |= set(view["failed"]).intersection(self.ids) - self.dead


_HEADER = ["Phase", "Seconds", "Reports a second", "False failures", "CPU", "Peak MB"]
_DEATHS = 10
_ROOM, _STRANGERS = 5, 6
"""max_motes, and the new ids in each flood, as multiples of the motes."""
_TIMEOUT = 120.0

Phase = tuple[str, Callable[[], object]]


class Measure(NamedTuple):
    """What one phase took."""

    name: str
    seconds: float
    reports: int
    wronged: int
    cpu: float
    megabytes: int

    @property
    def share(self) -> float:
        """Of one core. A process's time is counted in hundredths of a second."""
        return max(self.cpu, 0.01) / self.seconds

    def row(self) -> list[object]:
        """Return the cells under _HEADER."""
        seconds, rate = round(self.seconds), round(self.reports / self.seconds)
        return [self.name, seconds, rate, self.wronged, f"{self.share:.0%}", self.megabytes]


def register(subparsers: Any) -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser(
        "monitor", help="the monitor node at 10,000 motes (about 5 minutes)"
    )
    parser.add_argument("--release", metavar="PATH", help="a checkout of a release to compare with")
    parser.add_argument("--motes", type=int, default=10_000, metavar="N", help="100 or more")
    parser.add_argument("--quick", action="store_true", help="100 motes, as a trial run")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print a row a phase. A false failure, or a report lost or doubled, fails the benchmark."""
    if find_spec("rclpy") is None or not Path("/proc/self/stat").exists():
        raise InputError("this benchmark needs Linux and ROS 2 (rclpy)")
    if arguments.motes < 100:
        raise InputError(f"--motes must be 100 or more, not {arguments.motes}")
    release = Path(arguments.release).resolve() if arguments.release else None
    if release and not (release / "sensor_repair" / "__main__.py").is_file():
        raise InputError(f"{arguments.release}: is no checkout with sensor_repair/ in it")
    motes, rate = (100, 200) if arguments.quick else (arguments.motes, arguments.motes / 10)
    ours, load = _run_node(Path(sensor_repair.__file__).parents[1], motes, rate)
    header, rows = _HEADER, [phase.row() for phase in ours]
    if release:
        theirs, _ = _run_node(release, motes, rate)
        header = [*header, "Release: CPU", "Peak MB", "CPU / release's"]
        for row, new, old in zip(rows, ours, theirs, strict=True):
            row += [*old.row()[-2:], f"{new.share / old.share:.2f}"]
    print(markdown_table(header, rows))
    print(f"\n{motes:,} motes. Each of {load.items:,} positions and statuses was counted once.")
    if release:
        ratio = _mean_share(ours) / _mean_share(theirs)
        print(f"In all it took {ratio:.2f} of the release's CPU.")
    if load.wronged:
        raise SensorRepairError(f"live motes were called failed: {name_some(sorted(load.wronged))}")
    return 0


def _run_node(checkout: Path, motes: int, rate: float) -> tuple[list[Measure], MeshLoad]:
    """Take the monitor of one checkout through every phase."""
    timeout = 3 * motes / rate
    with tempfile.TemporaryDirectory() as folder, Sandbox(Path(folder)) as sandbox:
        sandbox.run_from(checkout)
        settings = {"radio_range": RANGE, "mote_timeout": timeout, "max_motes": _ROOM * motes}
        pid = sandbox.start("monitor", **settings).process.pid
        with sandbox.probe("load") as probe:
            load = MeshLoad(probe, motes, rate)
            load.run_until(lambda: load.values, _TIMEOUT, "the monitor to start")
            phases = with_progress(list(_phases(load, timeout)), "monitor")
            measures = [_measure(load, pid, timeout, phase) for phase in phases]
            load.hush()
            what = "the monitor to count each report once"
            load.run_until(lambda: int(load.values["reports"]) == load.items, _TIMEOUT, what)
    return measures, load


def _phases(load: MeshLoad, timeout: float) -> Iterator[Phase]:
    """Yield each phase's name, and a function that drives it and tells when it is over."""

    strangers, victims = _STRANGERS * len(load.ids), load.ids[1 :: len(load.ids) // _DEATHS]

    def deaths_are_found() -> bool:
        load.dead.update(victims)
        return load.dead <= set(load.view["failed"])

    def lasting(seconds: float, floods: int = 0) -> Callable[[], bool]:
        started, done, items = 0.0, 0, 0

        def is_over() -> bool:
            nonlocal started, done, items
            started = started or time.monotonic()
            share = min((time.monotonic() - started) / seconds, 1)
            while done < share * floods:
                load.flood()
                done, items = done + 1, load.items
            return share == 1 and int(load.values["reports"]) >= items

        return is_over

    yield "Start-up", lambda: load.view.get("state") == "holds"
    yield "Steady", lasting(2 * timeout)
    yield f"Finding {len(victims)} dead motes", deaths_are_found
    for turn in (1, 2, 3):
        name = f"Flood {turn}: {strangers:,} new ids, and as much junk"
        yield name, lasting(1.5 * timeout, strangers // FLOOD_BATCH)


def _measure(load: MeshLoad, pid: int, timeout: float, phase: Phase) -> Measure:
    name, is_over = phase
    started, sent, busy = time.monotonic(), load.sent, cpu_seconds(pid)
    load.run_until(is_over, _TIMEOUT + 6 * timeout, f'the phase "{name}" to end')
    seconds = time.monotonic() - started
    peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    if not peak:
        raise SensorRepairError("the monitor has ended")
    cpu, megabytes = cpu_seconds(pid) - busy, round(int(peak[0]) / 1000)
    return Measure(name, seconds, load.sent - sent, len(load.wronged), cpu, megabytes)


def _mean_share(phases: list[Measure]) -> float:
    return sum(phase.cpu for phase in phases) / sum(phase.seconds for phase in phases)


def cpu_seconds(pid: int) -> float:
    """Return the time that a process has spent, as user and in the system."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
