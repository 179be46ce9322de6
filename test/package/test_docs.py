"""The manual reads as one whole, and its commands exist."""

import re
import shlex

import pytest

from sensor_repair.cli.main import _join_negatives
from sensor_repair.cli.parser import build_parser
from support import ROOT

CONTENTS = ROOT / "docs/index.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL]


def name(page):
    return str(page.relative_to(ROOT))


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands():
    """Each command in a shell block. Those that are shown with their output are run instead."""
    for page in PAGES:
        for block in re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", page.read_text(encoding="utf-8")):
            for line in re.findall(r"(?m)^ *sensor-repair (.*)", block.replace("\\\n", "")):
                yield pytest.param(shlex.split(line, comments=True), id=name(page))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_leads_somewhere(page):
    lost = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not lost


def test_the_contents_list_every_page():
    assert set(MANUAL) - {path for path, _ in links(CONTENTS)} == {CONTENTS}


def test_every_picture_is_shown():
    shown = {path for page in PAGES for path, _ in links(page)}
    assert not set((ROOT / "docs/images").iterdir()) - shown


@pytest.mark.parametrize("words", list(commands()))
def test_every_command_has_the_flags_that_the_manual_gives_it(words):
    try:
        build_parser(words).parse_args(_join_negatives(words))
    except SystemExit as stop:
        assert stop.code == 0  # As after --help.
