import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sensor_repair.cli.main import main

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
UPSTREAM_ROS = re.compile(r"launch_ros|nav2_\w+|ros_gz_\w+|tf2_\w+")
IMPLAUSIBLE = "ignore::sensor_repair.InputWarning:sensor_repair.formats.plausibility"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and the reference suite, which the repository does not hold."""
    folder = os.environ.get("SENSOR_REPAIR_SHARED")
    if not folder:
        pytest.skip("SENSOR_REPAIR_SHARED does not name the folder of shared data")
    return Path(folder)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process; return its exit code, output and errors."""
    # Whether a bar is drawn would depend on how busy the machine is.
    monkeypatch.setattr("sensor_repair.cli.progress._QUIET_SECONDS", 1e9)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        output, errors = capsys.readouterr()
        assert code != os.EX_SOFTWARE, errors
        return code, output, errors

    return run


@pytest.hookimpl(tryfirst=True)  # Before `-m` chooses by the markers.
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("odd_network"):
            item.add_marker(pytest.mark.filterwarnings(IMPLAUSIBLE))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """In CI, only the want of an upstream ROS package excuses a test."""
    report = (yield).get_result()
    strict = report.skipped and os.environ.get("SENSOR_REPAIR_NO_SKIPS")
    if strict and not UPSTREAM_ROS.search(report.longrepr[2]):
        report.outcome, report.longrepr = "failed", f"not allowed in CI: {report.longrepr[2]}"
