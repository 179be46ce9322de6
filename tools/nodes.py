"""Start each node, and print its parameters, topics and services as JSON, for `reference.py`."""

import json
import re
import sys
from collections import defaultdict
from dataclasses import fields
from importlib import import_module
from typing import Any
from unittest.mock import patch

from sensor_repair.ros.node import RepairNode
from support import interface

_ENDPOINT = re.compile(r"(publishes|subscribes to|serves|calls) (\S+) (\S+)")


def describe_nodes() -> dict[str, Any]:
    """Return what each executable offers, over all the setups that the interface's test tries."""
    facts = defaultdict(set)
    declared: dict[str, dict[str, tuple[object, str]]] = defaultdict(dict)
    live = defaultdict(set)
    parameter, on_change = RepairNode.parameter, RepairNode.on_change

    def note_parameter(node: RepairNode, name: str, meaning: str, default: Any = None, **more: Any):
        declared[node.get_name()].setdefault(name, (default, meaning))
        return parameter(node, name, meaning, default, **more)

    def note_live(node: RepairNode, apply: Any, *kinds: type) -> None:
        entries = (entry for kind in kinds for entry in fields(kind))
        live[node.get_name()].update(each.name for each in entries if each.metadata.get("live"))
        on_change(node, apply, *kinds)

    with patch.multiple(RepairNode, parameter=note_parameter, on_change=note_live):
        for executable, fact in interface.nodes():
            facts[executable].add(fact)
    nodes = {}
    for executable, found in facts.items():
        [name] = (fact.split()[-1] for fact in found if fact.startswith("is named "))
        module = import_module(f"sensor_repair.ros.nodes.{executable}")
        nodes[executable] = {
            "name": name,
            "summary": module.__doc__.partition("\n")[0],
            "parameters": {key: [*told, key in live[name]] for key, told in declared[name].items()},
            "endpoints": sorted(end.groups() for end in map(_ENDPOINT.fullmatch, found) if end),
        }
    return nodes


if __name__ == "__main__":
    output, sys.stdout = sys.stdout, sys.stderr  # The console prints its address.
    json.dump(describe_nodes(), output)
