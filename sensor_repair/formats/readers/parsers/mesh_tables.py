"""What Zigbee2MQTT, ZHA, Z-Wave JS and Meshtastic save of a mesh, as tables that know its rules."""

import json
import re
import time
from collections import Counter
from dataclasses import replace
from typing import Any

from sensor_repair.errors import InputError, located, warn
from sensor_repair.formats import meshtastic, zigbee2mqtt
from sensor_repair.formats.readers import cells
from sensor_repair.formats.readers.parsers.records import as_object, collections_in, is_placed
from sensor_repair.formats.readers.table import MeshDetails, RowFaults, Table, table_of_records
from sensor_repair.settings import is_number
from sensor_repair.text import counted, name_some, plain_name

MESHTASTIC_INFO = re.compile(r"^Nodes in mesh: *", re.MULTILINE)

_ZWAVE_DEAD = 3
_PRINTED_STEP = 1000
"""`meshtastic --nodes` prints four decimals of the seven."""


def read_mesh_document(document: Any, source: str, keep_offline: bool) -> Table | None:
    """Read a JSON document if it is one of a mesh's own."""
    if zigbee2mqtt.is_network_map(document):
        return _zigbee_map(zigbee2mqtt.parse_network_map(document, source), source)
    for _, listed, _ in collections_in({"": document}, _is_hub_device):
        devices = list(listed.values() if isinstance(listed, dict) else listed)
        if not any(map(is_placed, devices)):
            return _hub_devices(list(map(as_object, devices)), source, keep_offline)
    if not isinstance(document, dict) or not document:
        return None
    if all(key[:1] == "!" and "num" in as_object(node) for key, node in document.items()):
        return _node_list(document, source)
    nodes, reports = document.get("nodes"), document.get("neighbors")
    if isinstance(nodes, list) and isinstance(reports, list) and nodes:
        named = all(str(as_object(node).get("node_id"))[:1] == "!" for node in nodes)
        return _neighbour_reports(nodes, reports, source) if named else None
    return None


def read_meshtastic_info(text: str, start: int, source: str) -> Table:
    """Read the node list that begins at `start`. The rest holds keys, and is never quoted."""
    try:
        nodes, _ = json.JSONDecoder().raw_decode(text, start)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", text.count("\n", 0, start) + 1)
        raise InputError(
            f"{source}, line {line}: the node list is cut short or is not JSON; save all that a "
            "current `meshtastic --info` prints"
        ) from error
    if not isinstance(nodes, dict) or not all(isinstance(node, dict) for node in nodes.values()):
        raise InputError(f"{source}: the node list must be an object of nodes, keyed by id")
    return _node_list(nodes, source)


def read_meshtastic_table(table: Table) -> Table:
    """Read a table as a node list if `meshtastic --nodes` printed it, and else leave it be."""
    if not {"ID", "AKA", "Latitude", "Longitude"} <= set(table.names):
        return table
    nodes, written = {}, {name: table.column(n) for n, name in enumerate(table.names)}
    for row in table.sound_rows({}, skip=False):
        said = {name: each[row] for name, each in written.items() if cells.has_value(each[row])}
        user = {"longName": said.get("User"), "role": said.get("Role", "CLIENT")}
        node = {"user": user, "lastHeard": cells.time_of(said.get("LastHeard"))}
        with located(f"{table.source}, {table.place(row)}"):
            nodes[meshtastic.node_id(said.get("ID"))] = node | {"position": _printed_position(said)}
    table.warn("does not show which nodes were heard over MQTT; `meshtastic --info` does")
    return _node_list(nodes, table.source)


def _printed_position(said: dict[str, str]) -> dict[str, int]:
    """Rounding hides the low bits of a blur, but a coarse one still shows as a cell's middle."""
    try:
        lat, lon = (float(said.get(axis, "0").rstrip("°")) for axis in ("Latitude", "Longitude"))
        steps = [round(lat * 1e7), round(lon * 1e7)]
    except (ValueError, OverflowError) as error:
        raise InputError("the latitude and longitude must be numbers") from error
    for bits in range(10, 17):
        cell = 2 ** (32 - bits)
        if all(abs(step % cell - cell // 2) <= _PRINTED_STEP // 2 for step in steps):
            steps = [step - step % cell + cell // 2 for step in steps]
            break
    return {"latitudeI": steps[0], "longitudeI": steps[1]}


def _is_hub_device(item: Any) -> bool:
    keys = as_object(item).keys()
    return "neighbors" in keys and ("isListening" in keys or {"ieee", "device_type"} <= keys)


def _hub_devices(devices: list[dict[str, Any]], source: str, keep_offline: bool) -> Table:
    """Read ZHA's devices or Z-Wave JS's nodes, as the map that Zigbee2MQTT would make of them."""
    nodes, entries, running = [], [], {}
    called = [each.get("user_given_name") or each.get("name") for each in devices]
    for device, name in zip(devices, called, strict=True):
        address, kind = _address(device), _device_type(device)
        dead = device.get("status") in ("Dead", _ZWAVE_DEAD) or device.get("failed") is True
        up = kind == "Coordinator" or not (dead or device.get("available") is False)
        running[address.lower()] = up
        # The hub keeps the last list of a device that has gone.
        listed = device.get("neighbors") if up or keep_offline else None
        nodes.append(
            {"ieeeAddr": address, "type": kind, "failed": [] if listed else ["lqi"]}
            | {"friendlyName": name if called.count(name) == 1 else None}
        )
        for heard in listed if isinstance(listed, list) else ():
            entries.append(_entry(address, heard, kind))
    document = {"nodes": nodes, "links": entries}
    table = _zigbee_map(zigbee2mqtt.parse_network_map(document, source), source)
    return table.with_columns({"available": [running[node] for node in table.column(0)]})


def _address(device: Any) -> str:
    if isinstance(device, dict):
        device = device.get("ieee") or device.get("nodeId") or device.get("id")
    return cells.text_of(device)


def _device_type(device: dict[str, Any]) -> str:
    """A Z-Wave node repeats only if it is always listening."""
    if "device_type" in device:
        return str(device["device_type"])
    repeats = device.get("isListening") is not False and device.get("isRouting") is not False
    return "Coordinator" if device.get("isControllerNode") else "Router" if repeats else "EndDevice"


def _entry(reporter: str, heard: Any, kind: str) -> dict[str, Any]:
    """Z-Wave states no quality, and any router beside a leaf may serve it."""
    said, ends = as_object(heard), [_address(heard), reporter]
    lqi = cells.text_of(said.get("lqi", zigbee2mqtt.MAX_LQI))
    tie = "Child"
    if kind == "EndDevice":  # Its list is turned round, as if its parent had given it.
        ends, tie = ends[::-1], "Parent"
    return {
        "sourceIeeeAddr": ends[0],
        "targetIeeeAddr": ends[1],
        "lqi": int(lqi) if lqi.isdecimal() else lqi,
        "relationship": int(said.get("relationship", tie) == tie),
    }


def _zigbee_map(scan: zigbee2mqtt.NetworkMap, source: str) -> Table:
    routers = [device for device in scan.devices.values() if device.routes]
    failed = frozenset(device.address for device in routers if device.failed)
    if not scan.entries:
        cause = f"{counted(len(failed), 'router')} did not answer" if failed else "it is empty"
        raise InputError(f"{source}: the scan failed to find any link, as {cause}; scan again")
    if scan.unmeasuring:
        names = name_some(sorted(scan.devices[address].name for address in scan.unmeasuring))
        warn(f"{source}: every link of {names} has an LQI of 0, so the other end's LQI counts")
    parents = scan.parents()
    mesh = MeshDetails(
        source,
        names={device.address: device.name for device in scan.devices.values()},
        leaves=frozenset(parents),
        leaf="end device",
        orphans=frozenset(device for device, parent in parents.items() if parent is None),
        children=frozenset(
            (e.heard, e.reporter) for e in scan.entries if e.child and e.heard in parents
        ),
        gateways=frozenset(device.address for device in routers if device.coordinator),
        silent=failed,
        remedies=zigbee2mqtt.ADVICE,
        scale=("an LQI", zigbee2mqtt.USABLE_LQI, zigbee2mqtt.MAX_LQI),
    )
    links = [{"source": h.heard, "target": h.reporter, "quality": h.lqi} for h in scan.entries]
    return _with_links([{"id": address} for address in scan.devices], links, mesh)


def _node_list(nodes: dict[str, Any], source: str) -> Table:
    heard = [node.get("lastHeard") for node in nodes.values()]
    # One clock that runs years ahead must not make all the others seem long silent.
    latest = time.time() + meshtastic.SILENT_FOR
    newest = max((last for last in heard if is_number(last) and last < latest), default=0)
    records: list[dict[str, Any]] = []
    faults: RowFaults = {}
    blurs: dict[str, float] = {}
    labels: dict[str, str] = {}
    unplaced, afar, muted, working = [], [], set[str](), set[str]()
    for (key, node), last in zip(nodes.items(), heard, strict=True):
        user = as_object(node.get("user"))
        record = {"id": key, "name": user.get("longName"), "role": user.get("role", "CLIENT")}
        recent = _is_recent(last and is_number(last) and newest - last)
        record["heard in the last day"] = recent
        try:
            record["id"] = mote = meshtastic.node_id(key if key[:1] == "!" else node.get("num"))
            labels[mote] = plain_name(record["name"]) or mote
            muted |= set() if meshtastic.relays(record["role"]) else {mote}
            working |= {mote} if recent else set()
            if node.get("viaMqtt") is True:
                afar.append(mote)
                continue
            if (fix := _fix(node.get("position"))) is None:
                unplaced.append(mote)
                continue
            record |= {"lat": fix.lat, "lon": fix.lon}
            blurs |= {mote: fix.blur} if fix.blurred else {}
        except InputError as error:
            faults[len(records)] = str(error)
        records.append(record)
    if afar:
        warn(f"{source}: left out as heard over MQTT, and not by radio: {name_some(afar)}")
    if not records:
        raise InputError(f"{source}: none of its {counted(len(nodes), 'node')} has a position")
    if unplaced:
        warn(
            f"{source}: left out for want of a position fix: {len(unplaced):,} of "
            f"{counted(len(nodes), 'node')} ({name_some(unplaced)}); they may carry traffic"
        )
    live = f"{meshtastic.ADVICE.unlisted}; then run gateway_node, as this list holds no links"
    mesh = MeshDetails(
        source,
        meshtastic.ADVICE._replace(unlisted=live),
        leaves=frozenset(muted),
        leaf="sleeping or muted client",
        blurs=blurs,
        labels=labels,
        unplaced=frozenset(working.intersection(unplaced) - muted),
    )
    places = [f"node {record['id']!r}" for record in records]
    return table_of_records(records, source, places.__getitem__, faults=faults, mesh=mesh)


def _fix(position: Any) -> meshtastic.Fix | None:
    if not isinstance(position, dict):
        return None
    steps = []
    for axis in ("latitude", "longitude"):
        whole = f"{axis}I" in position
        value = position.get(f"{axis}I" if whole else axis, 0)  # A zero is not printed.
        if not is_number(value) or abs(value) > 2**31:
            raise InputError(f"the {axis} must be a number, not {str(value)[:40]!r}")
        steps.append(round(value if whole else value * 1e7))
    bits = position.get("precisionBits")
    return meshtastic.fix_of(steps[0], steps[1], bits if type(bits) is int else None)


def _neighbour_reports(nodes: list[Any], reports: list[Any], source: str) -> Table:
    """Read a collector's list of nodes, and of who heard whom, each with its age."""
    try:
        roles = {meshtastic.node_id(node["node_id"]): node.get("role") for node in nodes}
        links = [
            {
                "source": meshtastic.node_id(report["neighbor_id"]),
                "target": meshtastic.node_id(report["node_id"]),
                "quality": report.get("snr") if is_number(report.get("snr")) else 0.0,
            }
            for report in reports
            if _is_recent(report.get("age_s"))
        ]
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    except (KeyError, AttributeError) as error:
        raise InputError(f'{source}: a report must have "node_id" and "neighbor_id"') from error
    if old := len(reports) - len(links):
        warn(f"{source}: ignored {old:,} of {counted(len(reports), 'report')} as over a day old")
    lengths = Counter(str(link["target"]) for link in links)
    if full := [node for node, count in lengths.items() if count >= meshtastic.MAX_NEIGHBOURS]:
        warn(f"{source}: the neighbour list of {name_some(full)} is full, and may lack some")
    muted = frozenset(node for node, role in roles.items() if not meshtastic.relays(role))
    mesh = MeshDetails(
        source,
        names={node: node for node in roles},
        leaves=muted,
        leaf="sleeping or muted client",
        silent=frozenset(roles).difference(lengths, muted),
        remedies=meshtastic.ADVICE,
        most_listed=meshtastic.MAX_NEIGHBOURS,
        scale=("an SNR", None, None),
    )
    records: list[dict[str, Any]] = []
    blurs: dict[str, float] = {}
    for node in nodes:
        mote, recent = meshtastic.node_id(node["node_id"]), _is_recent(node.get("age_s"))
        record = {"id": mote, "role": node.get("role"), "heard in the last day": recent}
        records.append(record)
        if "latitude" in node or "longitude" in node:
            place = {axis: node.get(axis) or 0 for axis in ("latitude", "longitude")}
            with located(f"{source}, node {mote}"):
                fix = _fix(place | {"precisionBits": node.get("precision_bits")})
            record |= {"lat": fix and fix.lat, "lon": fix and fix.lon}
            blurs |= {mote: fix.blur} if fix and fix.blurred else {}
    return _with_links(records, links, replace(mesh, blurs=blurs))


def _with_links(nodes: list[Any], links: list[Any], mesh: MeshDetails) -> Table:
    heard = table_of_records(links, mesh.source, lambda row: f"link {row + 1}", mesh=mesh)
    return table_of_records(nodes, mesh.source, lambda n: f"node {n + 1}", mesh=mesh, links=heard)


def _is_recent(age: Any) -> bool:
    return not is_number(age) or bool(age <= meshtastic.SILENT_FOR)
