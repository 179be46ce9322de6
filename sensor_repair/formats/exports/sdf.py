"""A plan's site as a Gazebo Harmonic world, with a matching map for Nav2."""

import math
import re
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sensor_repair.formats.exports.terrain_mesh import TerrainMesh
from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.formats.map_file import write_map
from sensor_repair.geometry import Mask, Points, as_points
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
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "sensors": "Sensors",
    "imu": "Imu",
    "navsat": "NavSat",
}
_Spot = tuple[float, ...]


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


def model_text(radio: str, appearance: Appearance, spot: _Spot) -> str:
    """Return one radio as an SDF document, to spawn in a running world."""
    return document(_radio(radio, appearance, spot))


def falling_relay_text(radio: str, *, from_the_air: bool = False) -> str:
    """Return a relay that has weight, and reports where it is, to spawn in a running world.

    One from the air shows its case, since a mesh gives no bounce and its disc may end up buried.
    """
    model = _radio(radio, Appearance.RELAY, (0, 0))
    put(model, static="false")
    link, (radius, _, colour) = child(model, "link"), Appearance.RELAY.value
    put(child(link, "inertial"), mass=0.2)
    put(child(link, "inertial/inertia"), ixx=0.001, iyy=0.001, izz=0.002)
    # A box comes to rest sooner than a cylinder does.
    middle, size = (0, 0, CASE_HEIGHT / 2), _words(radius, radius, CASE_HEIGHT)
    _part(link, "case", middle, "box", size=size)
    if from_the_air:
        _part(link, "shown_case", middle, "box", colour, size=size)
    put(child(link, "collision/surface/contact"), collide_bitmask=RELAY_LAYER)
    # Without a bounce it would stay as deep in the ground as the last step of its fall took it.
    put(child(link, "collision/surface/bounce"), restitution_coefficient=0.4)
    report_pose(model)
    return document(model)


def report_pose(model: Element) -> None:
    """Have a model publish its true pose on POSES_TOPIC."""
    put(
        SubElement(model, "plugin", _system("odometry-publisher", "OdometryPublisher")),
        dimensions=3,
        odom_frame=WORLD_NAME,
        robot_base_frame=model.get("name"),
        tf_topic=POSES_TOPIC,
        odom_publish_frequency=5,
    )


def equip(world: Element, datum: Datum | None) -> None:
    """Give a world the systems that the vehicles need, and its place on Earth."""
    present = {plugin.get("name") for plugin in world.findall("plugin")}
    for names in (_system(*system) for system in _SYSTEMS.items()):
        if names["name"] not in present:
            plugin = SubElement(world, "plugin", names)
            if names["name"].endswith("Sensors"):
                put(plugin, render_engine="ogre2")
    if datum:
        place = child(world, "spherical_coordinates")
        put(
            place,
            surface_model="EARTH_WGS84",
            world_frame_orientation="ENU",
            latitude_deg=datum.lat,
            longitude_deg=datum.lon,
            elevation=place.findtext("elevation", "0"),
            heading_deg=0,
        )


def map_path(world: FilePath) -> Path:
    """Return where a world's map lies. It is not NAME.yaml, which may be the user's own map."""
    return Path(world).with_suffix(".map.yaml")


def write_world(plan: Plan, path: FilePath, *, occupancy: OccupancyMap | None = None) -> list[Path]:
    """Write the site as it is before the repair, and its map; return the files.

    With `occupancy`, its obstacles stand as walls. An aircraft flies above them, so its map is
    empty. A plan's elevation becomes the ground, as a mesh in a file of its own.
    """
    aerial, network, path = plan.vehicle == "aerial", plan.network, Path(path)
    site_map = _open_ground(plan) if occupancy is None or aerial else occupancy
    terrain_mesh, mesh_file = _terrain_mesh(plan, site_map), path.with_suffix(".ground.stl")
    world = Element("world", name=WORLD_NAME)
    put(SubElement(world, "physics", name="default", type="ignored"), max_step_size=STEP)
    equip(world, plan.datum)
    sun = SubElement(world, "light", name="sun", type="directional")
    put(sun, diffuse="0.9 0.9 0.9 1", direction="-0.3 0.2 -0.9")
    world.append(_ground(site_map, mesh_file.name if terrain_mesh else ""))
    if occupancy is not None and (occupancy.cells >= OBSTACLE_FROM).any():
        world.append(_walls(occupancy, terrain_mesh))
    appearances = _appearances(plan)
    for radio, spot in zip(network.ids, _on(terrain_mesh, network.positions), strict=True):
        world.append(_radio(radio, appearances.get(radio, Appearance.MOTE), spot))
    if terrain_mesh:
        put(child(world, "spherical_coordinates"), elevation=_words(terrain_mesh.zero))
        base = _on(terrain_mesh, as_points([plan.base or network.positions[0]]))[0]
        put(SubElement(world, "frame", name=BASE_FRAME), pose=_words(*base, 0, 0, 0))
        write_atomically(mesh_file, terrain_mesh.stl())
    write_atomically(path, document(world))
    write_map(site_map, map_path(path))
    files = [path, map_path(path), map_path(path).with_suffix(".pgm")]
    return [*files, mesh_file] if terrain_mesh else files


def _appearances(plan: Plan) -> dict[str, Appearance]:
    groups = {  # A later one overrules an earlier one.
        Appearance.RELAY: plan.network.relays,
        Appearance.LEAF: plan.network.leaves,
        Appearance.GATEWAY: plan.network.gateways,
        Appearance.ASLEEP: plan.network.asleep,
        Appearance.UNSERVED: plan.unmended,
    }
    return {radio: appearance for appearance, radios in groups.items() for radio in radios}


def _terrain_mesh(plan: Plan, site_map: OccupancyMap) -> TerrainMesh | None:
    if plan.elevation is None:
        return None
    terrain = plan.elevation.at(plan.network.datum)
    terrain.known_heights(plan.network.positions, plan.network.ids)
    return TerrainMesh.of(terrain, site_map.extent)


def _on(terrain_mesh: TerrainMesh | None, spots: Points) -> list[_Spot]:
    """Return the spots with the height of the ground."""
    heights = terrain_mesh.heights(spots) if terrain_mesh else np.zeros(len(spots))
    return list(map(tuple, np.column_stack([spots, heights]).tolist()))


def _open_ground(plan: Plan) -> OccupancyMap:
    """Return free floor that reaches one radio range past every radio, relay and the base.

    Radios that reach far beyond a small site do not make it large.
    """
    base = as_points([each.base for each in (plan, *plan.shares()) if each.base])
    spots = np.vstack([plan.network.positions, plan.positions, base])
    margin = max(plan.requirement.radio_range, LEAST_MARGIN)
    margin = min(margin, max(AMPLE_MARGIN, np.ptp(spots, axis=0).max() / 4))
    low, high = np.floor(spots.min(axis=0) - margin), np.ceil(spots.max(axis=0) + margin)
    coarseness = math.ceil((high - low).max() / (FINEST_CELL * MAX_CELLS_A_SIDE))
    cell = round(FINEST_CELL * coarseness, 2)
    width, height = np.ceil((high - low) / cell).astype(int)
    return OccupancyMap(np.full((height, width), FREE, np.int8), cell, tuple(low.tolist()))


def _ground(site_map: OccupancyMap, mesh_file: str) -> Element:
    if mesh_file:
        model, link = _static_model("ground", (0, 0))
        _solid(link, "floor", (0, 0, 0), "mesh", "0.62 0.66 0.5 1", uri=mesh_file)
    else:
        left, right, bottom, top = site_map.extent
        model, link = _static_model("ground", ((left + right) / 2, (bottom + top) / 2))
        size = _words(right - left, top - bottom)
        _solid(link, "floor", (0, 0, 0), "plane", "0.8 0.8 0.8 1", normal="0 0 1", size=size)
    # Two surfaces' coefficients are multiplied, so what falls decides.
    put(child(link, "collision/surface/bounce"), restitution_coefficient=1)
    return model


def _walls(occupancy: OccupancyMap, terrain_mesh: TerrainMesh | None) -> Element:
    model, link = _static_model("walls", occupancy.origin)
    for number, cells in enumerate(_rectangles(occupancy.cells >= OBSTACLE_FROM)):
        left, right, bottom, top = (occupancy.resolution * edge for edge in cells)
        line = np.linspace((left, bottom), (right, top), 9) + occupancy.origin
        ground = [z for _, _, z in _on(terrain_mesh, line)]
        foot, crown = min(ground), max(ground) + WALL_HEIGHT
        centre = (left + right) / 2, (bottom + top) / 2, (foot + crown) / 2
        size = _words(right - left, top - bottom, crown - foot)
        _solid(link, f"wall_{number}", centre, "box", "0.5 0.5 0.55 1", size=size)
    return model


def _rectangles(mask: Mask) -> Iterator[tuple[int, int, int, int]]:
    """Cover a mask exactly with rectangles, by merging equal runs of cells from row to row."""
    started: dict[tuple[int, int], int] = {}
    for y, row in enumerate(np.pad(mask, ((0, 1), (1, 1)))):
        edges = np.flatnonzero(row[1:] != row[:-1]).tolist()
        runs = {run: started.pop(run, y) for run in zip(edges[::2], edges[1::2], strict=True)}
        yield from ((*run, bottom, y) for run, bottom in started.items())
        started = runs


def _radio(radio: str, appearance: Appearance, spot: _Spot) -> Element:
    """A disc with no collision shape, so that the rover can drive over it."""
    radius, height, colour = appearance.value
    model, link = _static_model(model_name(radio, appearance), spot)
    _part(link, "disc", (0, 0, height / 2), "cylinder", colour, radius=radius, length=height)
    return model


def _static_model(name: str, spot: _Spot) -> tuple[Element, Element]:
    model = Element("model", name=name)
    put(model, static="true", pose=_words(*(*spot, 0)[:3], 0, 0, 0))
    return model, SubElement(model, "link", name="body")


def _solid(link: Element, name: str, at: _Spot, shape: str, colour: str, **sizes: str) -> None:
    _part(link, f"{name}_collision", at, shape, **sizes)
    _part(link, f"{name}_visual", at, shape, colour, **sizes)


def _part(link: Element, name: str, at: _Spot, shape: str, colour: str = "", **sizes: Any) -> None:
    """Add a shape to a link: a visual if it has a colour, or else a collision."""
    part = SubElement(link, "visual" if colour else "collision", name=name)
    put(part, pose=_words(*at, 0, 0, 0))
    put(child(part, f"geometry/{shape}"), **sizes)
    if colour:
        put(child(part, "material"), ambient=colour, diffuse=colour)


def _system(file: str, name: str) -> dict[str, str]:
    return {"filename": f"gz-sim-{file}-system", "name": f"gz::sim::systems::{name}"}


def child(parent: Element, path: str) -> Element:
    """Return the first element at a path such as `surface/contact`, made if there is none."""
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = SubElement(parent, tag) if found is None else found
    return parent


def put(parent: Element, **children: object) -> None:
    """Set the text of these children."""
    for tag, text in children.items():
        child(parent, tag).text = str(text)


def _words(*numbers: float) -> str:
    return " ".join(f"{number:.12g}" for number in numbers)


def document(content: Element, version: str = "1.9") -> str:
    """Return the text of an SDF file that holds a world or a model."""
    root = Element("sdf", version=version)
    root.append(content)
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'
