"""KML, and the layers of a KMZ."""

import math
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from sensor_repair.errors import warn
from sensor_repair.formats.readers import motes
from sensor_repair.formats.readers.parsers import geojson, xml_tables
from sensor_repair.formats.readers.table import Record, RowFaults, Table, table_of_records
from sensor_repair.text import name_some

ROOTS = ("kml", "Document", "Folder", "Placemark")

_SHAPES = ("LineString", "Polygon", "Track", "Model", "LinearRing")
_LABEL_FOLDER = re.compile(r"Feature Labels\b")  # As ArcGIS names it.
_OWN_ROLE = re.compile(r"(asleep|wake)$|(relay), order \d+, trip \d+")
_RING_CORNERS = 12

KmlLayer = tuple[str, Element]
"""The name of a file inside an archive, or nothing, and its root."""


def read_kml(layers: Sequence[KmlLayer], source: str, keep_labels: bool) -> Table:
    """Make one table of the points in all layers."""
    places: list[str] = []
    records: list[Record] = []
    faults: RowFaults = {}
    others = Counter[str]()
    namesakes: list[str] = []
    for layer, root in layers:
        areas = {
            m.findtext("name") for m in root.iter("Placemark") if m.find("Polygon") is not None
        }
        areas -= {None, "", "Untitled"}
        styles = {
            f"#{each.get('id')}": each for each in root.iter() if each.tag.startswith("Style")
        }
        for mark, folder, labels in _placemarks([root], _stem(layer), False):
            points = list(mark.iter("Point"))
            shapes = [each for each in mark.iter() if each.tag in _SHAPES]
            if len(points) > 1 or (shapes and not points):
                others[shapes[0].tag if shapes else "MultiPoint"] += 1
                continue
            position = (points[0].findtext("coordinates", "") if points else "").split(",")
            if (name := mark.findtext("name")) in areas and not (keep_labels or labels):
                labels = _has_no_icon(mark, styles)
                namesakes += [] if labels else [str(name)]
            if not keep_labels and (labels or (shapes and not _belongs(shapes, position))):
                others[f"{shapes[0].tag} label" if shapes else "label"] += 1
                continue
            if len(position) > 3 and not all("." in angle for angle in position[:2]):
                faults[len(records)] = "coordinates must be longitude,latitude with decimal points"
            places.append(f"{layer}, " * (len(layers) > 1) + f"line {xml_tables.line_of(mark)}")
            records.append(geojson.at_position(_attributes(mark, folder), position))
        others.update(link.tag for link in root.iter("NetworkLink"))
    geojson.warn_of_shapes(others, len(records), source)
    geojson.warn_of_relays(records, source)
    if namesakes:
        warn(
            f"{source}: counted as motes, though each may only label the polygon of its name: "
            f"{name_some(namesakes)}; --where folder=NAME chooses"
        )
    return table_of_records(records, source, places.__getitem__, faults=faults, mapped=True)


def layers_of(names: Sequence[str], parse: Callable[[str], Element], source: str) -> list[KmlLayer]:
    """Return an archive's doc.kml and the files that it links to, or without one, all of them.

    Each link that is followed loses its tag, so that those left are the ones ignored.
    """
    folded = {posixpath.normpath(name).lower(): name for name in names}
    queue = [folded["doc.kml"]] if "doc.kml" in folded else list(names)
    layers = []
    for name in queue:
        layers.append((name, root := parse(name)))
        for link in list(root.iter("NetworkLink")):
            href = (link.findtext("*/href") or "").strip().replace("\\", "/")
            paths = (
                posixpath.join(posixpath.dirname(name), each) for each in (href, unquote(href))
            )
            found = (folded.get(posixpath.normpath(path).lower()) for path in (*paths, href))
            if target := next(filter(None, found), None):
                link.tag = "followed"
                queue += [] if target in queue else [target]
    if unused := [name for name in names if name not in queue]:
        warn(f"{source}: ignored {name_some(unused)}, which doc.kml does not link to")
    return layers


def _stem(layer: str) -> str:
    stem = posixpath.splitext(posixpath.basename(layer))[0]
    return "" if stem == "doc" else stem


def _placemarks(
    elements: Sequence[Element] | Element, folder: str, labels: bool
) -> Iterator[tuple[Element, str, bool]]:
    """Yield each placemark, its folder, and whether it is inside a folder of labels."""
    for child in elements:
        if child.tag == "Placemark":
            yield child, folder, labels
        else:
            inner = child.findtext("name", "") if child.tag == "Folder" else folder
            yield from _placemarks(child, inner, labels or bool(_LABEL_FOLDER.match(inner)))


def _attributes(mark: Element, folder: str) -> dict[str, object]:
    record: dict[str, object] = {d.get("name", ""): d.findtext("value") for d in mark.iter("Data")}
    record |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    record |= {"folder": folder}
    record.setdefault("description", mark.findtext("description", "").strip())
    if (name := mark.findtext("name")) is not None:
        record["name"] = name
    # Our own export gives the role here, where it outlasts being saved again by Google Earth.
    if role := _OWN_ROLE.match(mark.findtext("description", "").strip()):
        record |= {"role": record.get("role") or role[1]} if role[1] else {motes.RELAY: True}
    return record


def _has_no_icon(mark: Element, styles: dict[str, Element]) -> bool:
    """Google Earth shows no name on a polygon, so people add a point with nothing but a name."""
    style = mark
    for _ in range(3):  # The mark's own style, a map of styles, and the normal one of those.
        if (icon := style.find(".//IconStyle")) is not None:
            blank = icon.find("Icon") is not None and not icon.findtext("Icon/href", "").strip()
            return blank or bool(re.fullmatch(r"0\.?0*", icon.findtext("scale", "").strip()))
        style = styles.get(style.findtext(".//styleUrl", "").strip(), style)
    return False


def _belongs(shapes: list[Element], position: list[str]) -> bool:
    """Tell a radio drawn with its mast, its links or its circle of coverage from a label."""
    if len(position) < 2:
        return True  # It is told as a missing position.
    try:
        lon, lat = map(float, position[:2])
        for shape in shapes:
            corners = [each.split(",") for each in shape.findtext(".//coordinates", "").split()]
            squeeze = math.cos(math.radians(lat))
            away = [math.hypot((float(c[0]) - lon) * squeeze, float(c[1]) - lat) for c in corners]
            # A line that closes is an outline, and its label is often put at its first corner.
            line = shape.tag == "LineString" and corners[:1] != corners[-1:]
            joined = line and min(away[0], away[-1]) < 1e-7
            ring = len(away) >= _RING_CORNERS and max(away) < 1.05 * min(away)
            if away and not (joined or ring):
                return False
    except (ValueError, IndexError):
        return False
    return True
