"""Write a plan in the format that a file's suffix names."""

import glob
import re
from pathlib import Path

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.exports.features import describe_partial
from sensor_repair.formats.exports.maps import geojson_text, gpx_text, kml_text
from sensor_repair.formats.exports.missions import missions_of
from sensor_repair.formats.files import FilePath, as_label, csv_text, write_atomically
from sensor_repair.planning.clearance import Heights, heights_of
from sensor_repair.planning.installation import drops_of
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.travel import warn_of_long_flights
from sensor_repair.text import name_some
from sensor_repair.world.datum import DEGREE_DIGITS, Datum
from sensor_repair.world.occupancy import OccupancyMap

_MAPS = {".geojson": geojson_text, ".kml": kml_text, ".gpx": gpx_text}
SUFFIXES = (".plan", ".waypoints", *_MAPS, ".csv", ".sdf")


def export_plan(
    plan: Plan,
    path: FilePath,
    *,
    autopilot: str = "ardupilot",
    occupancy: OccupancyMap | None = None,
) -> list[Path]:
    """Write the files and return their paths. A mission is a file of its own."""
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: an export's name must end in {', '.join(SUFFIXES)}")
    if plan.unmended:  # A mission or a list of drops has no place to say so.
        warn(describe_partial(plan))
    warn_of_long_flights(plan, all_fly=suffix in (".plan", ".waypoints"))
    if suffix == ".sdf":
        from sensor_repair.formats.exports.sdf import write_world  # Pillow is slow to load.

        return write_world(plan, target, occupancy=occupancy)
    if suffix == ".csv":
        texts = {target: _drop_table(plan)}
    elif suffix in _MAPS:
        texts = {target: _MAPS[suffix](plan, _datum_of(plan, target))}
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
    plan.datum.check_reach([(0, 0), *(point for track in plan.tracks() for point in track)])
    return plan.datum


def _mission_texts(plan: Plan, target: Path, autopilot: str) -> dict[Path, str]:
    """Several trips are NAME-1, NAME-2 and so on, and a fleet's are NAME-VEHICLE-1."""
    datum, heights, texts = _datum_of(plan, target), _heights_of(plan), {}
    as_plan = target.suffix.lower() == ".plan"
    for share in plan.shares():
        vehicle = [share.fleet[0].name] if plan.fleet[1:] else []
        for trip, mission in enumerate(missions_of(share, datum, heights), 1):
            parts = [*vehicle, str(trip)] if vehicle or plan.loads()[1:] else []
            file = target.with_stem("-".join([target.stem, *parts]))
            texts[file] = mission.plan_text(autopilot) if as_plan else mission.waypoints_text()
        if share.vehicle != "aerial":
            what = f"the share of {vehicle[0]}" if vehicle else "the plan"
            means = "people on foot" if share.vehicle == "foot" else "a ground vehicle"
            advice = "for an aircraft, plan with --vehicle aerial"
            warn(f"{what} was made for {means}; {advice}")
    if texts and plan.start is None:
        warn(
            "the plan has no start, so the first drop stands in as home; the legs from and to "
            "the real take-off point avoid no keep-out area"
        )
    trip_name = re.compile(rf"{re.escape(target.stem)}((-.+)?-\d+)?")
    alike = target.parent.glob(f"{glob.escape(target.stem)}*{target.suffix}")
    if stale := sorted(f.name for f in alike if trip_name.fullmatch(f.stem) and f not in texts):
        warn(f"not part of this export, so do not fly: {name_some(stale)}")
    return texts


def _heights_of(plan: Plan) -> Heights | None:
    try:
        return heights_of(plan.elevation, plan.cover, plan.network.datum)
    except InputError as error:
        if plan.base_ground is None or plan.cover:
            raise
        warn(
            f"{error}; without it each leg is flown level, above the highest ground that the plan "
            "noted, which may be far above a valley"
        )
        return None


def _drop_table(plan: Plan) -> str:
    """Return a row for each relay, in drop order, with the columns that have any values."""
    datum = plan.datum
    degrees = datum.to_geographic(plan.positions).tolist() if datum else [[]] * len(plan.relays)
    rows: list[dict[str, object]] = []
    for (_, trip, relay, hardware), angles in zip(drops_of(plan), degrees, strict=True):
        place = zip(("lat", "lon"), (f"{a:.{DEGREE_DIGITS}f}" for a in angles), strict=False)
        row = {"id": as_label(relay.id), "x": relay.x, "y": relay.y, **dict(place), "trip": trip}
        row |= {"tolerance": relay.tolerance, "vehicle": as_label(relay.vehicle or "") or None}
        row |= {"eta": relay.eta, "site": as_label(relay.site or "") or None}
        rows.append({**row, "ground": relay.ground, **hardware})
    always = ["id", "x", "y", *(["lat", "lon"] if datum else []), "trip", "tolerance"]
    filled = (key for row in rows for key, value in row.items() if value is not None)
    header = list(dict.fromkeys([*always, *["vehicle", "eta"] * bool(plan.fleet), *filled]))
    return csv_text([header, *(map(row.get, header) for row in rows)], "\r\n")
