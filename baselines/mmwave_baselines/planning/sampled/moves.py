"""Changes that reach over several beams. Each is kept only if the plan gains by it."""

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines.planning.sampled.plan import WHOLE, Draft, Whole, set_share, undo
from mmwave_baselines.planning.sampled.sharing import share_out
from mmwave_gym.kernels.jit import hot_kernel, inline, stage

_NEGLIGIBLE_MBPS = 0.01
_NOTICED = WHOLE // 32  # a change of share that makes a user's other beams think again


@hot_kernel
def search(plan: Draft, order: NDArray[np.int64], sweeps: int) -> None:
    """Open beams for the links in `order`, then try each link the other way, `sweeps` times."""
    for index in order:
        number: Whole = np.int64(plan.links[index].beam)
        beam = plan.beams[number]
        if not beam.links and plan.stations[beam.bs].open < plan.limits.max_beams:
            _improve(plan, number)
    for _ in range(sweeps):
        for number in range(len(plan.beams)):
            plan.beams[number].loss_mbps = -1.0
            if plan.beams[number].links:
                _improve(plan, number)
        for index in order:
            if plan.links[index].share:
                _drop(plan, index)
            else:
                _take(plan, index)


@inline
def _begin(plan: Draft) -> float:
    """Start a move. Return the worth before it."""
    tally = plan.tally[0]
    tally.move += 1
    tally.barred = -1
    return tally.worth_mbps


@stage
def _improve(plan: Draft, number: Whole) -> None:
    before_mbps = _begin(plan)
    share_out(plan, number)
    _settle(plan, before_mbps)


@stage
def _settle(plan: Draft, before_mbps: float) -> None:
    tally = plan.tally[0]
    if tally.worth_mbps > before_mbps + _NEGLIGIBLE_MBPS:
        for change in range(tally.logged):
            plan.beams[plan.links[plan.log[change, 0]].beam].loss_mbps = -1.0
        tally.logged = 0
    else:
        undo(plan)


@stage
def _repair(plan: Draft, since: Whole) -> None:
    """Share out the open beams of the users whose shares have changed, once in a move."""
    tally = plan.tally[0]
    for change in range(since, tally.logged):
        link = plan.links[plan.log[change, 0]]
        if abs(link.share - plan.log[change, 1]) >= _NOTICED:
            user = plan.users[link.user]
            for place in range(user.first, user.last):
                number = np.int64(plan.links[plan.by_user[place]].beam)
                if plan.beams[number].links and plan.beams[number].move != tally.move:
                    share_out(plan, number)


@stage
def _close(plan: Draft, number: Whole) -> None:
    beam, since = plan.beams[number], plan.tally[0].logged
    for index in range(np.int64(beam.first), np.int64(beam.last)):
        set_share(plan, index, np.int64(0))
    plan.tally[0].move += 1
    _repair(plan, since)


@stage
def _drop(plan: Draft, index: Whole) -> None:
    """Let the user's other beams make up for this link."""
    before_mbps = _begin(plan)
    plan.tally[0].barred = index
    set_share(plan, index, np.int64(0))
    share_out(plan, np.int64(plan.links[index].beam))
    _repair(plan, np.int64(0))
    _settle(plan, before_mbps)


@stage
def _take(plan: Draft, index: Whole) -> None:
    """Make this link its user's first choice. At a full BS, a new beam replaces the cheapest."""
    link, tally, loss_mbps = plan.links[index], plan.tally[0], 0.0
    cheapest: Whole = np.int64(-1)
    user, beam = plan.users[link.user], plan.beams[link.beam]
    station = plan.stations[beam.bs]
    if not beam.links and station.open == plan.limits.max_beams:
        loss_mbps = np.inf
        for number in range(np.int64(station.first), np.int64(station.last)):
            other = plan.beams[number]
            if other.links and other.loss_mbps < 0:
                before_mbps = _begin(plan)
                _close(plan, number)
                other.loss_mbps = max(before_mbps - tally.worth_mbps, 0.0)
                undo(plan)
            if other.links and other.loss_mbps < loss_mbps:
                cheapest, loss_mbps = number, other.loss_mbps
    before_mbps = _begin(plan)
    for place in range(user.first, user.last):
        set_share(plan, np.int64(plan.by_user[place]), np.int64(0))
    withdrawn = tally.logged
    share_out(plan, np.int64(link.beam))
    if not link.share:
        undo(plan)
        return
    for change in range(withdrawn):
        share_out(plan, np.int64(plan.links[plan.log[change, 0]].beam))
    _repair(plan, np.int64(0))
    if cheapest >= 0:
        if tally.worth_mbps < before_mbps + loss_mbps:
            undo(plan)
            return
        _close(plan, cheapest)
    _settle(plan, before_mbps)
