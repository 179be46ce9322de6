import shutil

import pytest

from sensor_repair.errors import InputError
from sensor_repair.gazebo import installation
from support.launching import colcon_install


@pytest.fixture(scope="session")
def gz():
    """The command that stands for `gz`, where Gazebo and its Python bindings are installed."""
    try:
        installation.bridge()
        return installation.simulator()
    except InputError:
        pytest.skip("needs Gazebo, which `make install-gazebo` fetches")


@pytest.fixture(scope="session")
def gazebo():
    pytest.importorskip("ros_gz_interfaces", reason="needs ros_gz_sim and ros_gz_interfaces")
    if not shutil.which("gz"):
        pytest.skip("needs the Gazebo of ros_gz_sim")


@pytest.fixture(scope="session")
def install(gazebo, tmp_path_factory):
    for package in ("launch_ros", "nav2_simple_commander"):
        pytest.importorskip(package)
    return colcon_install(tmp_path_factory.mktemp("workspace"))
