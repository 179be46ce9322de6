"""The site that Gazebo simulates: an example, and the nodes' parameters for any plan's."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.files import write_atomically
from sensor_repair.formats.map_file import write_map
from sensor_repair.formats.radio_file import write_radio
from sensor_repair.mission.site import requirement_parameters
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import FREE, OCCUPIED, OccupancyMap

DROP_ERROR, DROP_ERROR_SHARE, BOUNCE_SHARE = 0.7, 0.2, 0.3
"""Room for Nav2's 0.25 m, the localiser's error and the fall; at most this share of the range."""
OVERRULING = ("radio", "radio_range", "drop_error", "bounce")
"""The user's parameters that `parameters_of` gives way to."""

# The example, for when no site is given: a ring of motes in a walled yard.
DATUM = (48.0, 11.9)
"""Far from the middle of its UTM zone, so that a frame along that grid would be 2 degrees off."""
MOTES, RING_RADIUS = 10, 4.0
START = (-0.8, 0.2)
HALF_SIDE, CELL = 5.2, 0.05
WALLS = (
    (-5.2, 5.2, -5.2, -5.0),
    (-5.2, 5.2, 5.0, 5.2),
    (-5.2, -5.0, -5.2, 5.2),
    (5.0, 5.2, -5.2, 5.2),
    (0.2, 1.8, 1.2, 1.4),
    (1.6, 1.8, -1.0, 1.4),
    (-2.2, -1.6, -2.4, -1.8),
    (3.4, 5.0, 3.6, 5.0),
)
"""Left, right, bottom and top, in metres."""


def example_plan() -> Plan:
    """Return the ring, which is 2-connected until any mote fails."""
    angles = [math.tau * number / MOTES for number in range(MOTES)]
    spots = np.round(RING_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)]), 2)
    motes = Network(tuple(f"m{number + 1}" for number in range(MOTES)), spots, datum=DATUM)
    return Plan(motes, AllPairs(2, 3.6), "best", start=START, flight=Flight(4.0, 2.0))


def example_walls() -> OccupancyMap:
    """Return the yard."""
    side = round(2 * HALF_SIDE / CELL)
    cells = np.full((side, side), FREE, np.int8)
    for left, right, bottom, top in np.rint((np.array(WALLS) + HALF_SIDE) / CELL).astype(int):
        cells[bottom:top, left:right] = OCCUPIED
    return OccupancyMap(cells, CELL, (-HALF_SIDE, -HALF_SIDE))


def parameters_of(
    plan: Plan, walls: OccupancyMap | None, given: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Return the parameters, and write the files that they name into `folder`."""
    requirement, motes = plan.requirement, folder / "motes.json"
    site = Snapshot(plan.network, requirement, NetworkState.UNKNOWN)
    write_atomically(motes, json.dumps(snapshot_document(site)))
    reach = given.get("radio_range") or requirement.radio_range
    parameters = {
        "network": str(motes),
        "survey": str(motes),  # Or the monitor would never learn of motes beyond a split.
        **requirement_parameters(requirement),
        "radio_range": reach,
        "vehicle": plan.vehicle,
        "capacity": plan.capacity or 0,
        "cruise_altitude": plan.flight.cruise_altitude,
        "release_altitude": plan.flight.release_altitude,
        "navigator": "nav2",
        "use_sim_time": True,
    }
    radio = given.get("radio")
    if not (requirement.radio.is_disc or radio or given.get("radio_range")):
        if requirement.radio.spec is None:
            raise InputError(
                f"the plan was made with {requirement.radio.describe()}, which the nodes cannot "
                "load; give radio or radio_range to simulate it with"
            )
        radio = parameters["radio"] = str(folder / "radio.yaml")
        write_radio(requirement.radio.spec, radio)
    if radio and walls:  # A link budget takes its walls from a file, not from the topic.
        parameters["map"] = str(folder / "walls.yaml")
        write_map(walls, folder / "walls.yaml")
    if plan.datum:
        parameters["datum"] = f"{plan.datum.lat},{plan.datum.lon}"
    for raster in (plan.elevation, plan.cover):
        if raster and raster.tiles:
            parameters[raster.noun] = [raster.find(tile) for tile in raster.tiles]
    if given.get("drop_error") is None and given.get("bounce") is None:
        drop_error = max(plan.drop_error, min(DROP_ERROR, DROP_ERROR_SHARE * reach))
        parameters |= {"drop_error": drop_error, "bounce": BOUNCE_SHARE * drop_error}
    return parameters
