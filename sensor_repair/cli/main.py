"""Parse the command line, run one subcommand, and turn its errors into exit codes."""

import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from sensor_repair.cli.parser import build_parser
from sensor_repair.errors import InputError, InputWarning, NoPlanError, SensorRepairError

_OUT_OF_MEMORY = (
    "out of memory, so there is no result. Check that the range and the positions are in the same "
    "unit, or read a part of the file with --where"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 when done, 1 when the network does not hold or has no plan, 2 on bad input."""
    words = _join_negatives(sys.argv[1:] if argv is None else argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning
        try:
            arguments = build_parser(words).parse_args(words)
            return int(arguments.run(arguments))
        except InputError as error:
            print(f"sensor-repair: error: {error}", file=sys.stderr)
            return 2
        except NoPlanError as error:
            print(f"sensor-repair: no plan: {error}", file=sys.stderr)
            return 1
        except SensorRepairError as error:
            print(f"sensor-repair: {arguments.command} failed: {error}", file=sys.stderr)
            return 1
        except MemoryError:  # Exit 1 would be read as a verdict on the network.
            print(f"sensor-repair: error: {_OUT_OF_MEMORY}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # The reader left, as `head` does; stop the flush at exit too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except Exception:  # Python's own exit code is 1 too.
            traceback.print_exc()
            print("sensor-repair: an internal fault, so there is no result", file=sys.stderr)
            return os.EX_SOFTWARE


def _join_negatives(words: Sequence[str]) -> list[str]:
    """Rewrite `--start -2,1` as `--start=-2,1`, which argparse would take for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.].*,", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"sensor-repair: warning: {message}", file=sys.stderr)
