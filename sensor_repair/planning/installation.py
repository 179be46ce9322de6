"""What a plan assumes of each relay, and the links that it expects: all that a field team needs."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import lengths
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.radio.measured import known_links
from sensor_repair.radio.model import Radios


class Link(NamedTuple):
    """A link between two radios that have positions.

    `margin` is the dB to spare beyond the fade margin, rounded down, if a radio file predicts it.
    """

    source: str
    target: str
    metres: float
    margin: float | None
    measured: bool


class Drop(NamedTuple):
    """One relay to place.

    Attributes:
        order, trip: Its place among all drops, and its vehicle's trip, both from 1.
        hardware: The power, sensitivity, gain and antenna height that the plan assumes, if any.
    """

    order: int
    trip: int
    relay: Relay
    hardware: Mapping[str, float]


def drops_of(plan: Plan) -> list[Drop]:
    """Return the drops in order. A site's own hardware overrules the radio file's."""
    spec = plan.requirement.radio.spec
    usual = asdict(spec.relay) if spec else {}
    return [Drop(*drop, usual | dict(drop[-1].hardware)) for drop in plan.drop_list()]


def links_after(plan: Plan, *, of_relays: bool = False) -> list[Link]:
    """Return the links of the repaired network, the strongest first.

    Those `of_relays` each have a new relay as their source, so one between two of them comes twice.
    """
    network, model = plan.apply(), plan.requirement.radio
    network = network.without(network.unplaced)
    radios = Radios.of(network)
    if of_relays:
        first = len(network) - len(plan.relays)
        pairs = known_links(network, model, radios.take(list(range(first, len(network)))), radios)
        pairs = np.add(pairs, (first, 0))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    else:
        pairs = known_links(network, model, radios)
    if not len(pairs):
        return []
    metres = lengths(np.subtract(*network.positions[pairs.T])).tolist()
    margins = model.link_margins(radios, pairs).tolist()
    links = []
    for row in np.argsort(np.negative(margins), kind="stable").tolist():
        ends = [network.ids[end] for end in pairs[row]]
        measured = network.measured.issuperset(ends)
        in_db = model.margins_in_db and not measured
        margin = math.floor(margins[row] * 10) / 10 if in_db else None
        links.append(Link(ends[0], ends[1], metres[row], margin, measured))
    return links
