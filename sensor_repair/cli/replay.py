"""`sensor-repair replay`: the monitor over a recording."""

import argparse
import json
from collections.abc import Mapping, Set
from dataclasses import Field, fields
from typing import Any

from sensor_repair.cli.arguments import Subparsers
from sensor_repair.cli.progress import status_line
from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import check_outputs
from sensor_repair.gateway.transport import FeedSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.site import SiteSettings, ids_in
from sensor_repair.replay.loading import open_recording
from sensor_repair.replay.player import Outcome, Player
from sensor_repair.replay.wording import date, describe_outcome, outcome_document
from sensor_repair.ros.launching.parameter_files import read_parameters, stated_for
from sensor_repair.ros.parameter_names import unknown_parameters
from sensor_repair.settings import from_parameters
from sensor_repair.text import name_some

_SETTINGS = {
    "monitor": (SiteSettings, MonitorSettings, EnvironmentSettings),
    "gateway": (FeedSettings,),
}
_FLAGS = {"k": ["-k"], "radio_range": ["--range", "--radio-range"], "gateways": ["--gateway"]}
"""As the other commands spell them."""
_LISTS = ("gateways", "elevation", "cover")


def register(subparsers: Subparsers) -> None:
    """Add the command, with a flag for each parameter of the monitor and of a feed."""
    parser = subparsers.add_parser("replay", help="run the monitor over a recording")
    kinds = "a K7 trace, a gateway's log or a rosbag"
    parser.add_argument("recording", metavar="RECORDING", help=kinds)
    add = parser.add_argument_group("the recording").add_argument
    add("--params-file", metavar="YAML", help="the nodes' parameters; flags overrule them")
    add("--namespace", metavar="NAME", help="the site to replay, where a bag or a file has several")
    add("--skip-bad-rows", action="store_true", help="leave out a trace's faulty rows")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON")
    add("--report", metavar="HTML", help="write a page with the timeline and every event")
    add("--plot", metavar="IMAGE", help="draw the timeline")
    for node in _SETTINGS:
        group = parser.add_argument_group(f"the {node}'s parameters")
        for name, entry in _fields(node).items():
            flags = _FLAGS.get(name, [f"--{name.replace('_', '-')}"])
            group.add_argument(*flags, dest=name, **_flag_options(entry))
    parser.set_defaults(run=run)


def _fields(node: str) -> dict[str, Field[Any]]:
    return {entry.name: entry for kind in _SETTINGS[node] for entry in fields(kind)}


def _flag_options(entry: Field[Any]) -> dict[str, Any]:
    text = entry.metadata["help"].replace("%", "%%")
    if isinstance(entry.default, bool):
        return {"action": argparse.BooleanOptionalAction, "help": text}
    if entry.name in _LISTS:
        return {"action": "append", "help": f"{text}; may be repeated"}
    usual = f" (default: {entry.default})" if entry.default and entry.name != "k" else ""
    return {"type": type(entry.default), "help": text + usual}


def run(arguments: argparse.Namespace) -> int:
    """Replay the recording, and give the outcome. A network that broke in it is no error."""
    (stated, of_feed), outputs = _parameters(arguments), [arguments.report, arguments.plot]
    if "k" not in stated:
        raise InputError("give -k, or a --params-file that sets k for the monitor")
    check_outputs(outputs, [arguments.recording, arguments.params_file, *stated.values()])
    if any(outputs):  # Matplotlib is slow to load.
        from sensor_repair.replay import timeline
        from sensor_repair.views.picture import image_format

        image_format(arguments.plot or "timeline.png")
    site, land = from_parameters(SiteSettings, stated), from_parameters(EnvironmentSettings, stated)
    recording = open_recording(
        arguments.recording,
        of_feed,
        mote_timeout=from_parameters(MonitorSettings, stated).mote_timeout,
        namespace=arguments.namespace,
        skip_bad_rows=arguments.skip_bad_rows,
    )
    if stated.get("neighbor_lists", "auto") == "auto":
        stated |= recording.parameters
    settings = from_parameters(MonitorSettings, stated)
    survey = settings.read_survey(site.guarantee, hardware=bool(land.radio))
    monitor = Monitor(land.requirement(site), settings, sites=land.read_sites(), survey=survey)
    with status_line(lambda time: f"Replayed up to {date(time)}") as progress:
        outcome = Player(monitor, site.frame_id, settings.origin()).play(recording, progress)
    _check_use(outcome, ids_in(settings.gateways).difference(survey.ids), stated)
    if arguments.plot:
        timeline.write_timeline(arguments.plot, outcome)
    if arguments.report:
        timeline.write_page(arguments.report, outcome, stated)
    print(json.dumps(outcome_document(outcome)) if arguments.json else describe_outcome(outcome))
    return 0


def _parameters(arguments: argparse.Namespace) -> list[dict[str, object]]:
    """Return those of the monitor, and those of the gateway, that the file or a flag sets."""
    content = read_parameters(arguments.params_file) if arguments.params_file else {}
    site = arguments.namespace or ""
    stored = {node: stated_for(content, f"{site}/{node}") for node in _SETTINGS}
    flagged = {name: value for name, value in vars(arguments).items() if value is not None}
    if "gateways" in flagged:
        flagged.setdefault("guarantee", "gateway")
    for warning in unknown_parameters(stored["monitor"].keys() - _fields("monitor").keys()):
        warn(f"{arguments.params_file}: {warning}")
    return [
        {name: value for name, value in (stored[node] | flagged).items() if name in _fields(node)}
        for node in _SETTINGS
    ]


def _check_use(outcome: Outcome, gateways: Set[str], stated: Mapping[str, object]) -> None:
    """Refuse or flag an outcome that rests on a slip in the parameters."""
    if strangers := sorted(gateways - outcome.heard.keys() - outcome.listed):
        mute = name_some(sorted(outcome.listed - outcome.heard.keys()))
        hint = f"; these are listed but never report: {mute}" if mute else ""
        raise InputError(f"{outcome.source}: it never names gateway {name_some(strangers)}{hint}")
    placed = outcome.placed or stated.get("survey")
    if placed and not ("radio_range" in stated or stated.get("radio")):
        warn(f"positions were judged at a range of {SiteSettings.radio_range:g} m; give --range")
