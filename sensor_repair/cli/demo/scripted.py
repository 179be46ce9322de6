"""The demo without a console: it starts the nodes, does the damage, and approves the repair."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sensor_repair.cli.demo.site import MAX_RELAYS, Site, start_site
from sensor_repair.errors import SensorRepairError
from sensor_repair.formats.documents import Document
from sensor_repair.geometry import Point
from sensor_repair.mission.routes import routed
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.requirements.verdict import judge
from sensor_repair.text import counted, name_some
from sensor_repair.views.findings import describe_verdict

_TIMEOUT = 90.0
"""Seconds to wait for any one step, besides the monitor's timeouts."""
_LENGTHY = ("planning", "driving", "releasing", "returning")
"""States that take a while among hills or in Gazebo, and that their own nodes put an end to."""


class ScriptedDemo:
    """Plays one scenario.

    Attributes:
        damaged: The field's own truth just after the damage, once that is done.
        truth: The field's own truth now.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._scenario, probe = site, site.scenario, site.probe
        network, requirement = site.scenario.network, site.scenario.requirement
        self._timeout = 0.0
        self._view = self.truth = Snapshot(network, requirement, NetworkState.LISTENING)
        self.damaged: Snapshot | None = None
        self._drops, self._planned, self._part = 0, 0, "it"
        self._states: dict[str, tuple[str, str]] = {}
        self._started = time.monotonic()
        self._probe, self._kill = probe, probe.sender("field/kill")
        self._approve = probe.caller("repair/approve")
        probe.follow("field/truth", self._on_truth)
        probe.follow("network/snapshot", self._on_view)
        probe.follow("repair/plan", self._on_plan)
        probe.follow_diagnostics(self._on_diagnostics)
        probe.follow_drops(self._on_drop)

    def play(self) -> None:
        """Return when both the field and the monitor say that the network holds.

        Raises:
            SensorRepairError: A node ended or gave up, or a step took too long.
        """
        self._timeout = start_site(self._site)
        self._say(
            "Started the monitor, planner, dispatcher and a simulated field "
            f"(ROS domain {self._site.sandbox.domain_id}, loopback only)."
        )
        self._await_first_verdict()
        self._damage()
        self._repair()
        if self._site.robot:  # The monitor may hear a relay before the dispatcher tells of it.
            self._wait(lambda: self._state_of("dispatcher") == "idle", "the robot to come home")
            self._say("Robot: is at its base.")

    def _await_first_verdict(self) -> None:
        network = self._scenario.network
        self._wait(lambda: self.truth.connectivity is not None, "the field to start")
        self._wait(lambda: len(self._view.network) > 0, "the first report")
        if unrouted := sorted(self.truth.cut_off):
            self._say(
                f"No route leads from a gateway to {counted(len(unrouted), 'mote')}; "
                "the monitor knows of them from its survey."
            )
        self._wait(
            lambda: self._view.connectivity is not None and len(self._known()) == len(network),
            "the monitor to hear every mote",
        )
        self._tell_verdict()

    def _damage(self) -> None:
        victims = self._scenario.victims
        self._wait(lambda: self._probe.is_heard("field/kill"), "the field to listen")
        self._kill(json.dumps({"ids": victims}))
        self._wait(lambda: self.truth.failed == set(victims), "the damage")
        self.damaged = self.truth
        if victims:
            self._say(f"Damage: {counted(len(victims), 'mote')} died ({name_some(victims)}).")
            self._wait(self._damage_is_seen, "the monitor to notice the damage")
            silent = len(self._view.cut_off)
            unsure = f", and keeps {silent} that may only be cut off" if silent else ""
            self._say(f"Monitor: gives up {counted(len(self._view.failed), 'mote')}{unsure}.")
            self._tell_verdict()
        else:
            self._say("Damage: none, as no loss was found that breaks it and can be repaired.")

    def _known(self) -> set[str]:
        return {*self._view.network.ids, *self._view.leaves}

    def _damage_is_seen(self) -> bool:
        """Tell whether the monitor has given up each dead mote that would have a route."""
        view, network = self._view, self._scenario.network.awake(self._woken())
        silent = self.truth.failed | (self.truth.cut_off - self.truth.network.asleep)
        gateways = network.gateways or {self._scenario.gateway}
        exposed = silent.intersection(routed(network, view.requirement, gateways, silent))
        judged = view.state in (NetworkState.HOLDS, NetworkState.BROKEN)
        return (
            judged
            and exposed <= view.failed
            and silent <= {*view.failed, *view.cut_off, *view.leaves}
        )

    def _woken(self) -> frozenset[str]:
        return self._scenario.network.asleep - self.truth.network.asleep

    def _repair(self) -> None:
        for _ in range(2 * MAX_RELAYS):
            self._wait(partial(self._has_progressed, self._drops), "the repair to go on")
            if self._is_repaired():
                self._tell_verdict()
                return
            if self._planned + self._drops > MAX_RELAYS:
                break
            if self._wants_approval():
                answer = self._wait(self._approve, "repair/approve to be served")
                self._wait(answer.done, "an answer from repair/approve")
                del self._states["dispatcher"]
                if answer.result().success:
                    self._say(f"Planner: {counted(self._planned, 'relay')} will mend {self._part}.")
                    self._say("Operator: calls repair/approve, and the robot sets out.")
        raise SensorRepairError(f"this repair needs more than the demo's {MAX_RELAYS} relays")

    def _has_progressed(self, drops: int) -> bool:
        return self._drops > drops or self._is_repaired() or self._wants_approval()

    def _wants_approval(self) -> bool:
        return self._state_of("dispatcher") == "awaiting_approval" and self._planned > 0

    def _state_of(self, node: str) -> str:
        return self._states.get(node, ("", ""))[0]

    def _is_repaired(self) -> bool:
        view, truth = self._view, self.truth
        differing = self._known().symmetric_difference(truth.network.ids)
        agreed = differing | view.cut_off <= view.unrouted
        return view.state is truth.state is NetworkState.HOLDS and agreed

    def _wait(self, condition: Callable[[], Any], what: str) -> Any:
        deadline = time.monotonic() + _TIMEOUT + 10 * self._timeout
        while not (result := condition()):
            self._site.check_running()
            for name, (state, reason) in self._states.items():
                # What a partial plan can repair is repaired first.
                done = state == "partial" and self._states.get("dispatcher") == ("waiting", reason)
                if done or state in ("halted", "no_plan"):
                    raise SensorRepairError(f"the {name} gave up: {reason}")
            if any(state in _LENGTHY for state, _ in self._states.values()):
                deadline = max(deadline, time.monotonic() + _TIMEOUT)
            if time.monotonic() > deadline:
                raise SensorRepairError(f"waited too long for {what}")
            self._probe.spin(0.1)
        return result

    def _on_truth(self, document: Document) -> None:
        before = self._woken()
        self.truth = snapshot_from_document(document, "field/truth")
        if woken := sorted(self._woken() - before):
            self._say(f"Planner: wakes {name_some(woken)}, which needs no robot.")

    def _on_view(self, document: Document) -> None:
        before = self._view
        self._view = snapshot_from_document(document, "network/snapshot")
        if before.cut_off and self._drops:
            for radio in sorted(self._view.failed & before.cut_off):
                if radio in before.network.relays:
                    self._say(f"Monitor: {radio} never reported; it was dead on arrival.")
                else:
                    self._say(f"Monitor: {radio} stays silent beside a working radio; it is dead.")

    def _on_plan(self, document: Document) -> None:
        self._planned, short = len(document["relays"]), document.get("unmended")
        self._part = f"all but {name_some(short)}" if short else "it"

    def _on_drop(self, relay: str, spot: Point) -> None:
        self._drops += 1
        digits = max(0, 2 - int(np.floor(np.log10(self._scenario.requirement.radio_range))))
        self._say(f"Robot: drops {relay} at ({spot[0]:.{digits}f}, {spot[1]:.{digits}f}).")

    def _on_diagnostics(self, node: str, summary: str, values: dict[str, str]) -> None:
        self._states[node.lstrip("/")] = (values.get("state", ""), summary)

    def _tell_verdict(self) -> None:
        requirement = self._view.requirement
        verdict = judge(self._view.network, requirement)
        self._say(f"Monitor: {describe_verdict(verdict, requirement)}")

    def _say(self, text: str) -> None:
        stamp = f"[{time.monotonic() - self._started:5.1f} s] "
        print(stamp + text.replace("\n", "\n" + " " * len(stamp)), flush=True)
