"""`sensor-repair calibrate`: fit a radio file to what was measured at a site."""

import argparse
from dataclasses import replace
from pathlib import Path

from sensor_repair.cli import arguments as shared
from sensor_repair.cli.progress import progress_bar
from sensor_repair.errors import InputError
from sensor_repair.formats.files import check_outputs
from sensor_repair.formats.link_model import read_budget
from sensor_repair.formats.radio_file import write_radio
from sensor_repair.formats.trials_file import UNLISTED, TrialOptions, read_trials
from sensor_repair.radio.calibration import calibrate
from sensor_repair.views.calibration import describe_calibration
from sensor_repair.world.datum import with_datum


def register(subparsers: shared.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("calibrate", help="fit a radio file to measured links")
    shared.add_network(parser)
    shared.add_radio(parser, required=True)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="YAML", required=True, help="write the fitted radio file here")
    add = parser.add_argument_group("the survey").add_argument
    column = "the column of signal strength in dBm (default: one with a name such as rssi)"
    add("--strength", default="", metavar="NAME", help=column)
    snr = "how far a link's signal must be above the receiver's noise_db (default: %(default)g)"
    add("--snr", type=float, default=TrialOptions.snr, metavar="DB", help=snr)
    unlisted = "a pair with no row could not hear each other (the default), or was never tried"
    add("--unlisted", choices=UNLISTED, default=TrialOptions.unlisted, help=unlisted)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the fitted file, and say how well such a fit predicts radios that it has not seen."""
    if not arguments.links:
        raise InputError("calibrate needs the measurements: give --links FILE")
    how = TrialOptions(arguments.strength, arguments.snr, arguments.unlisted)
    check_outputs([arguments.output], shared.inputs_of(arguments))
    budget = read_budget(arguments.radio, arguments.elevation, arguments.map, arguments.cover)
    options, sensitivity = shared.read_options(arguments), budget.spec.mote.sensitivity
    trials = read_trials(arguments.network, arguments.links, options, how, sensitivity)
    trials = replace(trials, radios=with_datum(trials.radios, arguments.datum))
    with progress_bar() as progress:
        result = calibrate(trials, budget, progress)
    summary = describe_calibration(result, trials, budget)
    ground = [Path(name).name for name in (*shared.raster_paths(arguments), arguments.map) if name]
    use = f"\nUse it with what it was fitted over: {', '.join(ground)}." if ground else ""
    write_radio(result.spec, arguments.output, summary + use)
    print(summary + use)
    return 0
