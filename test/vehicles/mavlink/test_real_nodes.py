"""A whole repair by the real nodes, over UDP, judged by the field and the scripted aircraft."""

import math

import pytest

from sensor_repair.model.network import Network
from support.autopilot import DATUM, ScriptedAutopilot, free_port, over_udp
from support.missions import ladder
from support.scene import running_loop
from support.truth import true_connectivity

pytestmark = pytest.mark.ros

SMALL = ladder(6)
MOTES = Network(SMALL.ids, SMALL.positions * 10)
RANGE = 60


class OverTheScene(ScriptedAutopilot):
    """Its pilot takes it back once, in the middle of the first leg."""

    taken = None

    def pilot(self):
        if self.taken is None and math.hypot(*self.place[:2]) > 25:
            self.take_over()
            self.taken = len(self.commands)


def parameters_for(port):
    return {
        "navigator": "mavlink",
        "autopilot": f"udpin:127.0.0.1:{port}",
        "datum": ",".join(map(str, DATUM)),
        "vehicle": "aerial",
        "radio_range": RANGE,
        "heartbeat_timeout": 20,  # A busy test machine is no fault of the link's.
        "position_timeout": 20,
    }


def test_a_dispatcher_that_was_killed_in_mid_leg_can_call_the_aircraft_home(tmp_path):
    port, aircraft = free_port(), ScriptedAutopilot("px4", speed=30)
    aircraft.parameters["NAV_DLL_ACT"] = 0
    aircraft.hand_over()
    with (
        over_udp(aircraft, port),
        running_loop(tmp_path, MOTES, **parameters_for(port), settle_time=600) as scene,
    ):
        scene.damage("m4")
        scene.site.wait_until(lambda: math.hypot(*aircraft.place[:2]) > 25, "the first leg")
        assert scene.dispatcher["warning"] == "no link failsafe: NAV_DLL_ACT is 0"
        scene.restart("dispatcher")
        scene.await_state("halted")
        scene.order("repair/return")
        scene.site.wait_until(lambda: math.hypot(*aircraft.place[:2]) < 1, "the base")
    assert not (aircraft.trespasses or scene.drops)


def test_a_repair_with_a_takeover_in_mid_leg(tmp_path):
    port, aircraft = free_port(), OverTheScene(speed=30)
    aircraft.hand_over()
    parameters = parameters_for(port)
    with (
        over_udp(aircraft, port, aircraft.pilot) as lock,
        running_loop(tmp_path, MOTES, **parameters) as scene,
    ):
        scene.damage("m4")
        assert scene.true_connectivity() == 1
        scene.await_state("halted")
        assert "not in GUIDED" in scene.dispatcher["message"]
        with lock:
            aircraft.hand_over()
        scene.site.spin_for(3)
        assert (len(aircraft.commands), scene.drops) == (aircraft.taken, [])

        assert scene.site.call("repair/approve").success
        scene.site.wait_until(lambda: scene.drops, "a drop")
        scene.await_state("idle")
        assert true_connectivity(scene.truths[-1].network, RANGE, 2) == 2
        assert scene.views[-1].state.value == "holds"
        lowest = min((p for p in aircraft.track if math.hypot(*p[:2]) > 25), key=lambda p: p[2])
        relay = scene.truths[-1].network.positions[-1]
        assert math.dist(lowest, (*relay, 5)) < 1
    assert math.hypot(*aircraft.place[:2]) < 1 and not aircraft.trespasses
