"""`sensor-repair bench links`: links predicted in a second beside itmlogic, and a large plan."""

import argparse
import resource
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import starmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sensor_repair.bench.tables import figure, markdown_table, timed, with_progress
from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Points, lengths
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import Radios
from sensor_repair.radio.spec import Hardware, RadioSpec
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.cover import Cover
from sensor_repair.world.datum import Datum
from sensor_repair.world.elevation import Elevation

_LORA = Hardware(tx_power=14, sensitivity=-119, antenna_gain=2, antenna_height=2)
_SPEC = RadioSpec(915, _LORA, _LORA)
_SIDES_KM = (5, 10, 25)
_REPEATS = 5


def register(subparsers: Any) -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("links", help="link predictions beside itmlogic")
    add = parser.add_argument
    add("elevation", nargs="+", metavar="FILE_OR_FOLDER", help="such as one SRTM tile")
    add("--cover", nargs="+", metavar="FILE_OR_FOLDER", help="default: generated woods and towns")
    add("--motes", type=int, default=1000, metavar="N", help="of a plan over it all; 0 is no plan")
    add("--quick", action="store_true", help="tiny sizes, as a trial run")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the rates for radios in squares of several sizes, then the cost of a plan."""
    if not 0 <= arguments.motes <= 20_000:
        raise InputError("--motes must be from 0 to 20,000")
    elevation = Elevation.read(arguments.elevation)
    middle, random = elevation.middle, np.random.default_rng(0)
    count = 8 if arguments.quick else 400
    budget, datum = LinkBudget(_SPEC, elevation), (middle.lat, middle.lon)
    terrain = elevation.at(datum)

    def scatter(points: Points) -> Network:
        points = points[~np.isnan(terrain.heights(points))]
        return Network(tuple(f"m{row}" for row in range(len(points))), points, datum=datum)

    header = ["Square, km", "Mean link, km", "Losses a second", "Pairs judged a second"]
    header += ["Losses, with cover / without", "Pairs judged, the same"]
    if peer := find_spec("itmlogic") is not None:
        header += ["itmlogic", "Losses / itmlogic"]
    else:
        warn("itmlogic is not installed, so there is no peer")
    with TemporaryDirectory() as folder:
        files = arguments.cover or [_generated_cover(Path(folder, "cover.tif"), middle)]
        covered = LinkBudget(replace(_SPEC, cover="open"), elevation, cover=Cover.read(files))
        rows = []
        for side in with_progress(_SIDES_KM, "links"):
            network = scatter(random.uniform(-500, 500, (count, 2)) * side)
            rows.append([side, *_rates(budget, covered, network, peer)])
    print(markdown_table(header, rows))
    if motes := min(arguments.motes, count) if arguments.quick else arguments.motes:
        low, high = terrain.limits + np.array([[2], [-2]])
        print(_planning(budget, scatter(terrain.points(random.uniform(low, high, (motes, 2))))))
    return 0


def _generated_cover(path: Path, middle: Datum) -> Path:
    """Write patches of trees, fields and towns over the largest square, on WorldCover's lattice."""
    import rasterio

    patches = np.random.default_rng(0).choice(np.array([10, 10, 30, 40, 50], np.uint8), (200, 200))
    classes = patches.repeat(40, axis=0).repeat(40, axis=1)
    half, cell = len(classes) / 24_000, 1 / 12_000
    corner = rasterio.Affine(cell, 0, middle.lon - half, 0, -cell, middle.lat + half)
    layout = {"count": 1, "crs": "EPSG:4326", "transform": corner, "dtype": "uint8", "nodata": 0}
    with rasterio.open(path, "w", "GTiff", *classes.shape, compress="lzw", **layout) as file:
        file.write(classes, 1)
    return path


def _rates(budget: LinkBudget, covered: LinkBudget, network: Network, peer: bool) -> list[object]:
    """Our times include reading the profiles; itmlogic is handed them."""
    if len(network) < 2:
        raise InputError("the elevation has too few heights near its middle")
    radios, (here, there) = Radios.of(network), np.triu_indices(len(network), 1)

    def every_loss(budget: LinkBudget) -> None:
        antennas = budget.antennas(radios)
        budget.losses(antennas.take(here), antennas.take(there))

    def every_link(budget: LinkBudget) -> None:
        budget.links(radios)

    jobs = [partial(job, each) for each in (budget, covered) for job in (every_loss, every_link)]
    # The jobs take turns, so that other work on the machine favours none.
    seconds = np.min([[timed(job)[1] for job in jobs] for _ in range(_REPEATS)], axis=0)
    ours, judged, *with_cover = len(here) / seconds
    km = lengths(network.positions[here] - network.positions[there]).mean() / 1000
    row: list[object] = [f"{km:.1f}", int(round(ours, -3)), int(round(judged, -3))]
    row += [f"{ratio:.2f}" for ratio in np.divide(with_cover, (ours, judged))]
    if not peer:
        return row
    paths, ends = budget.paths(network.datum), budget.antennas(radios).ends
    pairs = np.column_stack([here, there])[:: len(here) // 300 + 1]
    profiles = (paths.profile(ends.take(pair)) for pair in pairs)
    known = [profile for profile in profiles if np.isfinite(profile[1]).all()]
    theirs = len(known) / timed(lambda: list(starmap(_by_itmlogic, known)), _REPEATS)[1]
    return [*row, round(theirs), f"{ours / theirs:.0f}"]


def _by_itmlogic(metres: Floats, ground: Floats) -> float:
    """Return Longley-Rice's median loss beyond free space, over average land."""
    from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl  # rosdep has no key for it.
    from itmlogic.preparatory_subroutines.qlrps import qlrps
    from itmlogic.statistics.avar import avar

    wave = dict(zip(("wn", "gme", "ens", "zgnd"), qlrps(915, 0, 301, 1, 15, 0.005), strict=True))
    modes = {"klim": 5, "klimx": 0, "mdvarx": 11, "lvar": 5, "kwx": 0}
    profile = [len(ground) - 1, float(metres[1]), *ground.tolist()]
    return float(avar(0, 0, 0, qlrpfl({"pfl": profile, "hg": [2, 2], **wave, **modes}))[0])


def _planning(budget: LinkBudget, network: Network) -> str:
    requirement, options = AllPairs(2, budget), PlanOptions(vehicle="aerial")
    plan, first = timed(lambda: plan_repair(network, requirement, options))
    revising = replace(options, earlier=tuple(relay.aim for relay in plan.relays))
    _, again = timed(lambda: plan_repair(network.without(network.ids[::50]), requirement, revising))
    header = ["Motes", "Relays", "Bound", "CPU seconds", "A replan with 2% lost", "Peak MiB"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    row = [len(network), len(plan.relays), plan.lower_bound, figure(first), figure(again), peak]
    return "\n" + markdown_table(header, [row])
