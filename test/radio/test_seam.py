"""The rest of the package asks a link model, and never asks which one it is."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from support import ROOT

SOURCE = ROOT / "sensor_repair"
MODELS = re.compile(r"\b(LinkModel|Disc|LinkBudget|OutsideModel|AbsentModel)\b")


def asks_for_a_class(text):
    calls = (node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call))
    tests = (call for call in calls if ast.unparse(call.func) in ("isinstance", "issubclass"))
    return any(MODELS.search(ast.unparse(test.args[1])) for test in tests)


def test_only_radio_and_the_stored_form_ask_for_a_models_class():
    asking = [path for path in SOURCE.rglob("*.py") if asks_for_a_class(path.read_text())]
    outside = {path for path in asking if path.parent != SOURCE / "radio"}
    assert outside <= {SOURCE / "formats" / "link_model.py"}


@pytest.mark.parametrize("line", ["isinstance(f(x), Disc)", "isinstance(x, (int, m.LinkBudget))"])
def test_such_a_question_would_be_caught(line):
    assert asks_for_a_class(line)


def test_the_modules_of_radio_import_in_no_circle():
    imports = {
        path.stem: re.findall(r"from sensor_repair\.radio\.(\w+) import", path.read_text())
        for path in (SOURCE / "radio").glob("*.py")
    }
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("perturbation") < order.index("model") < order.index("link_budget")
