"""Both ways of building with colcon, each in a fresh workspace."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

pytest.importorskip("colcon_ros")


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--symlink-install"]])
def test_colcon_installs_where_ros2_looks(tmp_path, flags):
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    shutil.copytree(ROOT, tmp_path / "src" / "sensor_repair", ignore=litter)
    subprocess.check_output([sys.executable, "-m", "colcon", "build", *flags], cwd=tmp_path)

    prefix = tmp_path / "install" / "sensor_repair"
    for name in ("monitor_node", "planner_node", "dispatcher_node", "sensor-repair"):
        assert os.access(prefix / "lib" / "sensor_repair" / name, os.X_OK)
    assert (prefix / "share/ament_index/resource_index/packages/sensor_repair").exists()
    assert (prefix / "share/sensor_repair/launch/repair.launch.py").exists()
    assert (prefix / "share/sensor_repair/config/repair.yaml").exists()

    def in_the_workspace(command):
        script = f"source install/setup.sh && {command}"
        return subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True)

    where = in_the_workspace(f"{sys.executable} -c 'import sensor_repair as s; print(s.__file__)'")
    assert where.startswith(str(tmp_path))
    (tmp_path / "motes.csv").write_text("id,x,y\na,0,0\nb,15,0\n")
    command = f"{prefix}/lib/sensor_repair/sensor-repair plan motes.csv --range 10 -k 1"
    assert "With 1 relay" in in_the_workspace(f"{command} --report plan.html")
