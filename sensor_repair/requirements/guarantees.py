"""The requirements, by the names that users give them."""

from sensor_repair.errors import InputError
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.requirement import GUARANTEES, Requirement


class _Default(str):
    """A default that `is` can tell from the same word, given on purpose."""


USUAL_GUARANTEE = _Default("all")


def requirement_of(
    k: int,
    radio: LinkModel | float,
    guarantee: str = "all",
    *,
    hops: int | None = None,
    gateways_fail: bool = False,
) -> Requirement:
    """Return the requirement of a guarantee, and refuse settings that it would ignore."""
    if guarantee not in GUARANTEES:
        raise InputError(f"guarantee must be 'all' or 'motes' or 'gateway', not {guarantee!r}")
    kind = GatewayRoutes if guarantee == "gateway" else AllPairs
    return kind(k, radio, guarantee, hops=hops, gateways_fail=gateways_fail)
