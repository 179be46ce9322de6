"""The demo's site in Gazebo: its world, its vehicle, and the window or the camera."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sensor_repair.cli.demo.site import Site, options_of
from sensor_repair.errors import InputError, SensorRepairError, warn
from sensor_repair.formats.exports import sdf
from sensor_repair.formats.exports.terrain_mesh import TerrainMesh
from sensor_repair.formats.files import write_atomically
from sensor_repair.gazebo import installation, staging
from sensor_repair.gazebo.camera import FILM_SIZE, PICTURE_SIZE, Camera, View, view_of
from sensor_repair.gazebo.site import DATUM, example_plan
from sensor_repair.gazebo.steering import SPEEDS
from sensor_repair.gazebo.transport import Transport
from sensor_repair.geometry import as_points
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.plan import Plan
from sensor_repair.ros.sandbox import NodeProcess, Sandbox
from sensor_repair.world.datum import Datum

PICTURE, FILM = "gazebo.png", "gazebo.gif"
_SHORTEST_RANGE = 3.0
_DROP_ERRORS = {"ground": 0.5, "aerial": 2.0}
_CLEARANCE, _GENTLE_SLOPE = 0.32, 20.0
"""Metres that the vehicle's middle keeps from walls, and the degrees that the rover climbs."""
_TOP_PACE, _WATCHED_CROSSING = 50.0, 15.0
"""The most simulated seconds a second, and the seconds to cross a site while somebody watches."""
_PATIENCE = 180.0
"""Seconds to wait for a first picture. With no graphics card, that takes a while."""
_NO_PICTURE = (
    "Gazebo's camera took no picture. With no display it needs Mesa's EGL, which is libegl-mesa0 "
    "on Debian and Ubuntu; see {}"
)


def vehicle_parameters(kind: str | None, reach: float, files: Mapping[str, Any]) -> dict[str, Any]:
    """Return the nodes' parameters for Gazebo's vehicle, among radios of this reach."""
    if reach < _SHORTEST_RANGE:
        raise InputError(f"Gazebo's vehicles need a range of {_SHORTEST_RANGE:g} m, not {reach:g}")
    kind = kind or "ground"
    drop_error = min(_DROP_ERRORS[kind], reach / 5)
    on_hills = kind == "ground" and "elevation" in files
    return {
        "navigator": "gazebo",
        "vehicle": kind,
        "robot_radius": _CLEARANCE,
        "drop_error": drop_error,
        "position_noise": drop_error / 25,
        **({"max_slope": files.get("max_slope", _GENTLE_SLOPE)} if on_hills else {}),
        # These run on the wall's clock, however slowly the world does.
        "goal_timeout": 86_400,
        **dict.fromkeys(("progress_timeout", "release_timeout", "contact_timeout"), 600),
    }


@contextmanager
def running(site: Site, folder: Path, *, film: bool, console: bool) -> Iterator[Site]:
    """Start Gazebo, and yield the site with its base and its world. Then take the picture."""
    site, mesh = _staged(site)
    shown = [*site.scenario.network.positions, site.base]
    site.probe.follow_drops(lambda _, spot: shown.append(spot))
    displayed = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    spots, kind = site.scenario.network.positions, site.robot["vehicle"]
    crossing = max(float(np.ptp(spots, axis=0).max()) / SPEEDS[kind], 1.0)
    pace = max(crossing / _WATCHED_CROSSING, 1.0) if displayed or console else _TOP_PACE
    sandbox, rendering = site.sandbox, [] if displayed else ["--headless-rendering"]
    server = _start(sandbox, "simulator", "-s", "-r", *rendering, site.robot["world"])
    print(f"Started Gazebo (GZ_PARTITION={sandbox.environment['GZ_PARTITION']}).", flush=True)
    window = _open_window(sandbox, view_of(shown, mesh)) if displayed else None
    with closing(Camera(sandbox.environment)) as camera:
        if film:
            camera.mount(view_of(shown, mesh), FILM_SIZE, rate=min(4.0, 20 / crossing))
            if not _await(camera.collect, server):
                raise SensorRepairError(_NO_PICTURE.format(server.log))
            site.probe.node.every(0.2, camera.collect)
        yield site._replace(robot={**site.robot, "real_time_factor": min(pace, _TOP_PACE)})
        if not film:  # Only now, so that a computer that cannot render still gets its verdict.
            camera.mount(view_of(shown, mesh), PICTURE_SIZE, rate=1.0)
        if _await(camera.collect, server):
            camera.write(path := folder / (FILM if film else PICTURE))
            print(f"Gazebo's camera took {path}.", flush=True)
        else:
            warn(_NO_PICTURE.format(server.log))
    if window and window.process.poll() is None and sys.stdin.isatty() and not console:
        print("Close Gazebo's window to end the demo.", flush=True)
        window.process.wait()
    server.process.kill()  # It has nothing to save, and its renderer crashes as it is unloaded.


def _staged(site: Site) -> tuple[Site, TerrainMesh | None]:
    """Write the world, with the vehicle on the free floor that is nearest to the gateway."""
    scenario, folder = site.scenario, site.sandbox.log_folder.absolute() / "world"
    network = scenario.network
    options = options_of(network, {**scenario.files, **site.robot})
    floor = replace(options, vehicle="ground").ground(network.positions)
    gateway = as_points(network.positions[network.index[scenario.gateway]])
    x, y = (floor.nearest(gateway) if floor else gateway)[0].tolist()
    plan = Plan(network, scenario.requirement, "best", start=(x, y), vehicle=options.vehicle)
    plan = replace(plan, elevation=options.elevation)
    folder.mkdir(exist_ok=True)
    world = sdf.write_world(plan, folder / "site.sdf", occupancy=options.map)[0]
    mesh, pin = sdf.ground_of(plan, options.map), sdf.pin_radius(network.positions)
    vehicle = staging.vehicle_text(staging.own_vehicle(plan.vehicle, pin=pin))
    world = staging.stage(world, folder, vehicle, (x, y, 0.1), plan.datum or Datum(*DATUM), 1.0)
    # The aircraft keeps its heights over the raster, and must keep them over the mesh too.
    flight, off = Flight() if pin or mesh else example_plan().flight, mesh.error if mesh else 0.0
    altitudes = {name: height + off for name, height in vars(flight).items()}
    robot = {**site.robot, **altitudes, "world": world, "carrier": staging.CARRIER}
    return site._replace(base=(x, y), robot=robot), mesh


def _start(sandbox: Sandbox, name: str, *words: object) -> NodeProcess:
    return sandbox.start_program(name, [*installation.simulator(), "sim", *map(str, words)])


def _open_window(sandbox: Sandbox, view: View) -> NodeProcess:
    """Return once it shows the world, so that nothing of the repair is missed."""
    config = sandbox.log_folder.absolute() / "world" / "window.config"
    write_atomically(config, staging.from_template(config.name, view=view))
    window = _start(sandbox, "window", "-g", "--gui-config", config)
    with closing(Transport({"/gui/camera/pose": "Pose"}, sandbox.environment)) as looks:
        if not _await(looks.receive, window):
            warn(f"Gazebo's window did not open; see {window.log}")
    return window


def _await(receive: Callable[[float], object], sender: NodeProcess) -> bool:
    deadline = time.monotonic() + _PATIENCE
    while sender.process.poll() is None and time.monotonic() < deadline:
        if receive(0.2):
            return True
    return False
