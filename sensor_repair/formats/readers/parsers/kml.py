"""KML, and the layers of a KMZ."""

import math
import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers.features import LON_LAT, Feature, table_of_features
from sensor_repair.formats.readers.parsers.xml_tables import line_of
from sensor_repair.formats.readers.roles import RELAY
from sensor_repair.formats.readers.table import Record, Table
from sensor_repair.text import name_some

ROOTS = ("kml", "Document", "Folder", "Placemark")

_SHAPES = ("LineString", "Polygon", "Track", "Model", "LinearRing")
_LABEL_FOLDER = re.compile(r"Feature Labels\b")  # As ArcGIS names it.
_OWN_ROLE = re.compile(r"(asleep|wake)$|(relay), order \d+, trip \d+")
_RING_CORNERS = 12

Layers = dict[str, Element]
"""The root of each file, by its name inside an archive."""


def read_kml(layers: Layers, source: Source) -> Table:
    """Make one table of the points in all layers."""
    features, places, namesakes = [], [], list[str]()
    keep_labels = source.options.keep_labels
    for layer, root in layers.items():
        outlines = (mark for mark in root.iter("Placemark") if mark.find("Polygon") is not None)
        areas = {mark.findtext("name") for mark in outlines} - {None, "", "Untitled"}
        styles = {f"#{e.get('id')}": e for e in root.iter() if e.tag.startswith("Style")}
        stem = posixpath.splitext(posixpath.basename(layer))[0]
        for mark, folder, is_label in _placemarks([root], "" if stem == "doc" else stem, False):
            doubtful = mark.findtext("name") in areas and not (keep_labels or is_label)
            is_label |= doubtful and _has_no_icon(mark, styles)
            features.append(feature := _feature(mark, folder, is_label, keep_labels))
            places.append(f"{layer}, " * (len(layers) > 1) + line_of(mark))
            if doubtful and feature.kind == "Point":
                namesakes.append(mark.findtext("name", ""))
    features += [Feature(link.tag) for root in layers.values() for link in root.iter("NetworkLink")]
    table = table_of_features(features, source, places.__getitem__, LON_LAT)
    if namesakes:
        source.warn(
            "counted as motes, though each may only label the polygon of its name: "
            f"{name_some(namesakes)}; --where folder=NAME chooses"
        )
    return table


def _feature(mark: Element, folder: str, is_label: bool, keep_labels: bool) -> Feature:
    points, shapes = list(mark.iter("Point")), [e for e in mark.iter() if e.tag in _SHAPES]
    if len(points) > 1 or (shapes and not points):
        return Feature(shapes[0].tag if shapes else "MultiPoint")
    position = (points[0].findtext("coordinates", "") if points else "").split(",")
    if not keep_labels and (is_label or (shapes and not _belongs(shapes, position))):
        return Feature(f"{shapes[0].tag} label" if shapes else "label")
    sound = len(position) <= 3 or all("." in angle for angle in position[:2])
    fault = "" if sound else "coordinates must be longitude,latitude with decimal points"
    return Feature("Point", position, _attributes(mark, folder), fault)


def layers_of(names: list[str], parse: Callable[[str], Element], source: Source) -> Layers:
    """Return an archive's doc.kml and the files that it links to, or without one, all of them.

    Each link that is followed loses its tag, so that those left are the ones ignored.
    """
    folded = {posixpath.normpath(name).lower(): name for name in names}
    queue = [folded["doc.kml"]] if "doc.kml" in folded else list(names)
    layers = {}
    for name in queue:
        layers[name] = root = parse(name)
        for link in list(root.iter("NetworkLink")):
            href = (link.findtext("*/href") or "").strip().replace("\\", "/")
            paths = (posixpath.join(posixpath.dirname(name), to) for to in (href, unquote(href)))
            found = (folded.get(posixpath.normpath(path).lower()) for path in (*paths, href))
            if target := next(filter(None, found), None):
                link.tag = "followed"
                queue += [] if target in queue else [target]
    if unused := [name for name in names if name not in queue]:
        source.warn(f"ignored {name_some(unused)}, which doc.kml does not link to")
    return layers


def _placemarks(
    elements: Iterable[Element], folder: str, labels: bool
) -> Iterator[tuple[Element, str, bool]]:
    """Yield each placemark, its folder, and whether it is inside a folder of labels."""
    for child in elements:
        if child.tag == "Placemark":
            yield child, folder, labels
        else:
            inner = child.findtext("name", "") if child.tag == "Folder" else folder
            yield from _placemarks(child, inner, labels or bool(_LABEL_FOLDER.match(inner)))


def _attributes(mark: Element, folder: str) -> Record:
    record: Record = {d.get("name", ""): d.findtext("value") for d in mark.iter("Data")}
    record |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    record |= {"folder": folder}
    record.setdefault("description", mark.findtext("description", "").strip())
    if (name := mark.findtext("name")) is not None:
        record["name"] = name
    # Our own export gives the role here, where it outlasts being saved again by Google Earth.
    if role := _OWN_ROLE.match(mark.findtext("description", "").strip()):
        record |= {"role": record.get("role") or role[1]} if role[1] else {RELAY: True}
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
