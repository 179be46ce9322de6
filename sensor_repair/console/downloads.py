"""A plan as one file to download, in any format that `export` writes."""

import io
import tempfile
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sensor_repair.console.itinerary import rerouted
from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.exports.writing import SUFFIXES, export_plan
from sensor_repair.formats.plan_file import write_plan
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.world.walls import Walls

FORMATS = ("json", *(suffix[1:] for suffix in SUFFIXES))
_LOCAL = ("json", "csv", "sdf")
"""The others hold latitude and longitude."""
_MISSIONS = ("plan", "waypoints")
_STEM = "repair-plan"
HOW_TO_PLACE = (
    "needs a datum, the place on Earth of x = y = 0: start the nodes with datum:=LAT,LON, "
    "or the demo with --datum LAT,LON"
)


class Download(NamedTuple):
    """A file, and what its user should know."""

    name: str
    content: bytes
    warnings: list[str]


def formats_for(plan: Plan) -> list[tuple[str, bool]]:
    """Return each format, and whether this plan can be written in it."""
    return [(name, name in _LOCAL or plan.datum is not None) for name in FORMATS]


def download_of(
    planned: Plan, plan: Plan, kind: str, autopilot: str, options: PlanOptions
) -> Download:
    """Export `plan`, which is `planned` in the robot's order. Several files come as one zip."""
    if not dict(formats_for(plan))[kind]:
        raise InputError(f"a .{kind} file holds latitude and longitude, so it {HOW_TO_PLACE}")
    if plan is not planned:
        unmapped = not (options.map or options.keepout or options.max_slope)
        if unmapped and kind in _MISSIONS and any(r.via or r.via_back for r in planned.relays):
            raise InputError(
                "the robot's order is not the plan's, and its legs cannot be led round obstacles "
                "without the planner's map, keepout and max_slope; give the console those too"
            )
        plan = rerouted(plan, options)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        files = [Path(folder, f"{_STEM}.{kind}")]
        try:
            if kind == "json":
                walls = Walls.of(options.map) if options.map else plan.obstacles
                write_plan(replace(plan, obstacles=walls), files[0])
            else:
                files = export_plan(plan, files[0], autopilot=autopilot, occupancy=options.map)
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", "")) from error
        contents = {str(file.relative_to(folder)): file.read_bytes() for file in files}
    told = [str(warning.message) for warning in caught if warning.category is InputWarning]
    if not contents:
        raise InputError("the plan has no drops, so there is no mission to write")
    if len(contents) == 1:
        return Download(*contents.popitem(), told)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return Download(f"{_STEM}-{kind}.zip", packed.getvalue(), told)
