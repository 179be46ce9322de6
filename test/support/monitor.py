"""A monitor beside the simulated field, on a made-up clock."""

import json
import random
from dataclasses import replace

from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import memory_document, memory_from_document
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings, MoteField
from support.truth import network_of

TIMEOUT, HOLD, STEPS = 4.0, 2.0, 10
LINE = [(x, 0) for x in range(6)]
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


class Rig:
    """Each radio reports once a second, at a moment of its own."""

    def __init__(self, points, k=1, lists=True, seed=0, hold=HOLD, network=None, **field):
        requirement = AllPairs(k, 1.0)
        settings = FieldSettings(report_neighbors=lists, **field)
        self.field = MoteField(network or network_of(points), requirement, settings)
        self.requirement, self.hold, self.edit = requirement, hold, lambda report: report
        self.monitor = Monitor(requirement, MonitorSettings(TIMEOUT, hold))
        self.step, self.seed, self.muted, self.seen = 0, seed, set(), []

    @property
    def now(self):
        return self.step / STEPS

    def run(self, seconds):
        """Return the last snapshot; `seen` holds all of this run's."""
        self.seen, reports = [], self.field.reports()
        for _ in range(round(seconds * STEPS)):
            self.step += 1
            for report in reports:
                phase = random.Random(f"{self.seed}{report.mote}").randrange(STEPS)
                if self.step % STEPS == phase and report.mote not in self.muted:
                    self.monitor.hear(self.edit(report), self.now)
            self.seen.append(self.monitor.update(self.now))
        return self.seen[-1]

    def restart(self, **settings):
        """Replace the monitor with one that has only what its file would hold."""
        memory = self.monitor.checkpoint()
        if memory:
            memory = memory_from_document(json.loads(json.dumps(memory_document(memory))), "memory")
        self.monitor = Monitor(
            self.requirement, MonitorSettings(TIMEOUT, self.hold, **settings), memory
        )
        return self

    def alter(self, mote, **changes):
        """From now on change this mote's reports, and no other's."""
        self.edit = lambda report: replace(report, **changes) if report.mote == mote else report

    def started(self):
        assert self.run(8).state is State.HOLDS
        return self

    def states(self):
        return list(dict.fromkeys(snapshot.state for snapshot in self.seen))

    def ever_failed(self):
        return set().union(*(snapshot.failed for snapshot in self.seen))

    def drop(self, spot, name=None):
        real = self.field.drop(spot)
        self.monitor.note_drop(name or real, spot, self.now)
        return real
