"""A plan on the Earth: GeoJSON and KML."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from html import escape
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sensor_repair.geometry import Points
from sensor_repair.model.network import HARDWARE
from sensor_repair.planning.plan import Plan
from sensor_repair.text import counted, name_some
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

_Line = list[list[float]]
"""Pairs of longitude and latitude, in the order of both formats."""

_KML_FOLDERS = {  # Colours are alpha, blue, green, red, from the Okabe-Ito palette.
    "relay": ("Relays to drop", "ff005ed5"),
    "wake": ("Motes to wake", "ff739e00"),
    "unserved": ("Motes that stay unserved", "ffa779cc"),
    "gateway": ("Gateways", "ff42e4f0"),
    "mote": ("Motes", "ffb27200"),
    "leaf": ("Leaves", "ffe9b456"),
    "earlier relay": ("Earlier relays", "ffffffff"),
    "asleep": ("Sleeping motes", "ff999999"),
    "trip": ("Trips", "ff009fe6"),
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Feature(NamedTuple):
    name: str
    role: str
    line: _Line
    figures: Mapping[str, float | str | None]


def describe_partial(plan: Plan) -> str:
    """Say whom a plan leaves unserved, if anyone."""
    motes = f"{counted(len(plan.unmended), 'mote')} unserved ({name_some(plan.unmended)})"
    return f"the plan is partial: it leaves {motes}" if plan.unmended else ""


def geojson_text(plan: Plan, datum: Datum) -> str:
    """Return an RFC 7946 collection of the relays, the motes and a line for each trip."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": feature.name, "role": feature.role, **feature.figures},
            "geometry": _geometry(feature.line) if feature.line else None,
        }
        for feature in _features(plan, datum)
    ]
    lines = ",\n".join(map(json.dumps, features))
    about = f'"description": {json.dumps(_about(plan))}'
    return f'{{"type": "FeatureCollection", {about}, "features": [\n{lines}\n]}}\n'


def kml_text(plan: Plan, datum: Datum) -> str:
    """Return the same features as a KML document, with a folder for each role."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", "Sensor network repair" + " (partial)" * bool(plan.unmended))
    _add(document, "description", escape(_about(plan)))  # Viewers render it as HTML.
    for role, (_, colour) in _KML_FOLDERS.items():
        style = SubElement(document, "Style", id=role.replace(" ", "-"))
        _add(style, "LineStyle/color" if role == "trip" else "IconStyle/color", colour)
        # The default balloon would render the name, which is anyone's id, as HTML.
        _add(style, "BalloonStyle/text", "$[description]")
    folders: dict[str, Element] = {}
    for feature in _features(plan, datum):
        kind = next((key for key in ("unserved", "wake") if key in feature.figures), feature.role)
        if kind not in folders:
            folders[kind] = SubElement(document, "Folder")
            _add(folders[kind], "name", _KML_FOLDERS[kind][0])
        mark = SubElement(folders[kind], "Placemark")
        figures = {key: _text(v) for key, v in feature.figures.items() if v is not None}
        _add(mark, "name", feature.name)
        _add(mark, "description", ", ".join([feature.role, *map(" ".join, figures.items())]))
        _add(mark, "styleUrl", f"#{kind.replace(' ', '-')}")
        data = SubElement(mark, "ExtendedData")
        for key, value in {"role": feature.role, **figures}.items():
            _add(SubElement(data, "Data", name=key), "value", value)
        if not feature.line:  # Its position is not known.
            continue
        shape = SubElement(mark, "LineString" if len(feature.line) > 1 else "Point")
        if len(feature.line) > 1:
            _add(shape, "tessellate", "1")
        pairs = (",".join(f"{angle:.{DEGREE_DIGITS}f}" for angle in pair) for pair in feature.line)
        _add(shape, "coordinates", " ".join(pairs))
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _about(plan: Plan) -> str:
    asked = plan.requirement
    notes = [f"guarantee {asked.guarantee}, k = {asked.k}"]
    if asked.guarantee == "gateway":
        notes += [f"at most {counted(asked.hops, 'hop')}"] if asked.hops else []
        notes += ["gateways may fail" if asked.gateways_fail else "gateways are trusted"]
    return "; ".join(filter(None, [*notes, describe_partial(plan)]))


def _features(plan: Plan, datum: Datum) -> Iterator[_Feature]:
    def line(points: Points) -> _Line:
        return datum.to_geographic(points)[:, ::-1].round(DEGREE_DIGITS).tolist()

    for (order, trip, relay), spot in zip(plan.drop_list(), line(plan.positions), strict=True):
        figures = {"order": order, "trip": trip, "tolerance": relay.tolerance}
        times = {"vehicle": relay.vehicle, "eta": relay.eta} if plan.fleet else {}
        yield _Feature(relay.id, "relay", [spot], {**figures, **times, **dict(relay.hardware)})
    yield from _motes(plan, line(plan.network.positions))
    for row, ((relay, *_), track) in enumerate(zip(plan.loads(), plan.tracks(), strict=True)):
        trip, seconds = relay.trip or row + 1, plan.trip_times[row] if plan.trip_times else None
        times = {"vehicle": relay.vehicle, "seconds": seconds} if plan.fleet else {}
        name = f"{relay.vehicle}-" * bool(plan.fleet[1:]) + f"trip-{trip}"
        yield _Feature(name, "trip", line(track), {"trip": trip, **times})


def _motes(plan: Plan, spots: _Line) -> Iterator[_Feature]:
    """Give each what it needs to be read back. A role cannot say all, as a leaf may sleep."""
    network = plan.network
    kinds = {"earlier relay": network.relays, "leaf": network.leaves, "gateway": network.gateways}
    if plan.requirement.guarantee != "gateway":  # Programs know such plans by five roles alone.
        kinds = {}
    groups = {"asleep": network.asleep, "wake": frozenset(plan.wake), **kinds}  # The last wins.
    roles = {mote: role for role, motes in groups.items() for mote in motes}
    columns: dict[str, Mapping[str, float]] = {
        "k": {mote: int(k) for mote, k in network.own_k.items()},
        "priority": {mote: float(weight) for mote, weight in network.priority.items()},
        "relays": dict.fromkeys(() if kinds else network.leaves, False),
        "asleep": dict.fromkeys(network.asleep.difference(plan.wake), True),
        "wake": dict.fromkeys(plan.wake, True),
        "unserved": dict.fromkeys(plan.unmended, True),
    }
    for row, (mote, spot) in enumerate(zip(network.ids, spots, strict=True)):
        own = () if network.hardware is None else network.hardware[row].tolist()
        figures = {key: column[mote] for key, column in columns.items() if mote in column}
        figures |= {key: v for key, v in zip(HARDWARE, own, strict=False) if not math.isnan(v)}
        line = [] if mote in network.unplaced else [spot]
        yield _Feature(mote, roles.get(mote, "mote"), line, figures)


def _geometry(line: _Line) -> dict[str, Any]:
    """Cut a line at the antimeridian, or a viewer would draw it right round the Earth."""
    if len(line) == 1:
        return {"type": "Point", "coordinates": line[0]}
    parts = [line[:1]]
    for (lon, lat), (next_lon, next_lat) in pairwise(line):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            share = (edge - lon) / ((next_lon + 2 * edge - lon) or 1)
            crossing = round(lat + share * (next_lat - lat), DEGREE_DIGITS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_lon, next_lat])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": line}
    return {"type": "MultiLineString", "coordinates": parts}


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _add(parent: Element, path: str, text: str) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = _NOT_XML.sub("\ufffd", text)
