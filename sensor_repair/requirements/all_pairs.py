"""The paper's requirement: k disjoint paths between all pairs."""

from sensor_repair.requirements.requirement import Requirement


class AllPairs(Requirement):
    """Guarantee "all" covers motes and relays; "motes" covers only pairs of motes."""
