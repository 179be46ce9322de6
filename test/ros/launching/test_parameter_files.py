"""What the launch files make of a parameter file, without launching anything."""

import pytest
import yaml

from sensor_repair.errors import InputError
from sensor_repair.ros.launching import parameter_files as files

NAV2 = yaml.safe_load("""
bt_navigator:
  ros__parameters: {odom_topic: /odom, use_sim_time: false, tree: /etc/tree.xml}
local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxels]
      voxels: {scan: {topic: /scan}}
global_costmap:
  global_costmap:
    ros__parameters:
      plugins: [floor, obstacles]
      floor: {plugin: "nav2_costmap_2d::StaticLayer"}
      obstacles: {scan: {topic: /scan}}
collision_monitor:
  ros__parameters:
    scan: {topic: scan}
""")


def test_the_stock_sensors_follow_the_namespace_and_a_users_own_are_named():
    own = files.merged(NAV2, {"collision_monitor": {"ros__parameters": {"a_topic": "/mast/scan"}}})
    moved = files.in_namespace(own, "north", NAV2)
    assert files.differences(own, moved) == [
        "bt_navigator.odom_topic is set to /north/odom",
        "local_costmap.voxels.scan.topic is set to /north/scan",
        "global_costmap.obstacles.scan.topic is set to /north/scan",
    ]
    assert files.topics_outside(moved, "north") == ["/mast/scan"]


def test_no_node_keeps_a_clock_of_its_own():
    changed = files.differences(NAV2, files.on_one_clock(NAV2, True))
    assert changed == ["bt_navigator.use_sim_time is set to True"]


def test_the_loopback_scan_is_lightened_unless_the_file_sets_up_that_simulator_itself():
    def reaching(metres):
        return NAV2 | {"loopback_simulator": {"ros__parameters": {"scan_range_max": metres}}}

    stock, own = reaching(30.0), reaching(12.0)
    for given in (stock, NAV2):
        changed = files.differences(given, files.with_light_scan(given, stock))
        assert "loopback_simulator.scan_range_max is set to 3.5" in changed
        assert all(change.startswith("loopback_simulator.scan_") for change in changed)
    assert files.with_light_scan(own, stock) == own


def test_outdoors_the_global_costmap_rolls_and_waits_for_no_map():
    outdoors = files.merged(NAV2, files.without_a_map(NAV2, 30))
    costmap = outdoors["global_costmap"]["global_costmap"]["ros__parameters"]
    assert (costmap["plugins"], costmap["rolling_window"]) == (["obstacles"], True)
    assert costmap["width"] == costmap["height"] == 30
    assert outdoors["local_costmap"] == NAV2["local_costmap"]
    assert files.merged(outdoors, files.without_a_map(outdoors, 50)) == outdoors
    with pytest.raises(InputError, match="plugins of global_costmap"):
        files.without_a_map({}, 30)


@pytest.mark.parametrize(
    ("nodes", "applies"),
    [
        (["/**"], True),
        (["/**/dispatcher"], True),
        (["/north/*"], True),
        (["north", "dispatcher"], True),
        (["dispatcher"], False),
        (["/south/**"], False),
        (["/**/monitor"], False),
    ],
)
def test_a_value_counts_only_where_ros_would_give_it_to_the_node(nodes, applies):
    content = {"ros__parameters": {"use_sim_time": True}}
    for name in reversed(nodes):
        content = {name: content}
    assert files.stated_for(content, "north/dispatcher").get("use_sim_time") is (applies or None)


@pytest.mark.parametrize("content", [b"", b"[1]", b"a: [", b"\xff\xfe\x00"])
def test_a_broken_file_is_named(tmp_path, content):
    (tmp_path / "site.yaml").write_bytes(content)
    with pytest.raises(InputError, match=r"site\.yaml is no parameter file"):
        files.read_parameters(str(tmp_path / "site.yaml"))


@pytest.mark.parametrize(
    ("simulated", "given", "used"), [(True, 20, 1000), (True, 5000, 5000), (False, 20, 20)]
)
def test_only_a_simulation_gives_the_servers_longer_to_answer(simulated, given, used):
    file = {"bt_navigator": {"ros__parameters": {"default_server_timeout": given}}}
    changed = files.on_one_clock(file, simulated)
    assert files.stated_for(changed, "bt_navigator") == {"default_server_timeout": used}
