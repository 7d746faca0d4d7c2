"""Co-channel interference, as power over noise.

Another BS on the link's channel arrives through the user's main lobe if it lies in the same user
beam, and through a side lobe if not.
"""

import numpy as np

from mmwave_gym.kernels.arrays import set_all
from mmwave_gym.kernels.jit import inline, stage
from mmwave_gym.kernels.radio import Radio
from mmwave_gym.typing import Floats, Index, Ints

# With no more BSs than this on any channel, going through the pairs is faster than keeping sums.
_FEW = 4


@inline
def arriving_power(
    signal: Floats, leak: Floats, user_beam: Ints, user: int, bs: int, other: Index
) -> float:
    # Exact, and with no branch to mispredict.
    same = float(np.int32(user_beam[user, other] == user_beam[user, bs]))
    return same * signal[user, other] + (1 - same) * leak[user, other]


@stage
def sweep_interference(
    radio: Radio, signal: Floats, leak: Floats, user_beam: Ints, sums: Floats, interference: Floats
) -> None:
    """On every link of some users, with every beam on, in time linear in the number of BSs.

    `interference` is flat. `sums` (channels, user beams + 1) is scratch, zero before and after.
    """
    users, sites = signal.shape
    if radio.rules.most_on_channel <= _FEW:
        set_all(interference, 0)
        for bs in range(sites):
            other = radio.next_on_channel[bs]
            while other != bs:
                for user in range(users):
                    arriving = arriving_power(signal, leak, user_beam, user, bs, np.uint32(other))
                    interference[np.uint64(user * sites + bs)] += arriving
                other = radio.next_on_channel[other]
        return
    channel, everywhere = radio.channel, sums.shape[1] - 1
    for user in range(users):
        for bs in range(sites):
            group, lobe = np.uint32(channel[bs]), np.uint32(user_beam[user, bs])
            sums[group, everywhere] += leak[user, bs]
            sums[group, lobe] += signal[user, bs] - leak[user, bs]
        for bs in range(sites):
            group, lobe = np.uint32(channel[bs]), np.uint32(user_beam[user, bs])
            # Each term is exactly 0 for a link that is alone in its sum, however strong.
            leaked = sums[group, everywhere] - leak[user, bs]
            beamed = sums[group, lobe] - (signal[user, bs] - leak[user, bs])
            interference[np.uint64(user * sites + bs)] = max(leaked + beamed, 0.0)
        for bs in range(sites):
            group, lobe = np.uint32(channel[bs]), np.uint32(user_beam[user, bs])
            sums[group, everywhere] = sums[group, lobe] = 0.0


@inline
def link_interference(
    radio: Radio,
    signal: Floats,
    leak: Floats,
    bs_beam: Ints,
    user_beam: Ints,
    beam_level: Floats,
    user: int,
    bs: int,
) -> float:
    """On one link. `beam_level` (BSs, beams) is each beam's relative power, 0 where it is off."""
    total, other = 0.0, np.uint32(radio.next_on_channel[bs])
    for _ in range(radio.rules.most_on_channel - 1):  # always as often, so never mispredicted
        arriving = arriving_power(signal, leak, user_beam, user, bs, other)
        total += (other != bs) * beam_level[other, np.uint32(bs_beam[user, other])] * arriving
        other = np.uint32(radio.next_on_channel[other]) if other != bs else other
    return total
