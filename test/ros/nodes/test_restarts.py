"""Real processes that are killed or cut off in the middle of a repair."""

import signal

import pytest
from std_srvs.srv import Trigger

from sensor_repair.ros import messages
from support.missions import ladder
from support.scene import running_loop

pytestmark = pytest.mark.ros


def test_sigkill_in_mid_release_neither_loses_a_relay_nor_doubles_one(tmp_path):
    """The test stands between the dispatcher and the field's dropper, and kills at each call."""
    falls, calls = [True, False], []

    def release(_, response):
        calls.append(messages.point_of_pose(scene.poses[-1].pose))
        fate = falls.pop(0) if falls else None
        if fate is not False:
            dropper.call_async(Trigger.Request())
        if fate is not None:
            scene.restart("dispatcher")
        response.success = True
        return response

    with running_loop(
        tmp_path,
        field_args=("-r", "dropper/release:=chute"),
        state_dir=tmp_path / "state",
        auto_start=False,
        capacity=2,
        release_timeout=8.0,  # Time for a restarted dispatcher to find the monitor again.
    ) as scene:
        site = scene.site
        dropper = site.node.create_client(Trigger, "chute")
        site.node.create_service(Trigger, "dropper/release", release)
        site.wait_until(dropper.service_is_ready, "the field's dropper")
        rival = site.start("dispatcher", "-r", "__node:=rival", **scene.parameters)
        scene.damage("m4", "m5")
        site.wait_until(lambda: rival.process.poll() is not None, "the second dispatcher to go")
        assert rival.process.returncode == 2
        assert "another dispatcher" in rival.output()
        scene.await_state("awaiting_approval")
        assert site.call("repair/approve").success

        # One relay fell and one did not. Neither was confirmed, so both count as spent.
        assert scene.reload_until_mended() == [1]
        assert (len(calls), len(scene.truths[-1].network.relays)) == (3, 2)
        site.wait_until(lambda: scene.dispatcher["never_reported"] == "1", "the tally")
        assert (scene.dispatcher["dropped"], scene.dispatcher["stock"]) == ("3", "1")


def test_a_tour_survives_each_nodes_restart_an_abort_and_a_loss_of_contact(tmp_path):
    settings = {"state_dir": tmp_path / "state", "contact_timeout": 3.0, "robot_speed": 4.0}
    with running_loop(tmp_path, ladder(8), auto_start=False, capacity=1, **settings) as scene:
        site = scene.site
        scene.damage("m10", "m11")
        scene.await_state("awaiting_approval")
        assert site.call("repair/approve").success

        # The drive takes longer than contact_timeout.
        peers = [scene.nodes[name].process for name in ("monitor", "planner")]
        for peer in peers:
            peer.send_signal(signal.SIGSTOP)
        try:
            site.wait_until(lambda: scene.poses[-1].pose.position.x > 0, "the robot to set out")
            site.wait_until(lambda: scene.poses[-1].pose.position.x == 0, "it to turn back")
            site.wait_until(lambda: "cannot be heard" in scene.dispatcher["message"], "the reason")
            assert not scene.drops
        finally:
            for peer in peers:
                peer.send_signal(signal.SIGCONT)

        site.wait_until(lambda: scene.drops, "the first drop")
        assert site.call("repair/abort").success
        for name in ("monitor", "planner", "dispatcher"):
            scene.restart(name)
        site.wait_until(lambda: "halted: aborted" in scene.nodes["dispatcher"].output(), "the halt")
        assert len(scene.truths[-1].network.relays) == 1
        scene.order("repair/approve", "approved: 1 planned")
        scene.await_state("awaiting_reload")
        scene.order("repair/reloaded")

        scene.await_state("driving")
        scene.restart("planner")
        scene.restart("monitor")
        site.wait_until(lambda: len(scene.truths[-1].network.relays) > 1, "the second drop")
        scene.await_repair()
        assert len(scene.truths[-1].network.relays) == 2
        assert scene.views[-1].failed == {"m10", "m11"}
