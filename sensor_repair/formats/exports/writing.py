"""Write a plan in the format that a file's suffix names."""

import glob
import re
from pathlib import Path

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.exports.features import describe_partial, geojson_text, kml_text
from sensor_repair.formats.exports.missions import missions_of
from sensor_repair.formats.files import FilePath, csv_text, write_atomically
from sensor_repair.planning.clearance import Heights
from sensor_repair.planning.plan import Plan
from sensor_repair.text import name_some
from sensor_repair.world.datum import DEGREE_DIGITS, Datum
from sensor_repair.world.occupancy import OccupancyMap

SUFFIXES = (".plan", ".waypoints", ".geojson", ".kml", ".csv", ".sdf")


def export_plan(
    plan: Plan,
    path: FilePath,
    *,
    autopilot: str = "ardupilot",
    occupancy: OccupancyMap | None = None,
) -> list[Path]:
    """Write the files and return their paths. Several trips' missions are NAME-1, NAME-2..."""
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: an export's name must end in {', '.join(SUFFIXES)}")
    if plan.unmended:  # A mission or a list of drops has no place to say so.
        warn(describe_partial(plan))
    if suffix == ".sdf":
        from sensor_repair.formats.exports.sdf import write_world  # Pillow is slow to load.

        return write_world(plan, target, occupancy=occupancy)
    if suffix == ".csv":
        texts = {target: _drop_table(plan)}
    elif suffix in (".geojson", ".kml"):
        to_text = kml_text if suffix == ".kml" else geojson_text
        texts = {target: to_text(plan, _datum_of(plan, target))}
    else:
        texts = _mission_texts(plan, target, autopilot)
    for file, text in texts.items():
        write_atomically(file, text)
    return list(texts)


def _datum_of(plan: Plan, target: Path) -> Datum:
    if plan.datum is None:
        raise InputError(
            f"{target}: this format holds latitude and longitude, but the plan has no datum; "
            "give --datum LAT,LON, the place on Earth of x = y = 0"
        )
    plan.datum.check_reach([plan.base or (0, 0), *plan.positions.tolist()])
    return plan.datum


def _mission_texts(plan: Plan, target: Path, autopilot: str) -> dict[Path, str]:
    missions = missions_of(plan, _datum_of(plan, target), _heights_of(plan))
    as_plan, texts = target.suffix.lower() == ".plan", {}
    for number, mission in enumerate(missions, 1):
        file = target.with_stem(f"{target.stem}-{number}") if len(missions) > 1 else target
        texts[file] = mission.plan_text(autopilot) if as_plan else mission.waypoints_text()
    if missions and plan.vehicle != "aerial":
        warn("the plan was made for a ground vehicle; for an aircraft, plan with --vehicle aerial")
    if missions and plan.start is None:
        warn(
            "the plan has no start, so the first drop stands in as home; the legs from and to "
            "the real take-off point avoid no keep-out area"
        )
    trip_name = re.compile(rf"{re.escape(target.stem)}(-\d+)?")
    alike = target.parent.glob(f"{glob.escape(target.stem)}*{target.suffix}")
    if stale := sorted(f.name for f in alike if trip_name.fullmatch(f.stem) and f not in texts):
        warn(f"not part of this export, so do not fly: {name_some(stale)}")
    return texts


def _heights_of(plan: Plan) -> Heights | None:
    try:
        return plan.elevation.at(plan.network.datum).heights if plan.elevation else None
    except InputError as error:
        if plan.base_ground is None:
            raise
        warn(
            f"{error}; without it each leg is flown level, above the highest ground that the plan "
            "noted, which may be far above a valley"
        )
        return None


def _drop_table(plan: Plan) -> str:
    """Return a row for each relay, in drop order, with `lat` and `lon` if there is a datum."""
    datum = plan.datum
    degrees = datum.to_geographic(plan.positions).tolist() if datum else [[]] * len(plan.relays)
    header, rows = ["id", "x", "y", *(["lat", "lon"] if datum else []), "trip", "tolerance"], []
    for (_, trip, relay), angles in zip(plan.drop_list(), degrees, strict=True):
        place = [relay.x, relay.y, *(f"{angle:.{DEGREE_DIGITS}f}" for angle in angles)]
        rows.append([_inert(relay.id), *place, trip, relay.tolerance])
    return csv_text([header, *rows], "\r\n")


def _inert(name: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula or a number."""
    plain = name.encode(errors="replace").decode()
    return plain if plain[0].isalpha() else f"'{plain}"
