"""`rosdep install` must bring all that the source and the tests load."""

import ast
import sys
from xml.etree import ElementTree

from support import ROOT

KEYS = {"PIL": "pil", "paho": "paho-mqtt", "tf2_ros": "tf2_ros_py"}


def loaded_on_import(folder):
    """Return the packages that its modules import at the top; extras are imported where used."""
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    packages = {name.partition(".")[0] for name in names}
    return packages - sys.stdlib_module_names - {"sensor_repair", "support"}


def undeclared(folder, *tags):
    manifest = ElementTree.parse(ROOT / "package.xml")
    keys = {entry.text.removeprefix("python3-") for tag in tags for entry in manifest.iter(tag)}
    return {name for name in loaded_on_import(folder) if KEYS.get(name, name) not in keys}


def test_package_xml_names_all_that_the_source_needs():
    assert "numpy" in undeclared("sensor_repair", "test_depend")
    assert not undeclared("sensor_repair", "exec_depend") | undeclared("launch", "exec_depend")


def test_package_xml_names_all_that_the_tests_need():
    assert not undeclared("test", "exec_depend", "test_depend")
