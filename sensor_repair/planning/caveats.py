"""What a plan rests on that may not be so, as warnings that go wherever the plan is shown."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sensor_repair.geometry import Points, lengths
from sensor_repair.planning.budget import levels_after
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import Radios
from sensor_repair.radio.spec import RadioSpec
from sensor_repair.requirements.verdict import judge
from sensor_repair.world.cover import HEIGHTS, Cover

ON_THE_GROUND = 0.1
"""The metres at which a dropped relay's antenna lies."""
_TRACK_STEP = 5.0


def with_warnings(plan: Plan) -> Plan:
    """Return the plan with its `warnings`, each of which is a sentence or a few."""
    if not plan.relays:
        return plan
    notes, radio = list[str](), plan.requirement.radio
    if radio.spec:
        relays = [replace(r, id=f"new relay {row}") for row, r in enumerate(plan.relays)]
        named = replace(plan, relays=tuple(relays))  # A live plan may have no ids yet.
        notes += _on_relay_height(named, radio.spec)
        notes += radio.limits_passed(Radios.of(named.apply()), radio.range)
    if plan.cover:
        notes += _on_cover(plan, plan.cover)
    return replace(plan, warnings=tuple(f"{note[0].upper()}{note[1:]}." for note in notes))


def _on_relay_height(plan: Plan, spec: RadioSpec) -> Iterator[str]:
    radio, assumed = plan.requirement.radio, spec.relay.antenna_height
    dropped = (r for share in plan.shares() if share.vehicle != "foot" for r in share.relays)
    unstated = any("antenna_height" not in dict(relay.hardware) for relay in dropped)
    if not (unstated and spec.relay_inherits_height and assumed > ON_THE_GROUND):
        return
    lying = replace(spec, relay=replace(spec.relay, antenna_height=ON_THE_GROUND))
    budget = LinkBudget(lying, radio.elevation, radio.walls, cover=radio.cover)
    low = replace(plan, requirement=replace(plan.requirement, radio=budget))
    if plan.unmended:
        everyone = plan.network.ids
        levels = [levels_after(replace(each, unmended=everyone)) for each in (plan, low)]
        holds = levels[0] == levels[1]
    else:
        holds = judge(low.apply(), low.requirement).holds
    verdict = "would still hold, with each on its spot" if holds else "would not hold"
    yield (
        f"the radio file does not state the relays' height, so they are taken to stand at the "
        f"motes' {assumed:g} m. If they lie on the ground, at {ON_THE_GROUND:g} m, this plan "
        f"{verdict}. State antenna_height under the key relay"
    )


def _on_cover(plan: Plan, cover: Cover) -> Iterator[str]:
    """Look at what the vehicles cross."""
    flown, crossed = set[str](), set[str]()
    for share in plan.shares():
        spots = np.vstack([_along(track) for track in share.tracks()])
        classes = cover.at(plan.network.datum).classes_at(spots)
        (flown if share.vehicle == "aerial" else crossed).update(np.unique(classes).tolist())
    if "water" in crossed:
        yield "the way to the drops crosses water. If there is no bridge, give a keep-out mask"
    unstated = sorted(flown.difference(dict(cover.heights)))
    if guessed := [f"{name} {HEIGHTS[name]:g} m" for name in unstated if HEIGHTS.get(name)]:
        yield (
            f"classes of cover have no heights, so the aircraft clears only the usual ones "
            f"({', '.join(guessed)}). Give a raster of canopy heights, or state cover_heights in "
            "the radio file"
        )


def _along(track: Points) -> Points:
    legs = pairwise(track)
    return np.vstack([np.linspace(a, b, 2 + int(lengths(b - a) / _TRACK_STEP)) for a, b in legs])
