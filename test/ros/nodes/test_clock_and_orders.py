"""A system clock that is set, a second dispatcher, and the orders that arrive in mid-repair."""

import shutil
import subprocess
import time

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String, UInt32

from sensor_repair.ros import messages
from support.scene import running_loop

pytestmark = pytest.mark.ros
HOUR = 3600


@pytest.mark.skipif(not shutil.which("faketime"), reason="faketime is not installed")
def test_a_repair_goes_on_when_the_clock_is_set_back_and_forward(tmp_path):
    ask = ["faketime", "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
    offset = tmp_path / "offset"
    offset.write_text("+0")
    environment = {
        "LD_PRELOAD": subprocess.run(
            ask, capture_output=True, text=True, check=True
        ).stdout.strip(),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",  # NTP does not set that clock either.
    }
    with running_loop(tmp_path, environment=environment) as scene:
        stamps = {}

        def note(message):
            stamps[message.status[0].name] = message.header.stamp.sec - time.time()

        scene.site.listen(DiagnosticArray, "/diagnostics", convert=note)
        for seconds, victim in [(-HOUR, "m4"), (HOUR, "m8")]:
            (tmp_path / "next").write_text(f"{seconds:+}")
            (tmp_path / "next").replace(offset)
            scene.site.wait_until(
                lambda s=seconds: sum(abs(off - s) < 60 for off in stamps.values()) == 3,
                "each node to speak by the new clock",
            )
            dropped = len(scene.drops)
            scene.site.kill(ids=[victim])
            scene.site.wait_until(lambda n=dropped: len(scene.drops) > n, "a drop")
            scene.await_repair()
        assert set().union(*(view.failed for view in scene.views)) == {"m4", "m8"}


def test_a_second_dispatcher_refuses_and_the_first_takes_stock_and_comes_home(tmp_path):
    with running_loop(tmp_path, auto_start=False, robot_speed=3) as scene:
        site = scene.site
        second = site.start("dispatcher", "-r", "__node:=second", **scene.parameters)
        site.wait_until(lambda: "already serves this namespace" in second.output(), "the refusal")
        stock = site.publisher(UInt32, "repair/stock", subscribers=2)
        stock.publish(UInt32(data=0))
        scene.await_state("awaiting_reload")
        assert "the magazine is empty" in scene.dispatcher["message"]
        stock.publish(UInt32(data=2))

        scene.damage("m8")
        scene.await_state("awaiting_approval")
        approve = site.publisher(String, "repair/approve_plan", subscribers=2)
        approve.publish(String(data="stale"))
        site.wait_until(lambda: "refused" in scene.dispatcher["last_answer"], "the refusal")
        approve.publish(String(data=scene.dispatcher["plan"]))
        site.wait_until(scene.has_moved, "the robot to set out")
        scene.order("repair/return")
        scene.await_state("halted")
        site.wait_until(lambda: messages.point_of_pose(scene.poses[-1].pose) == (0, 0), "home")
        site.call("repair/approve")
        scene.await_repair()
        site.wait_until(lambda: scene.dispatcher["stock"] == "1", "the count")
        assert len(scene.truths[-1].network.relays) == 1
