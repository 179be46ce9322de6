"""Agents in several processes, over DDS."""

import json
import signal

import numpy as np
import pytest
from std_msgs.msg import String

from sensor_repair import plan
from sensor_repair.ros.node import latched
from support.ros import TIMEOUT, ros_site
from support.truth import network_of, true_connectivity

pytestmark = pytest.mark.ros

NETWORK = network_of(np.random.default_rng(1).uniform(0, 45, (30, 2)))
REQUEST = {"k": 3, "radio_range": 10.0, "guarantee": "motes", "seed": 4}


@pytest.fixture
def site(tmp_path):
    with ros_site(tmp_path) as site:
        yield site


@pytest.fixture
def start(site, tmp_path):
    path = tmp_path / "motes.csv"
    rows = zip(NETWORK.ids, NETWORK.positions.tolist(), strict=True)
    path.write_text("id,x,y\n" + "".join(f"{mote},{x},{y}\n" for mote, (x, y) in rows))

    def start_agents(motes, **parameters):
        parameters = {"network": path, "motes": ",".join(motes)} | REQUEST | parameters
        return site.start("agent", **parameters)

    return start_agents


def results_on(site):
    return site.listen(String, "agents/bridges", latched(10), lambda m: json.loads(m.data))


def test_three_processes_agree_with_the_simulation_and_a_restarted_one_catches_up(site, start):
    results = results_on(site)
    shares = [NETWORK.ids[first::3] for first in range(3)]
    nodes = [start(share) for share in shares]
    site.wait_until(lambda: len(results) == 3, "a result from each process")
    nodes[0].stop(signal.SIGKILL)
    start(shares[0])
    site.wait_until(lambda: len(results) == 4, "the restarted process's result")

    simulated = plan(NETWORK, algorithm="distributed", **REQUEST)
    for result in results:
        relays = [(relay["x"], relay["y"]) for relay in result["relays"]]
        assert np.allclose(sorted(relays), sorted((r.x, r.y) for r in simulated.relays))
        assert result["bridges"] == results[0]["bridges"]
        assert result["rounds"] == simulated.details["rounds"]
        assert result["messages"] > 0
    repaired = NETWORK.with_relays([f"r{row}" for row in range(len(relays))], relays)
    assert true_connectivity(NETWORK, 10.0, 3) < true_connectivity(repaired, 10.0, 3, "motes") == 3
    assert nodes[1].stop() == 0


def test_a_missing_agent_is_named_and_the_run_resumes_when_it_comes(site, start):
    results = results_on(site)
    most = start(NETWORK.ids[1:], agent_timeout=2)
    site.wait_until(lambda: "waiting for m0." in most.output(), "the missing mote's name")
    stranger = start(["m0"], seed=5)
    site.wait_until(lambda: "another network" in most.output(), "a warning of the other seed")
    stranger.stop()
    bus = site.publisher(String, "agents/messages")
    site.wait_until(
        lambda: bus.publish(String(data="{")) or "not valid JSON" in most.output(), "a warning"
    )
    assert not results
    start(["m0"])
    site.wait_until(lambda: len(results) == 2, "a result from each process")


@pytest.mark.parametrize(
    ("motes", "parameters", "cause"),
    [(["m1", "ghost"], {}, "motes names ghost"), ([], {"k": 30}, "more than 30 awake motes")],
)
def test_bad_parameters_are_named(start, motes, parameters, cause):
    node = start(motes, **parameters)
    assert node.process.wait(TIMEOUT) == 2
    assert cause in node.output()
