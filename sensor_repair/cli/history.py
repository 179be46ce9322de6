"""`sensor-repair history`: what the nodes recorded, as lines or as CSV."""

import argparse
import os
from pathlib import Path

from sensor_repair.cli.arguments import Subparsers
from sensor_repair.errors import InputError, file_errors, warn
from sensor_repair.formats.files import check_outputs, write_atomically
from sensor_repair.mission.history.file import NAME, read_history
from sensor_repair.mission.history.table import event_line, history_csv
from sensor_repair.mission.site import usual_state_dir
from sensor_repair.text import counted, name_some


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("history", help="print the recorded events, or write CSV")
    place = "the nodes' state_dir, or a history file (default: the nodes' own default)"
    parser.add_argument("state_dir", nargs="?", metavar="STATE_DIR", help=place)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="CSV", help="write the events to this file, as a table")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Give the events, oldest first."""
    path = _find(arguments.state_dir)
    check_outputs([arguments.output], [str(path)])
    contents = read_history(path)
    events = sorted(contents.events, key=lambda event: event.time)
    if contents.removed:
        warn(f"{counted(contents.removed, 'older event')} made room for these")
    if contents.damage:
        warn(f"some events cannot be read: {contents.damage}")
    if damaged := sorted(file.name for file in path.parent.glob(f"{NAME}.damaged-*")):
        warn(f"earlier events may be in what was set aside as damaged: {name_some(damaged)}")
    if arguments.output:
        write_atomically(arguments.output, history_csv(events))
        print(f"Wrote {counted(len(events), 'event')} to {arguments.output}.")
    else:
        print("\n".join(map(event_line, events)) or "No events are recorded.")
    return 0


def _find(given: str | None) -> Path:
    """Return the history's file. A site in a namespace keeps it in a folder of that name."""
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    place = Path(os.path.expanduser(given or usual_state_dir(domain, os.environ)))  # noqa: PTH111
    with file_errors(place, "read"):
        if place.is_file():
            return place
        if not place.is_dir():
            raise InputError(f"{place}: there is no such folder; name the nodes' state_dir")
        if (place / NAME).exists():
            return place / NAME
        found = [file for depth in (1, 2, 3) for file in place.glob("*/" * depth + NAME)]
    if not found:
        raise InputError(
            f"{place}: it holds no {NAME}. A simulation keeps one only if given a state_dir"
        )
    if len(found) > 1:
        sites = name_some(sorted(str(file.parent) for file in found))
        raise InputError(f"{place}: it holds several sites, so name one: {sites}")
    return found[0]
