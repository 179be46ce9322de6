"""Packaging, for pip and for colcon."""

import re
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "sensor_repair"
# `colcon build --symlink-install` runs a link to this file, in a folder that lacks the README.
SOURCE = Path(__file__).resolve().parent
SHARE = f"share/{PACKAGE}"
# Read, not imported: a build has none of the package's dependencies.
VERSION = re.findall(r'__version__ = "(.+)"', (SOURCE / PACKAGE / "__init__.py").read_text())[0]


def shared_folder(folder: str) -> tuple[str, list[str]]:
    """Install a folder's files where `get_package_share_directory` finds them."""
    names = sorted(path.name for path in (SOURCE / folder).iterdir() if path.is_file())
    return f"{SHARE}/{folder}", [f"{folder}/{name}" for name in names]


# Each module sensor_repair/ros/nodes/NAME_node.py is the executable NAME_node.
NODES = sorted(path.stem for path in Path(SOURCE, PACKAGE, "ros", "nodes").glob("*_node.py"))

# Each is imported only by the feature that needs it.
OPTIONAL = {
    "mavlink": ["pymavlink>=2.4.37"],
    "bag": ["rosbags>=0.10"],
    "completion": ["shtab>=1.7"],
    "bench": ["itmlogic", "pyvrp>=0.14; python_version >= '3.11'"],
}

setup(
    name=PACKAGE,
    version=VERSION,
    description="Keep a wireless sensor network k-connected with the fewest relays",
    long_description=(SOURCE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    maintainer="The sensor_repair project",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "templates/*", "page/*", "help.md", "schemas/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (SHARE, ["package.xml"]),
        shared_folder("launch"),
        shared_folder("config"),
    ],
    install_requires=[
        "aiohttp>=3.8",
        "cryptography>=3.4",
        "defusedxml>=0.7",
        "fiona>=1.9",
        "jinja2>=3.0",
        "matplotlib>=3.6",
        "networkx>=2.8",
        "numpy>=1.26",
        "openpyxl>=3.0",
        "paho-mqtt>=1.6",
        "pillow>=9.0",
        "pyproj>=3.3",
        "pyserial>=3.5",
        "PyYAML>=5.4",
        "rasterio>=1.3",
        "scipy>=1.11",
        "tqdm>=4.64",
    ],
    extras_require={
        # A community build, so pinned. On a robot, use the system's ROS instead.
        "ros": [
            "ros-jazzy-rclpy==7.1.6",
            "ros-jazzy-rmw-fastrtps-cpp==8.4.3",
            "ros-jazzy-common-interfaces==5.3.6",
        ],
        "test": [
            "colcon-ros",
            "hypothesis",
            "jsonschema>=4.18",
            "meshtastic",  # GPL: a peer in tests, which the package never imports.
            "playwright<1.65",  # Later ones send commands that Firefox ESR lacks.
            "prometheus-client",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
        ],
        **OPTIONAL,
        "all": [package for extra in OPTIONAL.values() for package in extra],
        "docs": ["furo", "myst-parser>=4,<6", "sphinx>=8.1,<10"],
        "lint": ["mypy==2.5.0", "ruff==0.17.8", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"sensor-repair = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.ros.nodes.{node}:main" for node in NODES),
        ]
    },
)
