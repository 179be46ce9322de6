"""`sensor-repair completion`: a shell's completion script, written by shtab."""

import argparse

from sensor_repair.cli.arguments import Subparsers
from sensor_repair.cli.parser import build_parser
from sensor_repair.errors import InputError


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("completion", help="print a shell's completion script")
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell that will read it")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the script. It is static, so pressing Tab never waits for Python."""
    try:
        import shtab
    except ImportError as error:
        raise InputError("completion needs shtab; run `pip install shtab`") from error
    parsers: list[argparse.ArgumentParser] = [build_parser()]
    for parser in parsers:
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                parsers += action.choices.values()
            elif action.type in (None, str) and action.nargs != 0 and not action.choices:
                vars(action)["complete"] = shtab.FILE
    print(shtab.complete(parsers[0], arguments.shell))
    return 0
