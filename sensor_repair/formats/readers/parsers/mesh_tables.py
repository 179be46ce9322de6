"""What Zigbee2MQTT, ZHA, Z-Wave JS and Meshtastic save of a mesh, as tables that know its rules."""

import json
import math
import re
import time
from collections import Counter
from typing import Any

from sensor_repair.errors import InputError, located
from sensor_repair.formats import meshtastic, zigbee2mqtt
from sensor_repair.formats.readers.cells import has_value, text_of, time_of
from sensor_repair.formats.readers.mesh_rules import Mesh
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers import records
from sensor_repair.formats.readers.parsers.records import as_object
from sensor_repair.formats.readers.table import Record, Table, numbered, table_of_records
from sensor_repair.settings import is_number
from sensor_repair.text import counted, name_some, plain_name

MESHTASTIC_INFO = re.compile(r"^Nodes in mesh: *", re.MULTILINE)

_ZWAVE_DEAD = 3
_MUTED, _RECENT = "sleeping or muted client", "heard in the last day"
_PRINTED_STEP = 1000
"""`meshtastic --nodes` prints four decimals of the seven."""


def read_mesh_document(document: Any, source: Source) -> Table | None:
    """Read a JSON document if it is one of a mesh's own."""
    if zigbee2mqtt.is_network_map(document):
        return _zigbee_map(document, source)
    for found in records.collections_in({"": document}, _is_hub_device):
        if not any(map(records.is_placed, devices := records.members(found.items))):
            return _hub_devices(list(map(as_object, devices)), source)
    root = as_object(document)
    if root and all(key[:1] == "!" and "num" in as_object(node) for key, node in root.items()):
        return _node_list(root, source)
    nodes, reports = root.get("nodes"), root.get("neighbors")
    if isinstance(nodes, list) and isinstance(reports, list) and nodes:
        named = all(str(as_object(node).get("node_id"))[:1] == "!" for node in nodes)
        return _neighbour_reports(nodes, reports, source) if named else None
    return None


def read_meshtastic_info(text: str, start: int, source: Source) -> Table:
    """Read the node list that begins at `start`. The rest holds keys, and is never quoted."""
    try:
        nodes, _ = json.JSONDecoder().raw_decode(text, start)
    except (ValueError, RecursionError) as error:
        line = getattr(error, "lineno", text.count("\n", 0, start) + 1)
        advice = "save all that a current `meshtastic --info` prints"
        place = source.at(f"line {line}")
        raise place.error(f"the node list is cut short or is not JSON; {advice}") from error
    if not isinstance(nodes, dict) or not all(isinstance(node, dict) for node in nodes.values()):
        raise source.error("the node list must be an object of nodes, keyed by id")
    return _node_list(nodes, source)


def read_meshtastic_table(table: Table) -> Table | None:
    """Read a table as a node list if `meshtastic --nodes` printed it."""
    if not {"ID", "AKA", "Latitude", "Longitude"} <= set(table.names):
        return None
    nodes = {}
    for row in table.sound_rows():
        said = {c.name: c.cells[row] for c in table.columns if has_value(c.cells[row])}
        user = {"longName": said.get("User"), "role": said.get("Role", "CLIENT")}
        node = {"user": user, "lastHeard": time_of(said.get("LastHeard"))}
        with located(f"{table.source.name}, {table.place(row)}"):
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


def _hub_devices(devices: list[Record], source: Source) -> Table:
    """Read ZHA's devices or Z-Wave JS's nodes, as the map that Zigbee2MQTT would make of them."""
    nodes, entries, running = [], list[Record](), {}
    called = [each.get("user_given_name") or each.get("name") for each in devices]
    for device, name in zip(devices, called, strict=True):
        address, kind = _address(device), _device_type(device)
        dead = device.get("status") in ("Dead", _ZWAVE_DEAD) or device.get("failed") is True
        up = kind == "Coordinator" or not (dead or device.get("available") is False)
        running[address.lower()] = up
        # The hub keeps the last list of a device that has gone.
        listed = device.get("neighbors") if up or source.options.keep_offline else None
        node = {"ieeeAddr": address, "type": kind, "failed": [] if listed else ["lqi"]}
        nodes.append(node | {"friendlyName": name if called.count(name) == 1 else None})
        if isinstance(listed, list):
            entries += (_entry(address, heard, kind) for heard in listed)
    table = _zigbee_map({"nodes": nodes, "links": entries}, source)
    table.add("available", list(running.values()))
    return table


def _address(device: Any) -> str:
    if isinstance(device, dict):
        device = device.get("ieee") or device.get("nodeId") or device.get("id")
    return text_of(device)


def _device_type(device: Record) -> str:
    """A Z-Wave node repeats only if it is always listening."""
    if "device_type" in device:
        return str(device["device_type"])
    repeats = device.get("isListening") is not False and device.get("isRouting") is not False
    return "Coordinator" if device.get("isControllerNode") else "Router" if repeats else "EndDevice"


def _entry(reporter: str, heard: Any, kind: str) -> Record:
    """Z-Wave states no quality, and any router beside a leaf may serve it."""
    said, ends = as_object(heard), [_address(heard), reporter]
    lqi = text_of(said.get("lqi", zigbee2mqtt.MAX_LQI))
    tie = "Child"
    if kind == "EndDevice":  # Its list is turned round, as if its parent had given it.
        ends, tie = ends[::-1], "Parent"
    return {
        "sourceIeeeAddr": ends[0],
        "targetIeeeAddr": ends[1],
        "lqi": int(lqi) if lqi.isdecimal() else lqi,
        "relationship": int(said.get("relationship", tie) == tie),
    }


def _zigbee_map(document: Any, source: Source) -> Table:
    scan = zigbee2mqtt.parse_network_map(document, source.name)
    devices, parents = scan.devices.values(), scan.parents()
    failed = frozenset(device.address for device in devices if device.failed)
    if not scan.entries:
        cause = f"{counted(len(failed), 'router')} did not answer" if failed else "it is empty"
        raise source.error(f"the scan failed to find any link, as {cause}; scan again")
    if names := name_some(sorted(scan.devices[address].name for address in scan.unmeasuring)):
        source.warn(f"every link of {names} has an LQI of 0, so the other end's LQI counts")
    mesh = Mesh(
        source,
        zigbee2mqtt.ADVICE,
        "end device",
        names={device.address: device.name for device in devices},
        leaves=frozenset(parents),
        gateways=frozenset(device.address for device in devices if device.coordinator),
        orphans=frozenset(device for device, parent in parents.items() if parent is None),
        children=frozenset((e.heard, e.reporter) for e in scan.entries if e.child),
        silent=failed,
        scale=("an LQI", zigbee2mqtt.USABLE_LQI, zigbee2mqtt.MAX_LQI),
    )
    entries = [(entry.heard, entry.reporter, entry.lqi) for entry in scan.entries]
    return _with_links([{"id": address} for address in scan.devices], entries, mesh)


def _node_list(nodes: Record, source: Source) -> Table:
    times = [node.get("lastHeard") for node in nodes.values()]
    # One clock that runs years ahead must not make all the others seem long silent.
    latest = time.time() + meshtastic.SILENT_FOR
    newest = max((last for last in times if is_number(last) and last < latest), default=0)
    rows, faults, blurs = list[Record](), {}, dict[str, float]()
    names, unplaced, afar, muted = {}, {}, [], set()
    for (key, node), last in zip(nodes.items(), times, strict=True):
        user = as_object(node.get("user"))
        row = {"id": key, "name": user.get("longName"), "role": user.get("role", "CLIENT")}
        row[_RECENT] = _is_recent(last and is_number(last) and newest - last)
        try:
            row["id"] = mote = meshtastic.node_id(key if key[:1] == "!" else node.get("num"))
            names[mote] = plain_name(row["name"]) or mote
            if not meshtastic.relays(row["role"]):
                muted.add(mote)
            if node.get("viaMqtt") is True:
                afar.append(mote)
            elif _place(row, as_object(node.get("position")), blurs):
                rows.append(row)
            else:
                unplaced[mote] = row[_RECENT]
        except InputError as error:
            faults[len(rows)] = str(error)
            rows.append(row)
    if afar:
        source.warn(f"left out as heard over MQTT, and not by radio: {name_some(afar)}")
    if not rows:
        raise source.error(f"none of its {counted(len(nodes), 'node')} has a position")
    if unplaced:
        source.warn(
            f"left out for want of a position fix: {len(unplaced):,} of "
            f"{counted(len(nodes), 'node')} ({name_some(unplaced)}); they may carry traffic"
        )
    live = f"{meshtastic.ADVICE.unlisted}; then run gateway_node, as this list holds no links"
    advice = meshtastic.ADVICE._replace(unlisted=live)
    working = frozenset(mote for mote, recent in unplaced.items() if recent) - muted
    mesh = Mesh(source, advice, _MUTED, names, frozenset(muted), blurs=blurs, unplaced=working)
    places = [f"node {row['id']!r}" for row in rows]
    return table_of_records(rows, source, places.__getitem__, faults=faults, mesh=mesh)


def _place(row: Record, position: Record, blurs: dict[str, float]) -> bool:
    """Add a node's position to its row and any blur to `blurs`, and tell whether it has one."""
    steps = []
    for axis in ("latitude", "longitude"):
        whole = f"{axis}I" in position
        value = position.get(f"{axis}I" if whole else axis, 0)  # A zero is not printed.
        if not is_number(value) or abs(value) > 2**31:
            raise InputError(f"the {axis} must be a number, not {str(value)[:40]!r}")
        steps.append(round(value if whole else value * 1e7))
    bits = position.get("precisionBits")
    fix = meshtastic.fix_of(steps[0], steps[1], bits if type(bits) is int else None)
    row.update(lat=fix and fix.lat, lon=fix and fix.lon)
    if fix and fix.blurred:
        blurs[row["id"]] = fix.blur
    return fix is not None


def _neighbour_reports(nodes: list[Any], reports: list[Any], source: Source) -> Table:
    """Read a collector's list of nodes, and of who heard whom, each with its age."""
    entries, blurs = [], dict[str, float]()
    with located(source.name):
        for report in map(as_object, reports):
            if _is_recent(report.get("age_s")):
                if not report.keys() >= {"node_id", "neighbor_id"}:
                    raise InputError('a report must have "node_id" and "neighbor_id"')
                heard, by = (meshtastic.node_id(report[key]) for key in ("neighbor_id", "node_id"))
                entries.append((heard, by, report["snr"] if is_number(report.get("snr")) else 0.0))
        rows = [{"id": meshtastic.node_id(n["node_id"]), "role": n.get("role")} for n in nodes]
    for row, node in zip(rows, nodes, strict=True):
        row[_RECENT] = _is_recent(node.get("age_s"))
        if position := {key: node[key] or 0 for key in ("latitude", "longitude") if key in node}:
            with located(f"{source.name}, node {row['id']}"):
                _place(row, position | {"precisionBits": node.get("precision_bits")}, blurs)
    if old := len(reports) - len(entries):
        source.warn(f"ignored {old:,} of {counted(len(reports), 'report')} as over a day old")
    lengths = Counter(reporter for _, reporter, _ in entries)
    if full := [node for node, count in lengths.items() if count >= meshtastic.MAX_NEIGHBOURS]:
        source.warn(f"the neighbour list of {name_some(full)} is full, and may lack some")
    names = {row["id"]: row["id"] for row in rows}
    muted = frozenset(row["id"] for row in rows if not meshtastic.relays(row["role"]))
    mesh = Mesh(
        source,
        meshtastic.ADVICE,
        _MUTED,
        names,
        muted,
        silent=frozenset(names).difference(lengths, muted),
        scale=("an SNR", -math.inf, None),
        blurs=blurs,
        most_listed=meshtastic.MAX_NEIGHBOURS,
    )
    return _with_links(rows, entries, mesh)


def _with_links(nodes: list[Record], entries: list[tuple[str, str, float]], mesh: Mesh) -> Table:
    """Each entry is a node that was heard, the one that heard it, and how well."""
    rows = [{"source": heard, "target": by, "quality": quality} for heard, by, quality in entries]
    links = table_of_records(rows, mesh.source, numbered("link"), mesh=mesh)
    return table_of_records(nodes, mesh.source, numbered("node"), mesh=mesh, links=links)


def _is_recent(age: Any) -> bool:
    return not is_number(age) or bool(age <= meshtastic.SILENT_FOR)
