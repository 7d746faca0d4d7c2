"""What each user can tell about its own links, from its row of the observation alone."""

from typing import NamedTuple

import numpy as np

from mmwave_agents.graph.features import Eligible, Indices, links_of, unit_mbps
from mmwave_gym.config import Config
from mmwave_gym.spaces import Observation
from mmwave_gym.typing import Floats, Floats32

NUM_OWN_FEATURES = 9
_OTHERS = 3  # how many of its user's other links a link is compared with


class OwnLinks(NamedTuple):
    """The eligible links of a batch, each user's from its fastest down. Arrays are (links, ...)."""

    config: Config
    drops: int
    links: Eligible
    user: Indices  # numbered across the batch, like the next two
    station: Indices
    beam: Indices  # station × beams + the BS's beam
    features: Floats32  # (links, NUM_OWN_FEATURES)

    def action(self, weights: Floats32) -> Floats32:
        """The (drops, users, BSs) action with these weights on the links."""
        action = np.zeros((self.drops, *self.config.shape), np.float32)
        action[self.links.entries] = weights
        return action


def link_features(
    config: Config, rate_mbps: Floats, min_rate_mbps: Floats
) -> tuple[Floats, Floats]:
    """A link's rate against a strong one's, and the time that gives its user the minimum rate."""
    need = np.minimum(min_rate_mbps / np.maximum(rate_mbps, 1e-300), 1)
    return rate_mbps / unit_mbps(config), need


def own_links(config: Config, observations: Observation, together: bool = False) -> OwnLinks:
    """With `together`, a user keeps only its best links that it could hold all at once."""
    links = links_of(config, observations)
    order = np.lexsort((-links.rate_mbps, links.user, links.drop))
    user = (links.drop * config.max_users + links.user)[order]
    if together:
        lobe = user * config.num_user_beams + links.user_beam[order]
        kept = np.sort(np.unique(lobe, return_index=True)[1])
        kept = kept[_ranks(user[kept]) < (config.max_connections or config.num_bs)]
        order, user = order[kept], user[kept]
    links = Eligible._make(values[order] for values in links)
    rate, need = link_features(config, links.rate_mbps, links.min_rate_mbps)
    rank, count = _ranks(user), np.bincount(user)[user]
    places = np.arange(_OTHERS) + (rank[:, None] <= np.arange(_OTHERS))
    first = np.arange(len(user)) - rank
    others = rate.take(first[:, None] + places, mode="clip") * (places < count[:, None])
    columns = (
        3 * (rate - 0.8),
        8 * need - 1.3,
        2 * (rank == 0) - 1,
        2 / (1 + rank) - 1,
        2 / count - 1,
        *(3 * (others.T - 0.5)),
        4 * (rate - others[:, 0]) * (count > 1),
    )
    station = links.drop * config.num_bs + links.bs
    beam = station * config.num_bs_beams + links.bs_beam
    features = np.column_stack(columns).astype(np.float32)
    return OwnLinks(config, len(observations["present"]), links, user, station, beam, features)


def _ranks(user: Indices) -> Indices:
    return np.arange(len(user)) - np.searchsorted(user, user)
