"""Building XML from nested keywords, for KML, GPX and SDF."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, attributes: Mapping[str, str], /, **children: object) -> Element:
    """Append a new element, and `put` these children into it."""
    return put(SubElement(parent, tag, dict(attributes)), **children)


def put(parent: Element, /, **children: object) -> Element:
    """Set children and return the parent. A dict holds grandchildren, and a tuple holds numbers."""
    for tag, value in children.items():
        if isinstance(value, dict):
            put(child(parent, tag), **value)
        elif isinstance(value, tuple | float):
            numbers = value if isinstance(value, tuple) else [value]
            child(parent, tag).text = " ".join(f"{number:.12g}" for number in numbers)
        else:
            child(parent, tag).text = _NOT_XML.sub("\ufffd", str(value))
    return parent


def child(parent: Element, path: str) -> Element:
    """Return the first element at a path such as `surface/contact`, made if there is none."""
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = SubElement(parent, tag) if found is None else found
    return parent
