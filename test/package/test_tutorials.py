"""The manual's examples print what it shows.

A `console` block is run by the command line, and a `pycon` block by Python. In their output,
`...` stands for any text. Use it for figures that may differ between processors.
"""

import doctest
import re
import shlex

import pytest

from support import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/tutorials/*.md")),
    *sorted(ROOT.glob("docs/how-to/*.md")),
    *sorted(ROOT.glob("docs/concepts/*.md")),
]


def pages_with(language):
    """Each page's blocks in this language, joined in their order."""
    fenced = re.compile(rf"(?ms)^```{language}\n(.*?)^```")
    return [
        pytest.param("\n".join(blocks), id=str(page.relative_to(ROOT)))
        for page in PAGES
        if (blocks := fenced.findall(page.read_text(encoding="utf-8")))
    ]


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    """Work in a folder like the reader's."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("session", pages_with("console"))
def test_the_commands_print_what_the_page_shows(cli, tmp_path, session):
    before, *steps = re.split(r"(?m)^\$ ", session.replace("\\\n", ""))
    assert not before
    checker = doctest.OutputChecker()
    for step in steps:
        typed, _, shown = step.partition("\n")
        program, *words = shlex.split(typed)
        assert program == "sensor-repair"
        _, printed, errors = cli(*words)
        same = checker.check_output(shown.strip(), printed.strip(), doctest.ELLIPSIS)
        assert same, f"$ {typed}\n{printed}{errors}"
        for written in re.findall(r"(?:-o|--plot|--report) (\S+)", typed):
            assert (tmp_path / written).stat().st_size


@pytest.mark.parametrize("session", pages_with("pycon"))
def test_python_answers_as_the_page_shows(session):
    examples = doctest.DocTestParser().get_doctest(session, {}, "the page", None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert result.attempted and not result.failed


def test_the_pages_show_the_example_files_as_they_are():
    farm = (ROOT / "examples/farm.csv").read_text().splitlines()[:7]
    assert "\n".join(farm) in (ROOT / "docs/tutorials/plan.md").read_text(encoding="utf-8")
    page = (ROOT / "docs/tutorials/watch.md").read_text(encoding="utf-8")
    for line in (ROOT / "examples/orchard.yaml").read_text().splitlines():
        assert line.partition("#")[0].strip() in page
