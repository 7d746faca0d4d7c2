"""Networks by name. Saved agents store the name, so that loading one never imports anything."""

from functools import partial

from mmwave_agents.graph.base import Network
from mmwave_agents.graph.message_passing import GraphNetwork
from mmwave_agents.graph.recurrent import RecurrentNetwork
from mmwave_gym.support.catalog import Catalog

DEFAULT_NETWORK = "graph"
# These read no graph, so they are not in the table.
SEQUENTIAL_MLP = "sequential-mlp"
WITH_MEMORY, REMEMBERING = "link-memory", "user-memory"
FORECASTERS, OVER_SLOTS = (WITH_MEMORY, "link-memoryless"), (REMEMBERING, "user-memoryless")
BY_BS, ALL_BSS = FOR_CELLS = "bs-settings", "bs-settings-central"
WITHOUT_GRAPH = (SEQUENTIAL_MLP, "local", "one-round", *FORECASTERS, *OVER_SLOTS, *FOR_CELLS)

NETWORKS: Catalog[type[Network]] = Catalog(
    "network", {DEFAULT_NETWORK: GraphNetwork, "recurrent": RecurrentNetwork}
)


def register_network(name: str, network: type[Network]) -> None:
    """Make `network=name` select this class, in a `Recipe` and in `GraphPolicy`'s `policy_kwargs`.

    Register it under the same name before loading an agent that was saved with it.

    Raises:
        ValueError: if the name is built in, or `network` is not a subclass of `Network`.
    """
    if not (isinstance(network, type) and issubclass(network, Network)):
        raise ValueError(f"expected a subclass of Network, got {network!r:.60}")
    if name in (*WITHOUT_GRAPH, "central"):
        raise ValueError(f"the network {name!r} is built in: choose another name")
    NETWORKS.add(name, network, partial(register_network, name, network))


def build_network(name: str, width: int, layers: int) -> Network:
    network = NETWORKS.find(name)(width, layers)
    network.architecture["kind"] = name
    return network
