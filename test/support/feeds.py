"""A feed and a monitor, joined as their nodes join them, on a made-up clock."""

import json

from sensor_repair.console.readings import ReadingsLog
from sensor_repair.gateway.inbox import Inbox
from sensor_repair.gateway.transport import Payload
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import memory_document, memory_from_document
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.planner.machine import Planner, PlannerSettings
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.requirements.guarantees import requirement_of


def message(topic, payload, retained=False):
    made = Payload(payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    made.topic, made.retained = topic, retained
    return made


class FeedRig:
    def __init__(self, feed, kind, k, radio_range, guarantee="all", **settings):
        self.feed, self.kind, self.now, self.states = feed, kind, 0.0, set()
        self._made_of = requirement_of(k, radio_range, guarantee), MonitorSettings(**settings)
        self.monitor, self.readings = Monitor(*self._made_of), ReadingsLog(100)

    def send(self, topic, payload, retained=False):
        if self.feed.wants(sent := message(topic, payload, retained)):
            self._pass_on(self.feed.read(sent, self.now))

    def run(self, seconds, step=5.0):
        """Return the last snapshot, as a subscriber reads it."""
        for _ in range(round(seconds / step)):
            self.now += step
            feed, now = self.feed, self.now
            beat, reports = feed.pulse(now, "")
            self.monitor.hear_feed(self.kind, beat.problem, beat.age, now, beat.hops)
            self._pass_on(reports)
            view = self.monitor.update(now)
            self.states.add(view.state.value)
        return snapshot_from_document(json.loads(json.dumps(snapshot_document(view))), "snapshot")

    def said(self):
        return self.monitor.summary()[1]

    def restart(self):
        kept = json.loads(json.dumps(memory_document(self.monitor.checkpoint())))
        self.monitor = Monitor(*self._made_of, memory_from_document(kept, "memory"))

    def _pass_on(self, reports):
        inbox = Inbox(self.monitor, "map", self._made_of[1].origin(), self.readings.hear)
        for report in reports:
            inbox.mesh_report(report, self.now)


def plan_for(snapshot):
    """Return the live planner's plan, or None if it makes none."""
    planner = Planner(PlannerSettings(), drop_error=0.0)
    planner.on_snapshot(snapshot)
    if job := planner.next_job():
        planner.finish(job.run())
    return planner.plan
