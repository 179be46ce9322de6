"""A plan's site as a Gazebo Harmonic world, with a matching map for Nav2."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np
from numpy.typing import ArrayLike

from sensor_repair.errors import warn
from sensor_repair.formats.exports.elements import add, child, put
from sensor_repair.formats.exports.features import links_shown
from sensor_repair.formats.exports.terrain_mesh import TerrainMesh
from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.formats.map_file import write_map
from sensor_repair.geometry import Floats, Mask, Points, as_points
from sensor_repair.planning.plan import Plan
from sensor_repair.world.datum import Datum
from sensor_repair.world.occupancy import FREE, OBSTACLE_FROM, OccupancyMap

WORLD_NAME = "site"
BASE_FRAME = "base"
"""On the ground, where the vehicle starts."""
WALL_HEIGHT = 1.0
FINEST_CELL, MAX_CELLS_A_SIDE = 0.05, 2000
"""Nav2's costmap takes the map's size, so a wide site gets coarser cells."""
LEAST_MARGIN, AMPLE_MARGIN = 2.0, 100.0
STEP = 0.01
"""Seconds of one step. Every node on simulated time takes a message at each, so it is long."""
POSES_TOPIC = "/gazebo/poses"
"""Where the vehicle and the fallen relays say, under their models' names, where they truly are."""
RELAY_LAYER, VEHICLE_LAYER = 0x01, 0x02
"""Collision masks. Both meet the ground, and a rover drives over a relay without moving it."""
CASE_HEIGHT = 0.3
"""Of a falling relay's case. A lower one would pass through a mesh between two steps."""
LINKS_MODEL, MAX_LINKS = "links", 3000
LARGEST_SITE_WITHOUT_PINS = 20.0
DROP_ZONE = 10.0
"""The metres beyond the drop error in which the ground keeps true to its raster."""
_SYSTEMS = ("physics", "user-commands", "scene-broadcaster", "sensors", "imu", "navsat")
_Spot = Sequence[float]


class Appearance(Enum):
    """A disc's radius, height and colour. Each is lower than a rover's lidar, which sees them."""

    MOTE = (0.15, 0.04, "0.0 0.62 0.45 1")
    ASLEEP = (0.15, 0.04, "0.35 0.35 0.35 1")
    RELAY = (0.15, 0.05, "0.0 0.45 0.7 1")
    LEAF = (0.1, 0.04, "0.34 0.71 0.91 1")
    GATEWAY = (0.21, 0.05, "0.94 0.89 0.26 1")
    UNSERVED = (0.15, 0.04, "0.8 0.47 0.65 1")
    FAILED = (0.22, 0.06, "0.84 0.1 0.0 1")
    """Covers the radio's own disc."""


def model_name(radio: str, appearance: Appearance) -> str:
    """Name a radio's model. Distinct ids get distinct names, of letters, digits and _ alone."""
    escaped = re.sub(r"[^A-Za-z0-9]", lambda found: f"_{ord(found[0]):x}_", radio)
    return f"{'failed' if appearance is Appearance.FAILED else 'radio'}_{escaped}"


def pin_radius(positions: Points) -> float:
    """Return the size of the pins that show radios from afar; 0 where their discs are enough."""
    span = float(np.ptp(positions, axis=0).max()) if len(positions) else 0.0
    share = max(100, 8 * math.sqrt(len(positions)))  # Those of a crowded site must not touch.
    return round(span / share, 2) if span > LARGEST_SITE_WITHOUT_PINS else 0.0


def model_text(radio: str, appearance: Appearance, spot: _Spot, pin: float = 0.0) -> str:
    """Return one radio as an SDF document, to spawn in a running world."""
    return document(_radio(radio, appearance, spot, pin))


def pin_text(radio: str, appearance: Appearance, spot: _Spot, pin: float) -> str:
    """Return a pin alone, to stand over a relay that has come to rest."""
    model, link = _static_model(f"pin_{model_name(radio, appearance)}", spot)
    _add_pin(link, appearance, pin)
    return document(model)


def links_text(ends: ArrayLike, pin: float, name: str = LINKS_MODEL) -> str:
    """Return links between points on the ground, of shape (n, 2, 3), as an SDF document."""
    return document(_links(ends, pin, name))


def falling_relay_text(radio: str, *, from_the_air: bool = False) -> str:
    """Return a relay that has weight, and reports where it is, to spawn in a running world.

    One from the air shows its case, since a mesh gives no bounce and its disc may end up buried.
    """
    model = put(_radio(radio, Appearance.RELAY, (0, 0)), static="false")
    link, (radius, _, colour) = child(model, "link"), Appearance.RELAY.value
    put(link, inertial={"mass": 0.2, "inertia": {"ixx": 0.001, "iyy": 0.001, "izz": 0.002}})
    # A box comes to rest sooner than a cylinder does.
    middle, size = (0, 0, CASE_HEIGHT / 2), (radius, radius, CASE_HEIGHT)
    surface = child(_part(link, "case", middle, "box", size=size), "surface")
    # Without a bounce it would stay as deep in the ground as the last step of its fall took it.
    put(surface, contact={"collide_bitmask": RELAY_LAYER}, bounce={"restitution_coefficient": 0.4})
    if from_the_air:
        _part(link, "shown_case", middle, "box", colour, size=size)
    # The air holds it to 10 m/s. Faster, one step would take the case's middle through a mesh.
    air = add(model, "plugin", _system("hydrodynamics"), link_name="body")
    put(air, disable_added_mass="true", disable_coriolis="true")
    put(air, xUabsU=-0.02, yVabsV=-0.02, zWabsW=-0.02)
    report_pose(model)
    return document(model)


def report_pose(model: Element) -> None:
    """Have a model publish its true pose on POSES_TOPIC."""
    plugin = add(model, "plugin", _system("odometry-publisher"), dimensions=3)
    put(plugin, odom_frame=WORLD_NAME, robot_base_frame=model.get("name"))
    put(plugin, tf_topic=POSES_TOPIC, odom_publish_frequency=5)


def equip(world: Element, datum: Datum | None) -> None:
    """Give a world the systems that the vehicles need, and its place on Earth."""
    present = {plugin.get("name") for plugin in world.findall("plugin")}
    for system in _SYSTEMS:
        if _system(system)["name"] not in present:
            settings = {"render_engine": "ogre2"} if system == "sensors" else {}
            add(world, "plugin", _system(system), **settings)
    if datum:
        place = child(world, "spherical_coordinates")
        put(place, surface_model="EARTH_WGS84", world_frame_orientation="ENU")
        put(place, latitude_deg=datum.lat, longitude_deg=datum.lon)
        put(place, elevation=place.findtext("elevation", "0"), heading_deg=0)


def map_path(world: FilePath) -> Path:
    """Return where a world's map lies. It is not NAME.yaml, which may be the user's own map."""
    return Path(world).with_suffix(".map.yaml")


def write_world(plan: Plan, path: FilePath, *, occupancy: OccupancyMap | None = None) -> list[Path]:
    """Write the site as it is before the repair, and its map; return the files.

    The obstacles of `occupancy`, or else of the plan's own map, stand as walls. An aircraft flies
    above them, so its map is empty. A plan's elevation becomes the ground, in files of its own.
    """
    occupancy, network, path = occupancy or walls_of(plan), plan.network, Path(path)
    if occupancy is None and any(relay.via or relay.via_back for relay in plan.relays):
        warn(
            "the plan's routes turn round obstacles that it does not hold, so the world has no "
            "walls; if it was planned on a map, give that with --map"
        )
    site_map, mesh = _site_map(plan, occupancy), ground_of(plan, occupancy)
    world = Element("world", name=WORLD_NAME)
    add(world, "physics", {"name": "default", "type": "ignored"}, max_step_size=STEP)
    equip(world, plan.datum)
    put(child(world, "scene"), ambient="0.5 0.5 0.5 1", background="0.72 0.82 0.92 1", grid="false")
    sun = add(world, "light", {"name": "sun", "type": "directional"})
    put(sun, diffuse="0.9 0.9 0.9 1", direction="0.6 0.35 -0.7")  # Low, so that slopes show.
    ground_files = mesh.write(path.with_suffix(".ground")) if mesh else []
    world.append(_ground(site_map, ground_files))
    if occupancy is not None and (occupancy.cells >= OBSTACLE_FROM).any():
        world.append(_walls(occupancy, mesh))
    spots = dict(zip(network.ids, _on(mesh, network.positions).tolist(), strict=True))
    looks, pin = _appearances(plan), pin_radius(network.positions)
    for radio, spot in spots.items():
        world.append(_radio(radio, looks.get(radio, Appearance.MOTE), spot, pin))
    links = links_shown(replace(plan, relays=(), wake=()), MAX_LINKS)
    world.append(_links([(spots[each.source], spots[each.target]) for each in links], pin))
    if mesh:
        put(world, spherical_coordinates={"elevation": mesh.zero})
        base = _on(mesh, as_points([plan.base or network.positions[0]]))[0]
        add(world, "frame", {"name": BASE_FRAME}, pose=_pose(base))
    write_atomically(path, document(world))
    write_map(site_map, map_path(path))
    return [path, map_path(path), map_path(path).with_suffix(".pgm"), *ground_files]


def walls_of(plan: Plan) -> OccupancyMap | None:
    """Return the obstacles of the map that the plan was made on, if it holds them."""
    walls = plan.obstacles or plan.requirement.radio.walls
    return walls.map if walls else None


def ground_of(plan: Plan, occupancy: OccupancyMap | None = None) -> TerrainMesh | None:
    """Return the ground of the plan's world, or None if that is flat."""
    if plan.elevation is None:
        return None
    terrain = plan.elevation.at(plan.network.datum)
    terrain.known_heights(plan.network.positions, plan.network.ids)
    # Until a plan has drops, the motes are the likeliest places for them.
    drops = np.vstack([plan.positions if plan.relays else plan.network.positions, _bases(plan)])
    extent = _site_map(plan, occupancy or walls_of(plan)).extent
    return TerrainMesh(terrain, extent, drops, plan.drop_error + DROP_ZONE)


def _appearances(plan: Plan) -> dict[str, Appearance]:
    groups = {  # A later one overrules an earlier one.
        Appearance.RELAY: plan.network.relays,
        Appearance.LEAF: plan.network.leaves,
        Appearance.GATEWAY: plan.network.gateways,
        Appearance.ASLEEP: plan.network.asleep,
        Appearance.UNSERVED: plan.unmended,
    }
    return {radio: appearance for appearance, radios in groups.items() for radio in radios}


def _on(mesh: TerrainMesh | None, spots: Points) -> Floats:
    """Return the spots with the height of the ground."""
    return np.column_stack([spots, mesh.heights(spots) if mesh else np.zeros(len(spots))])


def _bases(plan: Plan) -> Points:
    return as_points([each.base for each in (plan, *plan.shares()) if each.base])


def _site_map(plan: Plan, occupancy: OccupancyMap | None) -> OccupancyMap:
    """Return a rover's map, or else free floor that reaches one radio range past everything.

    Radios that reach far beyond a small site do not make it large.
    """
    if occupancy is not None and plan.vehicle != "aerial":
        return occupancy
    spots = np.vstack([plan.network.positions, plan.positions, _bases(plan)])
    margin = max(plan.requirement.radio_range, LEAST_MARGIN)
    margin = min(margin, max(AMPLE_MARGIN, np.ptp(spots, axis=0).max() / 4))
    low, high = np.floor(spots.min(axis=0) - margin), np.ceil(spots.max(axis=0) + margin)
    coarseness = math.ceil((high - low).max() / (FINEST_CELL * MAX_CELLS_A_SIDE))
    cell = round(FINEST_CELL * coarseness, 2)
    width, height = np.ceil((high - low) / cell).astype(int)
    return OccupancyMap(np.full((height, width), FREE, np.int8), cell, tuple(low.tolist()))


def _ground(site_map: OccupancyMap, mesh_files: list[Path]) -> Element:
    if mesh_files:
        look, *_, solid = mesh_files
        model, link = _static_model("ground", (0, 0))
        _part(link, "floor_collision", (0, 0, 0), "mesh", uri=solid.name)
        add(link, "visual", {"name": "floor_visual"}, geometry={"mesh": {"uri": look.name}})
    else:
        left, right, bottom, top = site_map.extent
        model, link = _static_model("ground", ((left + right) / 2, (bottom + top) / 2))
        size = right - left, top - bottom
        _solid(link, "floor", (0, 0, 0), "plane", "0.3 0.33 0.28 1", normal="0 0 1", size=size)
    # Two surfaces' coefficients are multiplied, so what falls decides.
    put(child(link, "collision/surface/bounce"), restitution_coefficient=1)
    return model


def _walls(occupancy: OccupancyMap, mesh: TerrainMesh | None) -> Element:
    model, link = _static_model("walls", occupancy.origin)
    boxes = np.array([*_rectangles(occupancy.cells >= OBSTACLE_FROM)]) * occupancy.resolution
    diagonals = np.linspace(boxes[:, ::2], boxes[:, 1::2], 9, axis=1) + occupancy.origin
    heights = _on(mesh, diagonals.reshape(-1, 2))[:, 2].reshape(-1, 9)
    for number, ((left, right, bottom, top), ground) in enumerate(zip(boxes, heights, strict=True)):
        foot, crown = ground.min(), ground.max() + WALL_HEIGHT
        centre = (left + right) / 2, (bottom + top) / 2, (foot + crown) / 2
        size = right - left, top - bottom, crown - foot
        _solid(link, f"wall_{number}", centre, "box", "0.8 0.76 0.7 1", size=size)
    return model


def _rectangles(mask: Mask) -> Iterator[tuple[int, int, int, int]]:
    """Cover a mask exactly with rectangles, by merging equal runs of cells from row to row."""
    started: dict[tuple[int, int], int] = {}
    for y, row in enumerate(np.pad(mask, ((0, 1), (1, 1)))):
        edges = np.flatnonzero(row[1:] != row[:-1]).tolist()
        runs = {run: started.pop(run, y) for run in zip(edges[::2], edges[1::2], strict=True)}
        yield from ((*run, bottom, y) for run, bottom in started.items())
        started = runs


def _radio(radio: str, appearance: Appearance, spot: _Spot, pin: float = 0.0) -> Element:
    """A disc with no collision shape, so that the rover can drive over it."""
    radius, height, colour = appearance.value
    model, link = _static_model(model_name(radio, appearance), spot)
    _part(link, "disc", (0, 0, height / 2), "cylinder", colour, radius=radius, length=height)
    _add_pin(link, appearance, pin)
    return model


def _add_pin(link: Element, appearance: Appearance, pin: float) -> None:
    """Add a ball on a stem. It floats above a rover's lidar, which would see an obstacle."""
    if not pin:
        return
    disc, _, colour = appearance.value
    radius, foot, top = pin * disc / Appearance.MOTE.value[0], 0.5 + pin / 2, _pin_height(pin)
    _part(link, "head", (0, 0, top), "sphere", colour, radius=radius)
    middle = 0, 0, (foot + top) / 2
    _part(link, "stem", middle, "cylinder", colour, radius=radius / 6, length=top - foot)


def _pin_height(pin: float) -> float:
    return WALL_HEIGHT + 3 * pin if pin else 0.0


def _links(ends: ArrayLike, pin: float, name: str = LINKS_MODEL) -> Element:
    """Rods from one pin's head to another's, or along the ground where there are no pins."""
    model, link = _static_model(name, (0, 0))
    pairs = np.reshape(ends, (-1, 2, 3)) + np.array([0, 0, _pin_height(pin)])
    radius, white = max(pin / 6, 0.02), "1 1 1 1"
    for number, (start, end) in enumerate(pairs[:MAX_LINKS]):
        x, y, z = run = end - start
        pose = *(start + run / 2), 0, math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        if length := math.hypot(*run):
            _part(link, f"link_{number}", pose, "cylinder", white, radius=radius, length=length)
    return model


def _static_model(name: str, spot: _Spot) -> tuple[Element, Element]:
    model = put(Element("model", name=name), static="true", pose=_pose(spot))
    return model, add(model, "link", {"name": "body"})


def _solid(link: Element, name: str, at: _Spot, shape: str, colour: str, **sizes: Any) -> None:
    _part(link, f"{name}_collision", at, shape, **sizes)
    _part(link, f"{name}_visual", at, shape, colour, **sizes)


def _part(
    link: Element, name: str, at: _Spot, shape: str, colour: str = "", **sizes: Any
) -> Element:
    """Add a shape to a link: a visual if it has a colour, or else a collision."""
    part = add(link, "visual" if colour else "collision", {"name": name}, pose=_pose(at))
    put(part, geometry={shape: sizes})
    return put(part, material={"ambient": colour, "diffuse": colour}) if colour else part


def _system(file: str) -> dict[str, str]:
    name = "NavSat" if file == "navsat" else file.title().replace("-", "")
    return {"filename": f"gz-sim-{file}-system", "name": f"gz::sim::systems::{name}"}


def _pose(numbers: Iterable[float]) -> tuple[float, ...]:
    """Fill up x, y, z, roll, pitch and yaw with zeros."""
    return (*numbers, 0, 0, 0, 0)[:6]


def document(content: Element, version: str = "1.9") -> str:
    """Return the text of an SDF file that holds a world or a model."""
    root = Element("sdf", version=version)
    root.append(content)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'
