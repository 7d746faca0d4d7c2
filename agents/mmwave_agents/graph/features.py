"""A batch of observations as one graph: eligible links, joined to their user, beam and BS."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.features import shows
from mmwave_gym.kernels.jit import kernel
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import Observation
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Floats, Floats32

Indices = NDArray[np.int64]

NUM_FEATURES = 10
# A link that cannot reach its user's minimum still leaves room for the beam's lead link.
_MAX_NEED = 0.98
# Features measure rates against that of a link this strong, which keeps them near 1.
REFERENCE_DB = np.array(20.0)


class Eligible(NamedTuple):
    """The eligible links of some drops, ordered by drop and user. Every array is (links,)."""

    drop: Indices
    user: Indices
    bs: Indices
    bs_beam: Indices
    user_beam: Indices
    rate_mbps: Floats  # with the whole beam, at the observed SINR, after any switching cost
    airtime: Floats
    min_rate_mbps: Floats

    @property
    def entries(self) -> tuple[Indices, Indices, Indices]:
        """Where the links are in a (drops, users, BSs) array."""
        return self.drop, self.user, self.bs


class Interferers(NamedTuple):
    """The beams that would interfere with each link, strongest first. Powers are over noise."""

    signal: Floats  # (links,)
    noise: Floats  # (links,) 1, plus the interferers that have no edge
    edges: Indices  # (links,) how many columns of the next two are in use
    beam: Indices  # (links, most)
    power: Floats  # (links, most)


class Graph(NamedTuple):
    """The eligible links of a batch of drops, joined to their user, beam and BS. NumPy arrays.

    Users, beams and BSs are numbered across the batch. Only users and beams with a link count.

    Attributes:
        config: the network.
        drops: the size of the batch.
        links: (links,) arrays, among them `drop`, `user`, `bs` and `rate_mbps`.
        features: (links, Network.num_features) float32, each of order 1.
        need: (links,) the time share that gives the user its minimum rate.
        link_user: (links,) each link's user.
        link_beam: (links,) each link's beam.
        user_drop: (users,) each user's drop.
        beam_bs: (beams,) each beam's BS, ascending. BS j of drop d is number d × BSs + j.
        first_beam: (drops × BSs + 1,) BS j's beams are first_beam[j]:first_beam[j + 1].
        interferers: None, unless the network's `observe` adds them.
    """

    config: Config
    drops: int
    links: Eligible
    features: Floats32
    need: Floats
    link_user: Indices
    link_beam: Indices
    user_drop: Indices
    beam_bs: Indices
    first_beam: Indices
    interferers: Interferers | None = None

    @property
    def most_beams(self) -> Indices:
        """(BSs,) how many beams each BS of a drop may use at once."""
        return Physics.of(self.config).max_active_beams.copy()


def links_of(config: Config, observations: Observation) -> Eligible:
    mask = observations["action_mask"] > 0
    flat = np.flatnonzero(mask)
    drop, user, bs = np.unravel_index(flat, mask.shape)
    airtime = np.ones(len(flat))
    if shows(observations, "handover"):
        airtime[:] = observations["airtime"].take(flat)
    return Eligible(
        np.ascontiguousarray(drop),
        np.ascontiguousarray(user),
        np.ascontiguousarray(bs),
        observations["bs_beam"].take(flat).astype(np.int64),
        observations["user_beam"].take(flat).astype(np.int64),
        Physics.of(config).rate_mbps(observations["sinr_db"].take(flat), bs) * airtime,
        airtime,
        observations["min_rate_mbps"][drop, user].astype(np.float64),
    )


def unit_mbps(config: Config) -> float:
    return float(Physics.of(config).rate_mbps(REFERENCE_DB, bs=0))


def graph_of(config: Config, links: Eligible, drops: int) -> Graph:
    need = np.minimum(links.min_rate_mbps / np.maximum(links.rate_mbps, 1e-9), _MAX_NEED)
    nodes = _number_nodes(links, drops * config.num_bs, config.num_bs, config.num_bs_beams)
    features = _features(links, need, nodes[0], nodes[1], unit_mbps(config), config.penalty_mbps)
    return Graph(config, drops, links, features, need, *nodes)


def observed_graph(config: Config, observations: Observation) -> Graph:
    return graph_of(config, links_of(config, observations), len(observations["present"]))


@kernel
def _number_nodes(
    links: Eligible, stations: int, sites: int, beams: int
) -> tuple[Indices, Indices, Indices, Indices, Indices]:
    count = len(links.drop)
    link_user, link_beam = np.empty(count, np.int64), np.empty(count, np.int64)
    user_drop, beam_bs = np.empty(count, np.int64), np.empty(count, np.int64)
    number, first_beam = np.zeros((stations, beams), np.int64), np.zeros(stations + 1, np.int64)
    users = used = 0
    for link in range(count):
        drop = links.drop[link]
        if link == 0 or drop != links.drop[link - 1] or links.user[link] != links.user[link - 1]:
            user_drop[users] = drop
            users += 1
        link_user[link] = users - 1
        number[drop * sites + links.bs[link], links.bs_beam[link]] = 1
    for station in range(stations):
        for beam in range(beams):
            if number[station, beam]:
                number[station, beam], beam_bs[used] = used, station
                used += 1
        first_beam[station + 1] = used
    for link in range(count):
        link_beam[link] = number[links.drop[link] * sites + links.bs[link], links.bs_beam[link]]
    return link_user, link_beam, user_drop[:users], beam_bs[:used], first_beam


@kernel
def _features(
    links: Eligible,
    need: Floats,
    link_user: Indices,
    link_beam: Indices,
    unit_mbps: float,
    penalty_mbps: float,
) -> Floats32:
    count = len(need)
    features = np.empty((count, NUM_FEATURES), np.float32)
    for link in range(count):
        features[link, 0] = 2 * (links.rate_mbps[link] / unit_mbps - 1)
        features[link, 1] = 4 * need[link] - 1
        features[link, 2] = min((penalty_mbps + links.min_rate_mbps[link]) / unit_mbps, 4.0) - 1
        features[link, 3] = 4 * (1 - links.airtime[link])
    # Among the links of its user, then of its beam: the gap to the best, being it, and how many.
    for column, group in ((4, link_user), (7, link_beam)):
        best_mbps, members = np.zeros(count), np.zeros(count)
        for link in range(count):
            best_mbps[group[link]] = max(best_mbps[group[link]], links.rate_mbps[link])
            members[group[link]] += 1
        for link in range(count):
            gap_mbps = best_mbps[group[link]] - links.rate_mbps[link]
            features[link, column] = 2 * gap_mbps / unit_mbps
            features[link, column + 1] = 1.0 if gap_mbps == 0 else -1.0
            features[link, column + 2] = 2 / members[group[link]] - 1
    return features


__getattr__ = old_names(__name__)
