"""From Meshtastic's packets to reports."""

import math
import re
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats import meshtastic
from sensor_repair.formats.documents import Document
from sensor_repair.gateway.feed import ALIVE, Beat, Feed, MeshReport
from sensor_repair.gateway.meshtastic.packets import Packet, packet_of_envelope, packet_of_json
from sensor_repair.gateway.transport import Payload
from sensor_repair.mission.reports import LINK_PREFIX
from sensor_repair.settings import is_number
from sensor_repair.text import plain_name

_TOPIC = re.compile(r"(?:^|/)2/(e|c|map|json)(?:/|$)")
"""Envelopes come under `e`, or `c` from old firmware, and map reports under `map`."""
_MAX_BYTES, _MAX_REMEMBERED = 16_384, 100_000
_MAX_SAMPLED = 2_000
"""Nodes whose hop limits are kept; each change looks at them all."""
_RESERVED_IDS = ("!00000000", "!ffffffff")
_SNR, _QUALITY = (-20.0, -13.0, 10.0), (0.5, 0.85, 1.0)
"""Whatever was decoded reaches the usual threshold, but a link near LoRa's floor only just."""
_SHORTEST_INTERVAL, _USUAL_INTERVAL = 4 * 3600, 6 * 3600
"""Between lists. A node whose interval is unset states one hour, and waits six."""


class MeshtasticFeed(Feed):
    """Reads each packet once, however many gateways and formats deliver it."""

    def __init__(self, keys: tuple[bytes, ...]) -> None:
        self.counts = {"packets": 0, "duplicates": 0, "undecrypted": 0}
        self._keys = keys
        self._seen: OrderedDict[tuple[int, int], None] = OrderedDict()
        self._best_fixes: OrderedDict[str, meshtastic.Fix] = OrderedDict()
        self._members: OrderedDict[str, None] = OrderedDict()
        self._hops: OrderedDict[str, tuple[int, int]] = OrderedDict()
        """The rebroadcasts that each node allows its packets, and the most that one has taken."""
        self._hop_limit = 0

    def wants(self, message: Payload) -> bool:
        """Take the topics of packets, but for the downlink."""
        uplink = _TOPIC.search(message.topic) and "/2/json/mqtt" not in message.topic
        return bool(uplink) and super().wants(message)

    def read(self, message: Payload, now: float) -> list[MeshReport]:
        """Report the sender and the gateway. Whom a packet merely names may be dead."""
        if len(message) > _MAX_BYTES:
            raise InputError(f"a Meshtastic packet is longer than {_MAX_BYTES >> 10} KiB")
        is_json = "/2/json/" in f"/{message.topic}/"
        packet = packet_of_json(message) if is_json else packet_of_envelope(message, self._keys)
        if (mote := meshtastic.node_id(packet.sender)) in _RESERVED_IDS:
            raise InputError("a Meshtastic packet has no sender")
        if packet.content is None:
            self.counts["undecrypted"] += 1
        if packet.content is None or packet.by_internet:
            return []
        _remember(self._members, mote, None)
        self._note_hops(mote, packet)
        own = [] if self._is_repeat(packet) else [self._sender_report(mote, packet)]
        return own + self._gateway_reports(packet)

    def beat(self, now: float) -> Beat:
        """Return the feed's state, with the hop limit in links."""
        return Beat("meshtastic", self.problem(now), hops=self._hop_limit)

    def problem(self, now: float) -> str:
        """A wrong key must not look like an empty mesh."""
        if self.counts["undecrypted"] and not self.counts["packets"]:
            return "no packet could be decrypted; put the channel's key in channel_key_file"
        return ""

    def _is_repeat(self, packet: Packet) -> bool:
        if (packet.sender, packet.id) in self._seen:
            self.counts["duplicates"] += 1
            return True
        if packet.id:  # A map report has none.
            _remember(self._seen, (packet.sender, packet.id), None)
        return False

    def _note_hops(self, mote: str, packet: Packet) -> None:
        """The mesh's limit is the least that any node allows, or the most that a packet needed."""
        allowed, taken = before = self._hops.get(mote, (0, 0))
        hops = packet.hop_start, max(packet.hops_taken, taken if allowed == packet.hop_start else 0)
        if packet.hop_start and hops != before:
            _remember(self._hops, mote, hops, _MAX_SAMPLED)
            limits, routes = zip(*self._hops.values(), strict=True)
            self._hop_limit = max(min(limits), max(routes)) + 1

    def _gateway_reports(self, packet: Packet) -> list[MeshReport]:
        """A node that only reports to a map is no gateway, nor is an id unknown to the mesh."""
        with suppress(InputError):
            gateway = meshtastic.node_id(packet.gateway)
            if gateway in self._members and packet.kind != "mapreport":
                return [MeshReport(gateway, status={"gateway": "true"})]
        return []

    def _sender_report(self, mote: str, packet: Packet) -> MeshReport:
        self.counts["packets"] += 1
        try:
            if packet.fault:
                raise InputError(packet.fault)
            report = self._report(mote, packet.kind, packet.content or {})
        except InputError as error:
            report = MeshReport(mote, skipped=(f"mote {mote}: {error}",))
        for key in report.status:
            if key.startswith(LINK_PREFIX):
                _remember(self._members, key.removeprefix(LINK_PREFIX), None)
        return report if report.status or report.lat_lon else replace(report, status=ALIVE)

    def _report(self, mote: str, kind: str, content: Document) -> MeshReport:
        if kind == "neighborinfo":
            return _neighbours(mote, content)
        if kind == "telemetry":
            return MeshReport(mote, status=_battery(content))
        status = _identity(content) if kind in ("nodeinfo", "mapreport") else {}
        fix = self._fix(mote, content) if kind in ("position", "mapreport") else None
        if fix is None:
            return MeshReport(mote, status=status)
        status |= {"blur": f"{fix.blur:.1f}"} if fix.blurred else {}
        spread = fix.blur / math.sqrt(3)  # Of a spot that is anywhere in its cell.
        return MeshReport(mote, None, (fix.lat, fix.lon), spread or None, status)

    def _fix(self, mote: str, content: Document) -> meshtastic.Fix | None:
        """Return a position, unless it is a coarser copy of one that is known."""
        steps = [_integer(content, key) for key in ("latitude_i", "longitude_i", "precision_bits")]
        fix, best = meshtastic.fix_of(*steps), self._best_fixes.get(mote)
        if fix is None or (best and fix.blurred and best.blur < fix.blur and fix.covers(best)):
            return None
        _remember(self._best_fixes, mote, fix)
        return fix


def _identity(content: Document) -> dict[str, str]:
    name = plain_name(content.get("longname")) or plain_name(content.get("shortname"))
    status = {"name": name} if name else {}
    if "role" in content:  # Old firmware's JSON has none.
        status["relays"] = str(meshtastic.relays(content["role"])).lower()
        status |= {"interval": "86400"} if meshtastic.announces_daily(content["role"]) else {}
    return status


def _battery(content: Document) -> dict[str, str]:
    level, volts = _integer(content, "battery_level"), content.get("voltage")
    if level < 0:
        raise InputError(f"battery_level must be a percentage, not {level}")
    measured = level or ("battery_level" in content and is_number(volts) and volts > 0)  # type: ignore[operator]
    return {"battery": f"{min(level, 100) / 100:g}"} if measured else {}  # Past 100 is powered.


def _neighbours(mote: str, content: Document) -> MeshReport:
    entries = content.get("neighbors")
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError("its neighborinfo holds no list of neighbours")
    if (owner := _integer(content, "node_id")) and meshtastic.node_id(owner) != mote:
        raise InputError(f"it sent the neighbours of {meshtastic.node_id(owner)}")
    status, skipped = {}, []
    for entry in entries:
        try:
            near, snr = meshtastic.node_id(entry.get("node_id")), entry.get("snr")
        except InputError as error:
            skipped.append(f"mote {mote}: {error}")
            continue
        if near not in (mote, *_RESERVED_IDS):
            quality = np.interp(snr if is_number(snr) else 0.0, _SNR, _QUALITY)
            status[LINK_PREFIX + near] = f"{quality:.3f}"
    if entries and not status:  # Apps ask for a list by sending one that names node 0.
        return MeshReport(mote, skipped=tuple(skipped))
    stated = _integer(content, "node_broadcast_interval_secs")
    status["interval"] = str(stated if stated >= _SHORTEST_INTERVAL else _USUAL_INTERVAL)
    status["partial"] = str(bool(skipped) or len(entries) >= meshtastic.MAX_NEIGHBOURS).lower()
    return MeshReport(mote, status=status, skipped=tuple(skipped))


def _integer(content: Document, key: str) -> int:
    value = content.get(key) or 0
    if not is_number(value) or value != int(value):
        raise InputError(f"{key} must be a whole number, not {value!r:.40}")
    return int(value)


def _remember(
    table: OrderedDict[Any, Any], key: object, value: object, most: int = _MAX_REMEMBERED
) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > most:
        table.popitem(last=False)
