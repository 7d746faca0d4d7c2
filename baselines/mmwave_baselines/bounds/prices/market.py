"""The links of one drop as tables, sorted by BS and beam. Worth is in units of the objective.

The objective here is gross: `rate_weight` × the total rate + each user's `penalty` × its
satisfaction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.jit import allocating_stage
from mmwave_gym.kernels.radio import Rules, Table, row_type
from mmwave_gym.typing import Floats, Ints

Indices = NDArray[np.uint32]

NOBODY = np.uint32(2**32 - 1)


LINK = row_type(
    ("rate", "f8"),  # the worth of its rate with all of the beam's time
    ("time", "f8"),  # the share that satisfies its user; 1 if none does
    ("supply", "f8"),  # the satisfaction that `time` gives
    ("bonus", "f8"),  # what its BS earns for `supply`, less what it pays for the link
    ("need_row", "u4"),  # its three prices: of satisfaction,
    ("count_row", "u4"),  # of one of the user's connections,
    ("lobe_row", "u4"),  # and of the user beam
    ("user", "u4"),
    ("beam", "u4"),
    ("lobe", "u4"),  # its user beam: where the first link in that stands in `by_user`
    # In the current association:
    ("taken", "f8"),  # the part of `time` that it has
    ("next", "u4"),  # another link of its user that is on, or NOBODY
    ("on", "u1"),
    ("noted", "u1"),  # the ledger can restore it
)
BEAM = row_type(
    ("worth", "f8"),  # under the links' bonuses, like the next three
    ("price", "f8"),  # of its time
    ("margin", "f8"),  # the part of their request that links at that price get
    ("bidder", "u4"),  # the link that gets the spare time, or NOBODY if there is none
    ("first", "u4"),  # its links
    ("last", "u4"),
    ("bs", "u4"),
    # In the current association:
    ("free", "f8"),  # the time that no link takes
    ("rate", "f8"),  # the owner's
    ("next_rate", "f8"),  # that of the link next in line to own it; negative if not known
    ("owner", "u4"),  # the link that gets the free time, or NOBODY
    ("links", "u4"),
)
USER = row_type(
    ("penalty", "f8"),  # the worth of its satisfaction
    ("first", "u4"),  # its part of `by_user`
    ("last", "u4"),
    # In the current association:
    ("lack", "f8"),  # of satisfaction
    ("links", "u4"),
    ("latest", "u4"),  # where the chain through `next` starts
)
STATION = row_type(
    ("first", "u4"),  # its beams, and their part of `ranking`
    ("last", "u4"),
    ("most", "u4"),  # open beams
    # In the current association:
    ("open", "u4"),  # beams
    ("stale", "u4"),  # one of its users has moved since it last planned
)


class Setting(NamedTuple):
    """What the drops of a batch have in common."""

    users: int
    sites: int
    rules: Rules
    rate_weight: float
    penalty: Floats  # (drops, users), like the next; one row may serve all drops
    min_rate_mbps: Floats


class Market(NamedTuple):
    links: Table
    beams: Table  # only those that have a link
    users: Table
    stations: Table
    by_user: Indices  # the links, in the order in which they were given
    ranking: Indices  # the beams of each BS, the most valuable first
    scratch: Floats  # (2, links)
    max_links: int


@allocating_stage
def new_market(
    setting: Setting, row: int, cells: Indices, bs_beam: Ints, user_beam: Ints, rate_mbps: Floats
) -> Market:
    """The arrays have an entry for each link. `cells` is user × BSs + BS, and rises."""
    count, sites, bs_beams = len(cells), np.uint32(setting.sites), setting.rules.bs_beams
    links, by_user = np.zeros(count, LINK), np.empty(count, np.uint32)
    users, stations = np.zeros(setting.users, USER), np.zeros(setting.sites, STATION)
    # For every beam of the network, first its number of links, and then its row of `beams`.
    entry, used = np.zeros(setting.sites * bs_beams, np.uint32), 0
    for index in range(count):
        key = cells[index] % sites * bs_beams + bs_beam[index]
        used += entry[key] == 0
        entry[key] += 1
    beams, ranking = np.zeros(used, BEAM), np.empty(used, np.uint32)
    number = start = 0
    for bs in range(setting.sites):
        stations[bs].first = number
        stations[bs].most = setting.rules.stations[bs].max_active_beams
        for key in range(bs * bs_beams, (bs + 1) * bs_beams):
            if entry[key]:
                beam = beams[number]
                beam.first, beam.last, beam.bs = start, start, bs
                start += entry[key]
                entry[key] = ranking[number] = number
                number += 1
        stations[bs].last = number

    for index in range(setting.users):
        users[index].penalty = setting.penalty[row, index]
    first_in_lobe = np.full(setting.rules.user_beams, -1)
    for index in range(count):
        who, site = divmod(cells[index], sites)
        number = entry[site * bs_beams + bs_beam[index]]
        by_user[index] = beams[number].last
        beams[number].last += 1
        user, link = users[who], links[by_user[index]]
        if not user.last:
            user.first = index
        user.last = index + 1
        if first_in_lobe[user_beam[index]] < user.first:
            first_in_lobe[user_beam[index]] = index
        link.user, link.beam, link.lobe = who, number, first_in_lobe[user_beam[index]]
        link.rate = setting.rate_weight * rate_mbps[index]
        link.time = min(1.0, setting.min_rate_mbps[row, who] / rate_mbps[index])
        link.supply = min(1.0, max(rate_mbps[index] / setting.min_rate_mbps[row, who], 1e-300))
    most = setting.rules.max_connections
    return Market(links, beams, users, stations, by_user, ranking, np.empty((2, count)), most)
