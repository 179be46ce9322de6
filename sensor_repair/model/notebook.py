"""What results offer in a notebook: a picture, and their network as a NetworkX graph."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.figure import Figure
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from sensor_repair.model.network import Network


class Drawable:
    """Pictures are made in a layer above, so the package's `__init__` supplies the painter."""

    _painter: ClassVar[Callable[[Any, Any], "Figure"]]

    def draw(self, ax: Any = None) -> "Figure":
        """Draw on Matplotlib axes, or else on a new figure, and return the figure."""
        return Drawable._painter(self, ax)

    def _repr_png_(self) -> bytes | None:
        image = io.BytesIO()
        self.draw().savefig(image, format="png", dpi=100)
        return image.getvalue()


def own_ids(network: Network, ids: Iterable[str]) -> list[Hashable]:
    """Return the graph's node or the array's row that each id was made of, or else the id."""
    return [network.nodes.get(radio, radio) for radio in ([ids] if isinstance(ids, str) else ids)]


def as_networkx(network: Network, pairs: Iterable[Iterable[int]]) -> "nx.Graph":
    """Return a graph of the caller's own ids, which `check` reads as the same network."""
    import networkx as nx  # It is slow to load.

    roles = dict.fromkeys(network.relays, "relay") | dict.fromkeys(network.leaves, "leaf")
    roles |= dict.fromkeys(network.gateways, "gateway")
    graph, nodes = nx.Graph(), own_ids(network, network.ids)
    for radio, node, spot in zip(network.ids, nodes, network.positions.tolist(), strict=True):
        facts = {
            "pos": None if radio in network.unplaced else tuple(spot),
            "role": roles.get(radio, "router"),
            "k": network.own_k.get(radio),
            "priority": network.priority.get(radio),
        }
        graph.add_node(node, **{name: fact for name, fact in facts.items() if fact is not None})
    graph.add_edges_from((nodes[first], nodes[second]) for first, second in pairs)
    return graph
