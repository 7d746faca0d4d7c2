"""An association with its worth, the mean objective over the samples, and a log to undo changes.

Shares and sampled rates are integers: their sums vectorise, and are the same on every processor.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.intrinsics import use_wide_vectors
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Table, row_type
from mmwave_gym.support.moved import old_names
from mmwave_gym.typing import Ints

SAMPLES = 64
WHOLE = 1024  # a beam's time
MIN_RATE = 256  # a user's minimum rate
TOP_RATE = 1024 * MIN_RATE
ENOUGH = WHOLE * MIN_RATE  # share × rate

Whole = Any  # an int, often cast to np.int64 so that numba compiles each function once


def _rows(**fields: str) -> np.dtype[Any]:
    return row_type(*fields.items())


# `future_mbps` is what its beam gains later by being open now.
LINK = _rows(mean_mbps="f8", future_mbps="f8", user="u4", beam="u4", lobe="i4", share="i4")
# `loss_mbps` is the cost of closing it, or negative if that is not known.
BEAM = _rows(
    future_mbps="f8", loss_mbps="f8", first="u4", last="u4", bs="u4", links="i4", move="i4"
)
USER = _rows(mean_mbps="f8", worth_mbps="f8", first="u4", last="u4", links="i4")
STATION = _rows(first="u4", last="u4", open="i4")
TALLY = _rows(worth_mbps="f8", logged="i8", move="i4", barred="i4")


class Limits(NamedTuple):
    max_beams: int
    max_links: int
    penalty_mbps: float
    lost_per_link: float  # the part of a user's rate that each further link costs
    equal: bool  # whether a beam's links must have equal shares


class Draft(NamedTuple):
    limits: Limits
    links: Table  # by BS and beam
    beams: Table
    users: Table
    stations: Table
    tally: Table  # one row
    by_user: NDArray[np.uint32]  # rows of `links`
    rates: Ints  # (links, SAMPLES) with a whole beam
    has: Ints  # (users, SAMPLES)
    lack: Ints  # (links, SAMPLES) scratch
    log: Ints  # (changes, 2): a link, and the share that it had


@inline
def supplied(share: np.int32, rate: np.int32) -> np.int32:
    return min(np.int32(share * rate), np.int32(2 * ENOUGH))


@stage
def set_share(plan: Draft, index: Whole, share: Whole) -> None:
    use_wide_vectors()
    link, tally = plan.links[index], plan.tally[0]
    old, new = link.share, np.int32(share)
    if old == new:
        return
    plan.log[tally.logged, 0], plan.log[tally.logged, 1] = index, old
    tally.logged += 1
    user, beam, link.share = plan.users[link.user], plan.beams[link.beam], new
    if not (old and new):
        was_open, step = beam.links > 0, 1 if new else -1
        user.links += step
        beam.links += step
        plan.stations[beam.bs].open += int(beam.links > 0) - int(was_open)
        future_mbps = 0.0
        for other in plan.links[beam.first : beam.last]:
            future_mbps = max(future_mbps, other.future_mbps * (other.share > 0))
        tally.worth_mbps += future_mbps - beam.future_mbps
        beam.future_mbps = future_mbps
    kept = max(1 - plan.limits.lost_per_link * (user.links - 1), 0.01)
    has, rates = plan.has[link.user], plan.rates[index]
    enough, met = np.int32(ENOUGH / kept), np.int32(0)
    for k in range(SAMPLES):
        has[k] = now = np.int32(has[k] + supplied(new, rates[k]) - supplied(old, rates[k]))
        met = np.int32(met + min(now, enough))
    user.mean_mbps += (new - old) * link.mean_mbps / WHOLE
    worth_mbps = kept * (user.mean_mbps + plan.limits.penalty_mbps * met / (SAMPLES * ENOUGH))
    tally.worth_mbps += worth_mbps - user.worth_mbps
    user.worth_mbps = worth_mbps


@stage
def undo(plan: Draft) -> None:
    tally = plan.tally[0]
    for change in range(tally.logged - 1, -1, -1):
        tally.logged = change
        set_share(plan, np.int64(plan.log[change, 0]), np.int64(plan.log[change, 1]))
    tally.logged = 0


@inline
def is_allowed(plan: Draft, index: Whole) -> bool:
    """Whether the link has a share, or its user has room for it."""
    link = plan.links[index]
    if link.share:
        return True
    user = plan.users[link.user]
    allowed = user.links < plan.limits.max_links and index != plan.tally[0].barred
    for place in range(user.first, user.last):
        other = plan.links[plan.by_user[place]]
        allowed &= (other.share == 0) | (other.lobe != link.lobe)
    return allowed


__getattr__ = old_names(__name__)
