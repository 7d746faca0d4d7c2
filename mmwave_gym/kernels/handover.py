"""What carries over from one slot to the next, and what changing it costs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.intrinsics import borrowed, flat, use_wide_vectors
from mmwave_gym.kernels.jit import hot_kernel, stage
from mmwave_gym.typing import Flags, Floats, Floats32, Ints

CHANGES = (
    "new_links",
    "handovers",
    "beam_switches",
    "outage",
    "ping_pongs",
    "link_failures",
    "users",
)
# One sum over a user's links gives four counts, of 16 bits each. The new links have the lowest.
_RETURNED, _DEAD, _ALIVE, _MOST = 16, 32, 48, 0xFFFF


class Held(NamedTuple):
    """(episodes, users, BSs) arrays about the coming slot."""

    links: Flags  # admitted in the last slot
    airtime: Floats32
    turned: Flags  # the beam has changed at either end
    beams: Ints  # both ends' in one number
    recent: Ints = np.zeros((), np.int32)  # for how many more slots a return is a ping-pong


def blank_held(users: int, sites: int) -> Held:
    """For one episode."""
    kinds = np.int8, np.float32, np.int8, np.int32, np.int32
    return Held._make(np.zeros((users, sites), kind) for kind in kinds)


@hot_kernel
def note_changes(
    held: Held,
    rows: NDArray[np.int64],
    shares: Floats32,
    rate_mbps: Floats,
    present: Flags,
    usable: Flags,
    enough_mbps: Floats,
    recent_slots: int,
    changes: Floats,
) -> None:
    """Fill `changes[row]` in the order of CHANGES, and then hold the links that have `shares`.

    `shares` and `rate_mbps` run over `rows`.
    """
    held, shares, usable = borrowed((held, shares, usable))
    _, count, sites = shares.shape
    events = np.empty(count * sites, np.int64)
    for number, row in enumerate(rows):
        switches = _note_links(held, row, shares[number], usable[row], recent_slots, events)
        new_links = handovers = ping_pongs = failures = users = short = 0
        for user in range(count):
            total = 0
            for bs in range(sites):
                total += events[np.uint64(user * sites + bs)]
            new, dead, alive = total & _MOST, total >> _DEAD & _MOST, total >> _ALIVE
            had = (dead | alive) != 0
            new_links += new
            handovers += new * had
            ping_pongs += (total >> _RETURNED & _MOST) * had
            failures += had & (alive == 0)
            users += present[row, user] != 0
            short += (present[row, user] != 0) & (rate_mbps[number, user] < enough_mbps[user])
        changes[row, 0], changes[row, 1], changes[row, 2] = new_links, handovers, switches
        changes[row, 3] = short / max(users, 1)
        changes[row, 4], changes[row, 5], changes[row, 6] = ping_pongs, failures, users


@stage
def _note_links(
    held: Held,
    row: int,
    shares: Floats32,
    usable: Flags,
    recent_slots: int,
    events: NDArray[np.int64],
) -> int:
    """Fill `events` for each link, and bring `held` up to date. Return the beam switches."""
    use_wide_vectors()
    links, turned, recent = flat(held.links[row]), flat(held.turned[row]), flat(held.recent[row])
    own, strong, switches = flat(shares), flat(usable), 0
    for link in range(len(links)):
        admitted, before, alive = own[link] > 0, links[link] != 0, strong[link] != 0
        new, left = admitted > before, recent[link]
        switches += admitted & before & (turned[link] != 0)
        events[link] = (
            np.int64(new)
            | np.int64(new & (left > 0)) << _RETURNED
            | np.int64(before > alive) << _DEAD
            | np.int64(before & alive) << _ALIVE
        )
        links[link], recent[link] = admitted, recent_slots if admitted else max(left - 1, 0)
    return switches


@hot_kernel
def carry_over(
    held: Held,
    rows: NDArray[np.int64],
    bs_beam: Ints,
    user_beam: Ints,
    present: Flags,
    arrived: Flags,
    costs: tuple[float, float],
) -> None:
    """Bring `held` into a new slot. `costs` are those of a new link and of a beam switch."""
    held, bs_beam, user_beam, present = borrowed((held, bs_beam, user_beam, present))
    for row in rows:
        _turn(bs_beam[row], user_beam[row], held.beams[row], held.turned[row])
        for user in range(arrived.shape[1]):
            if arrived[row, user]:
                set_all(held.recent[row, user], 0)
        _charge(
            held.links[row], held.turned[row], present[row], arrived[row], costs, held.airtime[row]
        )


@hot_kernel
def charge_links(
    links: Flags,
    turned: Flags,
    present: Flags,
    arrived: Flags,
    costs: tuple[float, float],
    airtime: Floats32,
) -> None:
    """`carry_over`'s `links` and `airtime`, for another player in one episode."""
    _charge(links, turned, present, arrived, costs, airtime)


@stage
def _turn(bs_beam: Ints, user_beam: Ints, beams: Ints, turned: Flags) -> None:
    use_wide_vectors()
    at_bs, at_user = flat(bs_beam), flat(user_beam)
    before, changed = flat(beams), flat(turned)
    for link in range(len(before)):
        now = np.int32(at_bs[link] << 16 | at_user[link])
        changed[link], before[link] = now != before[link], now


@stage
def _charge(
    links: Flags,
    turned: Flags,
    present: Flags,
    arrived: Flags,
    costs: tuple[float, float],
    airtime: Floats32,
) -> None:
    use_wide_vectors()
    for user in range(len(links)):
        if present[user] <= arrived[user]:
            set_all(links[user], 0)
    new, switched, whole = np.float32(1 - costs[0]), np.float32(1 - costs[1]), np.float32(1)
    kept, changed, useful = flat(links), flat(turned), flat(airtime)
    for link in range(len(kept)):
        if_kept = switched if changed[link] else whole
        useful[link] = if_kept if kept[link] else new
