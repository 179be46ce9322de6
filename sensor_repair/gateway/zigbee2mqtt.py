"""From Zigbee2MQTT's network maps to reports.

A router may say nothing for weeks, so its silence means nothing. The latest map stands instead,
and is repeated for as long as the bridge is up and has no later word of a device.
"""

import json
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats import zigbee2mqtt
from sensor_repair.formats.zigbee2mqtt import Device, NetworkMap
from sensor_repair.gateway.feed import Beat, Feed, MeshReport, json_of
from sensor_repair.gateway.transport import Payload
from sensor_repair.mission.reports import LINK_PREFIX
from sensor_repair.text import name_some, plain_name

SCAN_TOPIC = "bridge/request/networkmap"
_MAP_TOPIC, _BRIDGE_TOPIC = "bridge/response/networkmap", "bridge/state"
MAP_LIFETIME = 25 * 3600.0
"""Seconds that a map stands, unless scans are further apart by choice."""
OFFLINE_FOR = 20 * 60.0
"""Seconds that a device must stay offline. Working bulbs miss a ping; the next is 15 min later."""
SCAN_TIMEOUT = 600.0
_MAX_BYTES, _MAX_DEVICES = 16 << 20, 10_000
_MIN_REPEAT_PERIOD, _DEVICES_A_SECOND = 0.2, 100
_LQI = (0, zigbee2mqtt.USABLE_LQI, 2 * zigbee2mqtt.USABLE_LQI, zigbee2mqtt.MAX_LQI)
_QUALITY = (0.0, 0.5, 0.85, 1.0)
"""The least usable LQI is the monitor's usual threshold."""
_HOW_TO_SCAN = "scan the mesh (the service motes/scan), or set scan_period"


class ZigbeeFeed(Feed):
    """Takes every raw map, whoever asked for it, and asks for one only when told to."""

    def __init__(self, prefix: str, scan_period: float = 0.0) -> None:
        self.counts = {"scans_requested": 0, "maps": 0}
        self._prefix, self._period = f"{prefix}/", scan_period
        self._map: NetworkMap | None = None
        self._earlier: dict[str, Device] = {}
        self._mapped_at = self._asked_at = self._repeated_at = -math.inf
        self._scanning, self._bridge_down = False, False
        self._online: set[str] = set()
        self._offline: dict[str, float] = {}
        """Since when each has been. Availability goes by friendly names."""
        self._gone: set[str] = set()
        self._reports: list[MeshReport] = []
        self._unsettled: list[str] = []

    def wants(self, message: Payload) -> bool:
        """Take new maps, and states: a stored one of those still holds."""
        topic = message.topic.removeprefix(self._prefix)
        is_state = topic == _BRIDGE_TOPIC or topic.endswith("/availability")
        return is_state or (topic == _MAP_TOPIC and super().wants(message))

    def read(self, message: Payload, now: float) -> list[MeshReport]:
        """Take a map or a change of availability; `repeated_reports` then follows it."""
        topic = message.topic.removeprefix(self._prefix)
        if topic == _BRIDGE_TOPIC:
            self._bridge_down = _state_in(message) == "offline"
            self._scanning &= not self._bridge_down
        elif topic == _MAP_TOPIC:
            self._scanning = False
            self._take_map(message, now)
        else:
            self._take_state(topic.removesuffix("/availability"), _state_in(message), now)
        return []

    def repeated_reports(self, now: float) -> list[MeshReport]:
        """Return a report for each device that is there, at a pace that suits their number."""
        waiting = self._offline.keys() - self._gone
        if any(now - self._offline[name] > OFFLINE_FOR for name in waiting):
            # All at once: behind a split, none may seem the live neighbour of another.
            self._gone.update(self._offline)
            self._revise()
        period = max(_MIN_REPEAT_PERIOD, len(self._reports) / _DEVICES_A_SECOND)
        due = now >= self._repeated_at + min(period, 5)
        if self._map is None or self._bridge_down or self._is_old(now) or not due:
            return []
        self._repeated_at = now
        ages = {d.address: self._age_of(d, now) for d in self._map.devices.values()}
        return [
            replace(r, status={**r.status, "age": f"{ages[r.mote]:.0f}"}) if ages[r.mote] else r
            for r in self._reports
        ]

    def problem(self, now: float) -> str:
        """Name what a verdict waits for."""
        if self._bridge_down:
            return "Zigbee2MQTT is offline"
        if self._map is None:
            return f"no network map has come yet; {_HOW_TO_SCAN}"
        if self._is_old(now):
            return f"the network map is over a day old; {_HOW_TO_SCAN}"
        if not self._map.entries:
            return "the scan found no link at all; scan again"
        if self._unsettled:
            return (
                f"the scan of {name_some(self._unsettled)} failed, and nothing else shows who is "
                "alive; scan again, or set availability.enabled in Zigbee2MQTT"
            )
        return ""

    def beat(self, now: float) -> Beat:
        """Return the feed's state, with the age of the latest map."""
        return Beat("zigbee2mqtt", self.problem(now), now - self._mapped_at)

    def scan_is_due(self, now: float) -> bool:
        """Tell whether `scan_period` has passed since the last map or request."""
        waited = now - max(self._asked_at, self._mapped_at)
        return 0 < self._period <= waited and not self._why_no_scan(now)

    def scan_order(self, now: float) -> bytes:
        """Return the request for a map. Routes would double the load, and are not needed."""
        if obstacle := self._why_no_scan(now):
            raise InputError(obstacle)
        self._asked_at, self._scanning = now, True
        self.counts["scans_requested"] += 1
        return json.dumps({"type": "raw", "routes": False}).encode()

    def _why_no_scan(self, now: float) -> str:
        if self._scanning and now - self._asked_at < SCAN_TIMEOUT:
            return "a scan is under way already"
        return "Zigbee2MQTT is offline" if self._bridge_down else ""

    def _age_of(self, device: Device, now: float) -> int:
        """Return the whole seconds since the bridge last vouched for a device."""
        online = device.coordinator or device.name in self._online
        return 0 if online else int(now - self._offline.get(device.name, self._mapped_at))

    def _is_old(self, now: float) -> bool:
        return now - self._mapped_at > max(MAP_LIFETIME, 2.5 * self._period)

    def _take_map(self, payload: bytes, now: float) -> None:
        if len(payload) > _MAX_BYTES:
            raise InputError(f"a network map is longer than {_MAX_BYTES >> 20} MiB")
        document = json_of(payload, "a network map")
        data = document.get("data") if isinstance(document, dict) else None
        if isinstance(data, dict) and data.get("type") in ("graphviz", "plantuml"):
            return  # Somebody else's drawing.
        scan = zigbee2mqtt.parse_network_map(document, "the network map")
        self._earlier = self._map.devices if self._map else {}
        self._map, self._mapped_at, self._bridge_down = scan, now, False
        self.counts["maps"] += 1
        for device in scan.devices.values():
            if device.routes and not device.failed:  # It has just answered.
                self._offline.pop(device.name, None)
                self._gone.discard(device.name)
        self._revise()

    def _take_state(self, name: str, state: str, now: float) -> None:
        if name in {"online": self._online, "offline": self._offline}.get(state, ()):
            return  # As each is told again after a reconnection.
        self._online.discard(name)
        room = len(self._online) + len(self._offline) < _MAX_DEVICES
        if state != "offline":
            self._offline.pop(name, None)
            self._gone.discard(name)
        elif room:
            self._offline.setdefault(name, now)
        if state == "online" and room:
            self._online.add(name)
        self._revise()

    def _revise(self) -> None:
        if (scan := self._map) is None:
            return
        listed = {each.heard for each in scan.entries if each.lqi >= zigbee2mqtt.USABLE_LQI}
        present, self._unsettled = {}, []
        for address, device in scan.devices.items():
            alive = self._is_alive(device, address in listed)
            if alive is None:
                self._unsettled.append(device.name)
            if alive is not False:
                present[address] = device
        self._reports, self._repeated_at = _reports_of(scan, present), -math.inf

    def _is_alive(self, device: Device, listed: bool) -> bool | None:
        """Return None if in doubt: working routers may ignore a scan, and tables keep the dead."""
        if device.name in self._gone or (device.failed and device.name in self._offline):
            return False
        before = self._earlier.get(device.address)
        spoke = before is not None and device.last_seen > before.last_seen
        if not device.failed or device.coordinator or device.name in self._online or spoke:
            return True
        return False if before and before.failed and not listed else None


def _reports_of(scan: NetworkMap, present: dict[str, Device]) -> list[MeshReport]:
    """Name every device first, so that the monitor can match the lists to its survey."""
    parents = scan.parents()
    heard: dict[str, dict[str, str]] = defaultdict(dict)
    for reporter, near, lqi, _ in scan.entries:
        if near not in parents:
            heard[reporter][LINK_PREFIX + near] = f"{np.interp(lqi, _LQI, _QUALITY):.3f}"
        elif parents[near] == reporter:  # An end device is never asked, so this speaks for both.
            heard[reporter][LINK_PREFIX + near] = heard[near][LINK_PREFIX + reporter] = "1"
    unread = any(device.failed for device in present.values())
    names, lists = [], []
    for address, device in present.items():
        identity = {"name": plain_name(device.name), "relays": str(device.routes).lower()}
        identity |= {"gateway": "true"} if device.coordinator else {}
        names.append(MeshReport(address, status=identity))
        parent = parents.get(address)
        # It may be the child of a router that did not answer, or have found a new parent since.
        adrift = not device.routes and (parent not in present if parent else unread)
        whole = {**heard[address], "partial": "false"}
        status = {"scan_failed": "true"} if device.failed or adrift else whole
        lists.append(MeshReport(address, status=status))
    return names + lists


def _state_in(payload: bytes) -> str:
    """Read `{"state": "online"}`, or the bare word of releases before 2.0."""
    with suppress(InputError):
        if isinstance(document := json_of(payload[:1000], "a state"), dict):
            return str(document.get("state"))
    return payload[:20].decode(errors="replace").strip()
