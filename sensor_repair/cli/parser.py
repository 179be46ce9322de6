"""The parser of the whole command line, and the layout of its help."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from sensor_repair import __version__

COMMANDS = (
    "check", "plan", "links", "calibrate", "tour", "export", "history", "replay", "demo", "bench",
    "completion",
)  # fmt: skip
"""Each has `register(subparsers)`, which sets `run` to a function that returns the exit code."""
READING, MEASURED = "reading the file", "measured links"
"""The groups of flags that are seldom needed, and so are shown last."""


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def add_usage(self, usage: Any, actions: Any, groups: Any, prefix: Any = None) -> None:
        """Show only what must be given. An empty prefix asks for the start of a command's name."""
        shown = [action for action in actions if action.required or not action.option_strings]
        if prefix is None and not any(action.nargs == argparse.PARSER for action in shown):
            shown.append(argparse.Action([], "FLAG", nargs="*"))
        super().add_usage(usage, shown, [], prefix)


class Parser(argparse.ArgumentParser):
    """Leads its help with the command's part of `help.md`."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, formatter_class=_Formatter, **options)

    def format_help(self) -> str:
        """Return the usage, the description with its examples, and then the groups of flags."""
        page = Path(__file__).with_name("help.md").read_text(encoding="utf-8")
        part = page.partition(f"# {self.prog}\n")[2].partition("\n# ")[0]
        self.description = part.strip() or self.description
        self._action_groups.sort(
            key=lambda group: (group is self._optionals, group.title in (READING, MEASURED))
        )
        return super().format_help()


def build_parser(words: Sequence[str] = ()) -> Parser:
    """Load only the command that `words` name, so that it waits for no other's libraries."""
    parser = Parser(prog="sensor-repair")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    if "--version" in words[:1]:
        return parser
    subparsers = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    # Loaded from deep within our own imports, SciPy takes 20,000 more page faults and 0.15 s.
    import_module("scipy.spatial")
    for module in [name for name in COMMANDS if name in words[:1]] or COMMANDS:
        import_module(f"sensor_repair.cli.{module}").register(subparsers)
    return parser
