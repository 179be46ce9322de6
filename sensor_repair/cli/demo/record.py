"""The files that a demo leaves behind, made from the simulated field's own truth."""

import csv
import io
from pathlib import Path

from sensor_repair.formats.files import write_atomically
from sensor_repair.geometry import as_points
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.routing.tour import tour_length
from sensor_repair.simulation.scenario import Scenario
from sensor_repair.views.picture import write_picture

DAMAGED, FINAL, PICTURE = "damaged.csv", "final.csv", "repair.png"


def write_record(folder: Path, scenario: Scenario, damaged: Network, final: Network) -> None:
    """Write the awake radios before and after the repair, and its picture."""
    _write_radios(folder / DAMAGED, damaged.awake())
    _write_radios(folder / FINAL, final.awake())
    relays = tuple(
        Relay(radio, x, y)
        for radio, (x, y) in zip(final.ids, final.positions.tolist(), strict=True)
        if radio not in damaged.index
    )
    repair = Plan(
        damaged,
        scenario.requirement,
        algorithm="best",
        relays=relays,
        wake=tuple(sorted(damaged.asleep - final.asleep)),
        tour_length=tour_length(as_points([scenario.base, *((r.x, r.y) for r in relays)])),
        start=scenario.base,
    )
    dead = scenario.network.without(damaged.ids)
    write_picture(folder / PICTURE, repair, failed=dead.positions)


def _write_radios(path: Path, network: Network) -> None:
    text = io.StringIO()
    rows = zip(network.ids, *network.positions.T.tolist(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([("id", "x", "y"), *rows])
    write_atomically(path, text.getvalue())
