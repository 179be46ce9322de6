"""Turn an exported world into the one that runs: with its vehicle, at its pace."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from jinja2 import Environment, PackageLoader, StrictUndefined

from sensor_repair.errors import InputError
from sensor_repair.formats.exports import sdf
from sensor_repair.formats.exports.elements import add, child, put
from sensor_repair.formats.files import read_bytes, write_atomically
from sensor_repair.world.datum import Datum

CARRIER = "carrier"
"""The vehicle's model."""
COMMANDS, ODOMETRY, RAW_FIX = "/gazebo/cmd_vel", "/odom", "/gazebo/navsat"
METRES_A_DEGREE = 111_200.0
WHEEL_ERROR = 1.03
"""The rover takes its wheels to be this much larger than they are, so its odometry drifts."""


def from_template(name: str, **values: object) -> str:
    """Return one of the files in `templates`, filled in."""
    templates = Environment(loader=PackageLoader(__package__), undefined=StrictUndefined)
    return templates.get_template(name).render(values).strip()


def own_vehicle(kind: str, *, lidar: bool = False, pin: float = 0.0) -> str:
    """Return the SDF of our `ground` or `aerial` vehicle. A `pin` shows it from afar."""
    return from_template(f"{kind}.sdf", lidar=lidar, pin=pin)


def vehicle_text(description: str, gps_noise: float = 0.0) -> str:
    """Fit a vehicle's SDF for a repair. With `gps_noise`, in metres, it gets a receiver."""
    root = fromstring(description)
    model = child(root, "model")
    model.set("name", CARRIER)
    for collision in model.iter("collision"):
        put(child(collision, "surface/contact"), collide_bitmask=sdf.VEHICLE_LAYER)
    for radius in model.iterfind("plugin/wheel_radius"):
        radius.text = f"{float(radius.text or 0) * WHEEL_ERROR:g}"
    for link in model.findall("link"):
        for sensor in link.findall("sensor"):
            if sensor.get("type") == "imu":
                put(sensor, update_rate=20)
            elif sensor.get("type") != "gpu_lidar":
                link.remove(sensor)  # A camera would only cost time.
        if gps_noise and link.get("name") == "base_link":
            _add_receiver(link, gps_noise)
    _fasten_loose_links(model)
    sdf.report_pose(model)
    return sdf.document(model, root.get("version"))


def _fasten_loose_links(model: Element) -> None:
    """nav2_minimal_tb3_sim 1.0.1 has no joint for its IMU, which falls off and never turns."""
    joined = {end.text for tag in ("parent", "child") for end in model.iterfind(f"joint/{tag}")}
    for name in [link.get("name") for link in model.findall("link")]:
        if name not in {*joined, "base_link"}:
            joint = {"name": f"{name}_joint", "type": "fixed"}
            add(model, "joint", joint, parent="base_link", child=name)


def _add_receiver(link: Element, noise: float) -> None:
    sensor = SubElement(link, "sensor", name="navsat", type="navsat")
    put(sensor, always_on="true", update_rate=5, topic=RAW_FIX, gz_frame_id="base_link")
    horizontal = child(sensor, "navsat/position_sensing/horizontal")
    # Gazebo adds it to the latitude and to the longitude, in degrees.
    put(SubElement(horizontal, "noise", type="gaussian"), mean=0, stddev=noise / METRES_A_DEGREE)


def heights_in(source: Path) -> dict[str, float]:
    """Return the z of a world's models and frames. Only one with terrain has `sdf.BASE_FRAME`."""
    return _heights(_read(source)[1])


def _heights(world: Element) -> dict[str, float]:
    poses = {each.get("name", ""): each.findtext("pose", "").split() for each in world}
    try:
        return {name: float(pose[2]) for name, pose in poses.items() if pose}
    except (ValueError, IndexError) as error:
        raise InputError(f"a pose in the world is not six numbers: {error}") from error


def _read(source: Path) -> tuple[Element, Element]:
    try:
        root = fromstring(read_bytes(source))
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise InputError(f"{source} is no SDF world: {error}") from error
    world = root.find(f"world[@name='{sdf.WORLD_NAME}']")
    if world is None:
        raise InputError(f"{source} holds no world named {sdf.WORLD_NAME}, as `export` writes")
    return root, world


def stage(
    source: Path,
    folder: Path,
    vehicle: str,
    start: tuple[float, float, float],
    datum: Datum,
    real_time_factor: float,
) -> Path:
    """Write the world to run into `folder`, and return its path.

    `vehicle` is an SDF text, and `start` has its height above the ground.
    """
    root, world = _read(source)
    for uri in world.iterfind(".//mesh/uri"):
        if (beside := source.absolute().parent / (uri.text or "")).is_file():
            uri.text = str(beside)
        elif (uri.text or "").endswith(".ground.stl"):
            raise InputError(f"{source} needs its ground, {uri.text}, beside it")
    x, y, z = start
    z += _heights(world).get(sdf.BASE_FRAME, 0.0)
    sdf.equip(world, datum)
    physics = child(world, "physics")
    physics.attrib = {"type": "ignored"} | physics.attrib
    put(physics, real_time_factor=real_time_factor)
    if world.findtext("gravity") == "0 0 0":  # As version 0.1 wrote for an aircraft.
        world.remove(child(world, "gravity"))
    model, staged = folder / "vehicle.sdf", folder / "staged.sdf"
    put(SubElement(world, "include"), uri=model, pose=f"{x} {y} {z:g} 0 0 0")
    write_atomically(model, vehicle)
    write_atomically(staged, sdf.document(world, root.get("version", "1.9")))
    return staged
