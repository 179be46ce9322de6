"""Write the reference pages and the JSON Schemas from the code.

    python tools/reference.py [commands] [parameters] [python] [schemas]

With no name it writes all four. `parameters` starts each node, so it needs ROS.
"""

import argparse
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from schemas import EVENT_KINDS, SCHEMAS, Schema

import sensor_repair
from sensor_repair.cli.parser import build_parser
from sensor_repair.ros.sandbox import Sandbox

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Written from the code by `python tools/reference.py`. Do not edit. -->"


def page(title: str, blocks: Iterable[str]) -> str:
    """Join a page's paragraphs."""
    return "\n\n".join([f"# {title}", NOTICE, *filter(None, blocks)]) + "\n"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, or nothing if it has no rows."""
    cells = [[cell.replace("|", r"\|") for cell in row] for row in (heads, *rows)]
    head, *lines = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([head, "|---" * len(heads) + "|", *lines]) if lines else ""


def sentence(text: str) -> str:
    """Keep a phrase of help from being read as Markdown, and set its flags as code."""
    pieces = re.split(r"(`[^`]*`)", re.sub(r"(?<![\w`-])--[a-z][a-z-]*", r"`\g<0>`", text))
    pieces[::2] = [re.sub(r"[*<]", r"\\\g<0>", piece) for piece in pieces[::2]]
    return "".join(pieces)


def commands() -> dict[str, str]:
    """Return the page of the commands, as their --help gives them."""
    top = build_parser()
    blocks = [*_description(top), table(("Command", "What it does"), _summaries(top))]
    blocks += _subcommands(top, "##")
    return {"docs/reference/commands.md": page("Commands", blocks)}


def _choices(parser: argparse.ArgumentParser) -> list[tuple[str, str, argparse.ArgumentParser]]:
    """Return the name, the summary and the parser of each subcommand."""
    groups = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return [(a.dest, a.help or "", g.choices[a.dest]) for g in groups for a in g._choices_actions]


def _summaries(parser: argparse.ArgumentParser) -> Iterator[tuple[str, str]]:
    for name, summary, _ in _choices(parser):
        yield f"[`{name}`](#{name})", sentence(summary)


def _description(parser: argparse.ArgumentParser) -> Iterator[str]:
    parser.format_help()  # It reads the description, and puts the groups in order.
    for block in (parser.description or "").split("\n\n"):
        yield f"```sh\n{textwrap.dedent(block)}\n```" if block[:1] == " " else block


def _subcommands(parent: argparse.ArgumentParser, level: str) -> Iterator[str]:
    for _, summary, parser in _choices(parent):
        yield f"{level} {parser.prog.removeprefix('sensor-repair ')}"
        usage = " ".join(parser.format_usage().split()[1:])
        yield f"```text\n{usage}\n```"
        yield from filter(None, _description(parser))
        if not parser.description:
            yield sentence(f"{_capital(summary)}.")
        plain = {parser._positionals: "argument", parser._optionals: "flag"}
        for group in parser._action_groups:
            rows = [_flag(parser, action) for action in group._group_actions if _is_flag(action)]
            yield table((_capital(plain.get(group) or group.title or ""), "Meaning"), rows)
        yield from _subcommands(parser, level + "#")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _is_flag(action: argparse.Action) -> bool:
    return not isinstance(action, argparse._HelpAction | argparse._SubParsersAction)


def _flag(parser: argparse.ArgumentParser, action: argparse.Action) -> tuple[str, str]:
    formatter = parser._get_formatter()
    value = "" if action.nargs == 0 else formatter._format_args(action, action.dest.upper())
    words = f"{', '.join(action.option_strings)} {value}".strip()
    return f"`{words}`", sentence(formatter._expand_help(action) if action.help else "")


def parameters() -> dict[str, str]:
    """Return the page of the nodes, from what each declares when it is started."""
    paths = [ROOT, ROOT / "test", *filter(None, [os.environ.get("PYTHONPATH")])]
    with tempfile.TemporaryDirectory() as folder, Sandbox(Path(folder)) as sandbox:
        environment = sandbox.environment | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
        command = [sys.executable, ROOT / "tools/nodes.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"the nodes could not be started:\n{done.stderr}")
    nodes = json.loads(done.stdout)
    blocks = [
        "Lengths are metres and times are seconds. A node ignores the parameters of the others, so "
        "one file can configure them all. A parameter that is marked *live* can be changed with "
        "`ros2 param set` while its node runs; the rest are read at the start. Some parameters, "
        "topics and services exist only with the navigator or the feed that uses them, and "
        "the names of a few follow a parameter, as `gps/fix` does `gps_topic`.",
        " · ".join(f"[`{executable}`](#{executable})" for executable in nodes),
    ]
    for executable, node in nodes.items():
        rows = [
            (f"`{name}`" + " (live)" * live, f"`{json.dumps(default)}`", sentence(meaning))
            for name, (default, meaning, live) in node["parameters"].items()
        ]
        ends = [(use, f"`{name}`", kind) for use, name, kind in node["endpoints"]]
        blocks += [f"## {executable}", f"{node['summary']} Its name is `{node['name']}`."]
        blocks += [table(("Parameter", "Default", "Meaning"), rows)]
        blocks += [table(("It", "Topic or service", "Type"), ends)]
    return {"docs/reference/parameters.md": page("Nodes and their parameters", blocks)}


def python() -> dict[str, str]:
    """Return the page of the public names, from their signatures and docstrings."""
    blocks = [
        "These names are the whole public API, and none of them needs ROS. The examples follow "
        "`from sensor_repair import *`, in the repository's folder."
    ]
    for name in sorted(sensor_repair.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(sensor_repair, name)
        blocks += [f"## {name if inspect.isclass(thing) else name + '()'}"]
        if inspect.isfunction(thing):
            blocks.append(f"```python\n{_call(name, thing, 88)}\n```")
        blocks += _docstring(thing.__doc__)
        if inspect.isclass(thing):
            blocks.append(table(("Member", "What it gives"), _members(thing)))
    return {"docs/reference/python.md": page("Python API", blocks)}


def _call(name: str, function: Any, width: float) -> str:
    """Return a signature without its types, which name internal classes."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    shown = inspect.Signature([each for each in bare if each.name != "self"])
    lines = [f"{name}("]
    for word in str(shown)[1:].split(" "):
        if len(lines[-1]) + len(word) > width:
            lines.append("    ")
        lines[-1] += f"{word} "
    return "\n".join(line.rstrip() for line in lines)


def _docstring(text: str) -> Iterator[str]:
    for block in inspect.cleandoc(text).split("\n\n"):
        if block.startswith(">>>"):
            yield f"```pycon\n{block}\n```"
        elif block.startswith("Attributes:"):
            entries = re.findall(r"(?m)^ {4}(\w+): (.*(?:\n {8}.*)*)", block)
            rows = [(f"`{name}`", sentence(" ".join(told.split()))) for name, told in entries]
            yield table(("Attribute", "Meaning"), rows)
        else:
            yield sentence(block)


def _members(kind: type) -> Iterator[tuple[str, str]]:
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        if isinstance(member, property | cached_property):
            called = name
        elif inspect.isfunction(getattr(member, "__func__", member)):
            called = _call(name, getattr(kind, name), float("inf"))
        else:
            continue
        if not name.startswith("_"):
            yield f"`{called}`", sentence(" ".join((inspect.getdoc(member) or "").split()))


def schemas() -> dict[str, str]:
    """Return each schema's file, and the page that lists their keys."""
    blocks = [
        "The plan file, the snapshot and an event each have a JSON Schema (draft 2020-12), which "
        "is installed with the package in `sensor_repair/schemas`. Each file stands alone, and "
        "accepts every version of its format. A reader should ignore keys that it does not know, "
        "so the schemas allow them. Lengths are metres and times are seconds.",
        "```python\nimport json\nfrom importlib.resources import files\n\nimport jsonschema\n\n"
        'schema = json.loads((files("sensor_repair") / "schemas/plan.schema.json").read_text())\n'
        'jsonschema.validate(json.load(open("plan.json")), schema)\n```',
        "In the tables, a key in bold must be there.",
    ]
    files, parts = {}, {}
    for name, schema in SCHEMAS.items():
        files[f"sensor_repair/schemas/{name}.schema.json"] = json.dumps(schema, indent=1) + "\n"
        parts |= schema.get("$defs", {})
        blocks += [f"## {schema['title']}", f"{schema['description']} See `{name}.schema.json`."]
        blocks.append(table(("Key", "Type", "Meaning"), _keys(schema)))
    kinds = ((f"`{kind}`", meaning) for kind, meaning in EVENT_KINDS.items())
    blocks += [table(("Kind of event", "What happened"), kinds), "## Parts"]
    for name, schema in sorted(parts.items()):
        blocks += [f"### {name}", table(("Key", "Type", "Meaning"), _keys(schema))]
    return files | {"docs/reference/schemas.md": page("JSON formats", blocks)}


def _keys(schema: Schema, within: str = "") -> Iterator[tuple[str, str, str]]:
    for name, value in schema.get("properties", {}).items():
        shown = f"**`{within}{name}`**" if name in schema["required"] else f"`{within}{name}`"
        yield shown, _type(value), value["description"]
        yield from _keys(value, f"{within}{name}.")
        yield from _keys(value.get("items", {}), f"{within}{name}[].")
        yield from _keys(value.get("additionalProperties", {}), f"{within}{name}.ID.")


def _type(schema: Schema) -> str:
    if name := schema.get("$ref", "").rpartition("/")[2]:
        return f"[{name}](#{name})"
    if "enum" in schema:
        return ", ".join(f"`{word}`" for word in schema["enum"])
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    if "additionalProperties" in schema:
        return f"map to {_type(schema['additionalProperties'])}"
    return schema["type"] if isinstance(schema["type"], str) else " or ".join(schema["type"])


WRITERS = {writer.__name__: writer for writer in (commands, parameters, python, schemas)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(WRITERS):
        sys.exit(f"there is no part {', '.join(unknown)}\n\n{__doc__}")
    for part in sys.argv[1:] or WRITERS:
        for name, text in WRITERS[part]().items():
            (ROOT / name).write_text(text, encoding="utf-8")
