"""The network map that Zigbee2MQTT answers a request of the type "raw" with."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.requirements.evidence import AdviceWording
from sensor_repair.settings import is_number

MAX_LQI = 255
USABLE_LQI = 20
"""Each maker scales LQI its own way, and links carry traffic at 23, so this bar is a low one."""
ADVICE = AdviceWording(
    unlisted="check its power, and scan again", unplaced="add its address or name to the survey"
)

_CHILD = 1
_SCANNED = ("coordinator", "router", "unknown")
"""The types of device that are asked for their neighbours."""


class Device(NamedTuple):
    """A device by its IEEE address. One that `failed` routes, but did not answer the scan."""

    address: str
    name: str
    routes: bool
    failed: bool
    coordinator: bool = False
    last_seen: float = 0.0
    untyped: bool = False


class NeighbourEntry(NamedTuple):
    """One entry of a reporter's neighbour table. It does not show that `heard` is still there."""

    reporter: str
    heard: str
    lqi: float
    child: bool


@dataclass(frozen=True)
class NetworkMap:
    """The devices by address, and what the routers among them hear.

    `unmeasuring` are the routers that gave every link an LQI of 0, which means that they measure
    none. Their entries have the other end's LQI.
    """

    devices: dict[str, Device]
    entries: tuple[NeighbourEntry, ...]
    unmeasuring: frozenset[str] = frozenset()

    def parents(self) -> dict[str, str | None]:
        """Return each end device's parent, or None if no router lists it as a child."""
        listed = {each.heard: each.reporter for each in self.entries if each.child}
        return {a: listed.get(a) for a, device in self.devices.items() if not device.routes}


def is_network_map(document: Any) -> bool:
    """Tell a map, whole or without its wrapping, or the answer to a request that failed."""
    inner = _unwrapped(document)
    if isinstance(inner, dict) and isinstance(nodes := inner.get("nodes"), list):
        return any(isinstance(node, dict) and "ieeeAddr" in node for node in nodes)
    answer = isinstance(document, dict) and {"data", "status"} <= set(document)
    return answer and (isinstance(inner, str) or (not inner and "error" in document))


def parse_network_map(document: Any, source: str) -> NetworkMap:
    """Check a decoded map. Entries for devices that have left the network are dropped."""
    if isinstance(document, dict) and document.get("status") == "error":
        raise InputError(f"{source}: the scan failed: {str(document.get('error'))[:200]!r}")
    inner = _unwrapped(document)
    nodes, links = (inner.get(k) if isinstance(inner, dict) else None for k in ("nodes", "links"))
    if not (isinstance(nodes, list) and isinstance(links, list)):
        raise InputError(f'{source}: not a network map with "nodes" and "links"; ask for "raw"')
    found = (_device(node, f"{source}, node {n}") for n, node in enumerate(nodes, 1))
    devices = {device.address: device for device in found}
    entries = (_neighbour_entry(link, f"{source}, link {n}") for n, link in enumerate(links, 1))
    known = (each for each in entries if each.reporter in devices and each.heard in devices)
    heard = [each for each in known if each.reporter != each.heard]
    # A device of unknown type is taken for a router, unless all that is known says it is a child.
    children = {each.heard for each in heard} - {each.heard for each in heard if not each.child}
    for device in map(devices.__getitem__, children):
        if device.untyped and device.failed:
            devices[device.address] = device._replace(routes=False, failed=False)
    unmeasuring = {each.reporter for each in heard} - {each.reporter for each in heard if each.lqi}
    return NetworkMap(devices, _with_borrowed_lqi(heard, unmeasuring), frozenset(unmeasuring))


def _with_borrowed_lqi(
    entries: list[NeighbourEntry], unmeasuring: set[str]
) -> tuple[NeighbourEntry, ...]:
    """Two routers that list each other, and measure nothing, get the least LQI that is usable."""
    back = {
        (e.heard, e.reporter): USABLE_LQI if e.reporter in unmeasuring else e.lqi for e in entries
    }
    return tuple(
        e._replace(lqi=back.get((e.reporter, e.heard), 0.0)) if e.reporter in unmeasuring else e
        for e in entries
    )


def _unwrapped(document: Any) -> Any:
    for key in ("data", "value"):
        if isinstance(document, dict) and key in document:
            document = document[key]
    return document


def _device(node: Any, place: str) -> Device:
    address = _address(node.get("ieeeAddr") if isinstance(node, dict) else None, place)
    name, failed, seen = (node.get(key) for key in ("friendlyName", "failed", "lastSeen"))
    kind = str(node.get("type")).lower()
    return Device(
        address,
        name if isinstance(name, str) and name and name.isprintable() else address,
        routes=kind in _SCANNED,
        # Its routing table is not needed.
        failed=kind in _SCANNED and isinstance(failed, list) and "lqi" in failed,
        coordinator=kind == "coordinator",
        last_seen=seen if is_number(seen) else 0.0,
        untyped=kind == "unknown",
    )


def _neighbour_entry(link: Any, place: str) -> NeighbourEntry:
    if not isinstance(link, dict):
        raise InputError(f"{place}: expected an object")

    def end(key: str) -> str:
        nested = link[key].get("ieeeAddr") if isinstance(link.get(key), dict) else None
        return _address(nested or link.get(f"{key}IeeeAddr"), place)

    lqi = link.get("lqi", link.get("linkquality"))
    if lqi is None or not is_number(lqi) or not 0 <= lqi <= MAX_LQI:
        raise InputError(f"{place}: lqi must be from 0 to {MAX_LQI}, not {lqi!r:.40}")
    child = link.get("relationship", _CHILD) == _CHILD
    return NeighbourEntry(reporter=end("target"), heard=end("source"), lqi=float(lqi), child=child)


def _address(value: Any, place: str) -> str:
    if not (isinstance(value, str) and 0 < len(value) <= 64 and value.isprintable()):
        raise InputError(f"{place}: an ieeeAddr is missing, or is not an address")
    return value.lower()
