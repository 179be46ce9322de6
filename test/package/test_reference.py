"""The generated pages are current, and the examples of the public names run."""

import doctest
import runpy

import pytest

import sensor_repair
from support import ROOT


@pytest.mark.parametrize(
    "part", ["commands", "python", "schemas", pytest.param("parameters", marks=pytest.mark.ros)]
)
def test_what_is_generated_is_current(monkeypatch, part):
    monkeypatch.syspath_prepend(ROOT / "tools")
    written = runpy.run_path(str(ROOT / "tools/reference.py"))["WRITERS"][part]()
    stale = [name for name in written if (ROOT / name).read_text("utf-8") != written[name]]
    assert written and not stale, f"run `python tools/reference.py {part}`"


@pytest.mark.parametrize("name", sensor_repair.__all__)
def test_a_public_name_has_an_example_that_runs(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {each: getattr(sensor_repair, each) for each in sensor_repair.__all__}
    examples = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried and not failed
