"""`sensor-repair tour`: a short closed tour through any points."""

import argparse
import json

from sensor_repair.cli.arguments import Subparsers, add_network, load_network, number_pair
from sensor_repair.formats.files import check_outputs, write_atomically
from sensor_repair.geometry import Point, Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.planning.options import PlanOptions
from sensor_repair.routing.stops import Stops, led_by
from sensor_repair.routing.tour import tour_length
from sensor_repair.routing.vehicle import FIRST_DROP
from sensor_repair.text import counted


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("tour", help="order points into a short closed tour")
    add_network(parser, metavar="POINTS", links=False)
    add = parser.add_argument_group("the tour").add_argument
    add("--start", type=number_pair, metavar="X,Y", help="where the tour starts and ends")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same tour")
    add("--time-limit", type=float, metavar="S", help="end the search after so many seconds")
    add("-o", "--output", metavar="FILE", help="write the JSON here, not to standard output")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the ids in visiting order, and the length of the tour."""
    options = PlanOptions(
        start=arguments.start, seed=arguments.seed, time_limit=arguments.time_limit
    )
    context = SolveContext(options.seed, options.time_limit)
    check_outputs([arguments.output], [arguments.network])
    points = load_network(arguments)
    points = points.without(points.attached)
    order, spots = _order(points.positions, options.start, context), points.positions
    length = tour_length(as_points([*filter(None, [options.start]), *spots[order]]))
    text = json.dumps({"order": [points.ids[row] for row in order], "length": length})
    if arguments.output:
        write_atomically(arguments.output, text + "\n")
        text = f"The tour of {counted(len(points), 'point')} is {length:,.1f} m long."
    print(text)
    return 0


def _order(spots: Points, start: Point | None, context: SolveContext) -> list[int]:
    if not len(spots):
        return []
    base = start or tuple(spots[0])
    trips = Stops(base, base, spots, None, context).trips(None, None, thorough=True)
    return [stop - FIRST_DROP for stop in (trips if start else led_by(FIRST_DROP, trips))[0]]
