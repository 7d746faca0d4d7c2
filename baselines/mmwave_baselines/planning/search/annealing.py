"""Simulated annealing: keep every move that gains, and ever fewer of those that lose."""

import numpy as np

from mmwave_baselines.planning.search.edits import finish, gain_mbps, toggle
from mmwave_baselines.planning.search.ledger import Books
from mmwave_baselines.planning.search.moves import move
from mmwave_baselines.planning.search.sharing import settle
from mmwave_gym.kernels.draws import split, uniform
from mmwave_gym.kernels.elementary import log
from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.typing import Floats32

_STAGES = 50
# The first temperature, as a share of what a beam is worth. From 0.04 to 0.16, results hardly move.
_HEAT = 0.12
_NO_START = np.empty((0, 0), np.float32)


def anneal(ledger: Books, start: Floats32, moves: int, key: np.uint64) -> Floats32:
    """The best (users, BSs) shares at the end of any stage of cooling, or before the first.

    `ledger` must be empty, and the shares in `start` within all limits.
    """
    links, users = ledger.links, ledger.users
    shares = np.zeros_like(start)
    if not len(links):
        return shares
    _advance(ledger, start, key, 0, 0, 0.0)
    best, best_mbps = links["share"].copy(), users["worth_mbps"].sum()
    first_heat_mbps = _HEAT * best_mbps / max(1, ledger.sites["active"].sum())
    for stage in range(1, _STAGES + 1):
        first, last = moves * (stage - 1) // _STAGES, moves * stage // _STAGES
        _advance(ledger, _NO_START, key, first, last, first_heat_mbps * (1 - stage / _STAGES) ** 2)
        worth_mbps = users["worth_mbps"].sum()
        if worth_mbps > best_mbps:
            best, best_mbps = links["share"].copy(), worth_mbps
    shares[links["user"], links["bs"]] = best
    return shares


@hot_kernel
def _advance(
    ledger: Books, start: Floats32, key: np.uint64, first: int, last: int, heat_mbps: float
) -> None:
    """Enter the shares in `start`, if there are any. Then try the moves `first` up to `last`."""
    if start.size:
        for index, link in enumerate(ledger.links):
            if start[link.user, link.bs] > 0:
                toggle(ledger, index)
                link.share = start[link.user, link.bs]
        settle(ledger)
        finish(ledger, True)
    for number in range(first, last):
        move(ledger, split(key, 2 * number))
        finish(ledger, gain_mbps(ledger) > heat_mbps * log(1 - uniform(key, 2 * number + 1)))
