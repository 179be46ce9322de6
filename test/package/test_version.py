"""The version is `__version__`. ROS and the citation file cannot read it, so they repeat it."""

import runpy
from unittest.mock import patch
from xml.etree import ElementTree

import yaml

from sensor_repair import __version__
from support import ROOT


def test_all_that_states_the_version_agrees(cli):
    with patch("setuptools.setup") as setup:
        runpy.run_path(str(ROOT / "setup.py"))
    stated = {
        "setup.py": setup.call_args.kwargs["version"],
        "package.xml": ElementTree.parse(ROOT / "package.xml").findtext("version"),
        "CITATION.cff": yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"],
        "--version": cli("--version")[1].removeprefix("sensor-repair ").strip(),
    }
    assert stated == dict.fromkeys(stated, __version__)
