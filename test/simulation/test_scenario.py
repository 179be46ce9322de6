import pytest

from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.simulation.scenario import plan_damage, valley
from support.routes import truly_unserved
from support.truth import graph_of, network_of, true_connectivity


@pytest.mark.parametrize(("k", "reach", "seed"), [(3, 20, 0), (3, 0.01, 1), (1, 5e4, 2), (4, 1, 3)])
def test_the_valley_holds_until_it_is_damaged(k, reach, seed):
    requirement = AllPairs(k, reach)
    network = valley(requirement, seed)
    scenario = plan_damage(network, requirement, seed)
    assert len(network) > 40
    assert true_connectivity(network, reach, k) == k
    assert true_connectivity(network.without(scenario.victims), reach, k) < k
    assert scenario.gateway not in scenario.victims
    assert scenario.victims == plan_damage(network, requirement, seed).victims


@pytest.mark.parametrize(("k", "hops", "fail"), [(1, None, False), (2, 3, False), (2, 4, True)])
def test_the_valley_gets_gateways_and_is_served_until_it_is_damaged(k, hops, fail):
    requirement = GatewayRoutes(k, 1.0, hops=hops, gateways_fail=fail)
    network = valley(requirement, k)
    victims = plan_damage(network, requirement, k).victims
    assert len(network) > 15 and len(network.gateways) == (k if fail else 1)
    assert not truly_unserved(network, k, hops, fail)
    assert truly_unserved(network.without(victims), k, hops, fail)
    assert network.gateways.isdisjoint(victims)


def test_no_damage_is_done_that_could_not_be_repaired():
    requirement = GatewayRoutes(2, 1.0)
    network = valley(requirement, 0)
    spared = plan_damage(network, requirement, 0).victims[0]
    victims = plan_damage(network, requirement, 0, lambda left: spared in left.index).victims
    assert victims and spared not in victims


@pytest.mark.parametrize(("count", "left"), [(1, 1), (2, 2), (3, 2), (9, 2)])
def test_damage_to_a_clique_leaves_a_pair(count, left):
    scenario = plan_damage(network_of([(0, 0)] * count), AllPairs(2, 1), 0)
    assert count - len(scenario.victims) == left


@pytest.mark.parametrize("reach", [1.5, 4.5])
def test_a_sturdy_grid_is_broken_by_a_small_loss(reach):
    grid = network_of([divmod(row, 12) for row in range(144)])
    victims = plan_damage(grid, AllPairs(3, reach), 0).victims
    assert len(victims) < 25
    assert min(degree for _, degree in graph_of(grid.without(victims), reach).degree) < 3
