"""Write orchard.csv and orchard.jsonl.gz, the generated mesh of the tutorial on watching one."""

import gzip
import json
import math
import random
from pathlib import Path

import networkx as nx

START = 1_780_272_000  # 2026-06-01 00:00 UTC
HOUR = 3600
INTERVAL = 600
RANGE = 100
GATEWAY = "shed"
PLACES = {
    "shed": (0, 0),
    "well": (70, 40),
    "gate": (70, -40),
    "pump": (145, 35),
    "tank": (145, -40),
    "apple": (220, 40),
    "pear": (220, -35),
    "plum": (285, 5),
}
# The hours between which each radio is down.
DOWN = {"shed": [(4, 5)], "gate": [(9, 10)], "pump": [(15, 24)], "tank": [(20, 24)]}


def working_links(hour):
    """Return the graph of the radios that work at this hour."""
    working = {
        radio: {"pos": place}
        for radio, place in PLACES.items()
        if not any(start <= hour < end for start, end in DOWN.get(radio, []))
    }
    graph = nx.Graph()
    graph.add_nodes_from(working.items())
    graph.add_edges_from(nx.geometric_edges(graph, RANGE))
    return graph


def reports():
    """Yield the reports that reach the gateway in one day."""
    noise = random.Random(0)
    for round_start in range(0, 24 * HOUR, INTERVAL):
        for turn, radio in enumerate(PLACES):
            elapsed = round_start + turn * INTERVAL // len(PLACES)
            graph = working_links(elapsed / HOUR)
            if radio in graph and GATEWAY in nx.node_connected_component(graph, radio):
                neighbors = {}
                for other in graph[radio]:
                    quality = 1.1 - 0.3 * math.dist(PLACES[radio], PLACES[other]) / RANGE
                    neighbors[other] = round(quality + noise.uniform(-0.04, 0.04), 2)
                yield {"time": START + elapsed, "id": radio, "neighbors": neighbors}


if __name__ == "__main__":
    folder = Path(__file__).parent
    rows = [
        f"{radio},{x},{y},{'gateway' if radio == GATEWAY else 'router'}\n"
        for radio, (x, y) in PLACES.items()
    ]
    (folder / "orchard.csv").write_text("id,x,y,role\n" + "".join(rows))
    lines = "".join(json.dumps(report) + "\n" for report in reports())
    (folder / "orchard.jsonl.gz").write_bytes(gzip.compress(lines.encode(), mtime=0))
