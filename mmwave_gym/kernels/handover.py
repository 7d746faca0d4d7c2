"""What carries over from one slot to the next, and what changing it costs."""

import numpy as np

from mmwave_gym.kernels.jit import hot_kernel
from mmwave_gym.typing import Flags, Floats, Floats32, Ints


@hot_kernel
def turned_links(
    bs_beam: Ints, user_beam: Ints, bs_before: Ints, user_before: Ints, turned: Flags
) -> None:
    """Mark the links whose beam has changed at either end. The beams are (1, users, BSs)."""
    for user in range(turned.shape[0]):
        for bs in range(turned.shape[1]):
            link = 0, user, bs
            turned[user, bs] = (bs_beam[link] != bs_before[link]) | (
                user_beam[link] != user_before[link]
            )


@hot_kernel
def carry_over(
    shares: Floats32,
    present: Flags,
    arrived: Flags,
    turned: Flags,
    new_link_cost: float,
    beam_switch_cost: float,
    links: Flags,
    airtime: Floats32,
) -> None:
    """From the last slot's `shares`, fill in the current `links` and every link's `airtime`."""
    for user in range(links.shape[0]):
        stayed = present[user] > arrived[user]
        for bs in range(links.shape[1]):
            links[user, bs] = kept = stayed & (shares[user, bs] > 0)
            airtime[user, bs] = 1 - (beam_switch_cost * turned[user, bs] if kept else new_link_cost)


@hot_kernel
def count_changes(
    shares: Floats32,
    links: Flags,
    turned: Flags,
    present: Flags,
    rate_mbps: Floats,
    enough_mbps: Floats,
) -> tuple[float, float, float, float]:
    """New links, handovers, beam switches, and the share of users in outage."""
    new_links = handovers = switches = users = short = 0
    for user in range(links.shape[0]):
        new, had = 0, False
        for bs in range(links.shape[1]):
            admitted, held = shares[user, bs] > 0, links[user, bs] != 0
            new += admitted > held
            switches += admitted & held & (turned[user, bs] != 0)
            had |= held
        new_links += new
        handovers += new * had
        users += present[user] != 0
        short += (present[user] != 0) & (rate_mbps[user] < enough_mbps[user])
    return np.float64(new_links), np.float64(handovers), np.float64(switches), short / max(users, 1)
