"""Co-channel interference at one user, in time linear in the number of base stations."""

import numpy as np

from mmwave_gym.kernels.jit import inline
from mmwave_gym.kernels.records import Floats, Ints, Rules


@inline
def interference_sums(rules: Rules) -> Floats:
    """Scratch for `interference_at`: per channel, one sum for each user beam and one for all."""
    return np.zeros((rules.channels, rules.user_beams + 1))


@inline
def interference_at(
    user: int,
    signal: Floats,
    leak: Floats,
    user_beam: Ints,
    channel: Ints,
    level: Floats,
    sums: Floats,
    interference: Floats,
) -> None:
    """Fill `interference` (BSs,) with the power over noise that disturbs each link of `user`.

    `level` (BSs,) is the relative power of each BS's beam toward the user, 0 if it is off. Every
    co-channel BS leaks into the side lobe, and those in the link's user beam add the rest of their
    main-lobe power. One pass sums the BSs before a link and one those after it: subtracting a
    link's own power from a total would lose weak interferers to rounding.
    """
    sites, everywhere = len(channel), sums.shape[1] - 1
    for site in range(sites):
        interference[site] = 0.0
    for backward in range(2):
        for step in range(sites):
            # Unsigned indices spare numba's check for negative ones.
            bs = np.uint64(sites - 1 - step if backward else step)
            group, lobe = np.uint32(channel[bs]), np.uint32(user_beam[user, bs])
            interference[bs] += sums[group, everywhere] + sums[group, lobe]
            sums[group, everywhere] += level[bs] * leak[user, bs]
            sums[group, lobe] += level[bs] * (signal[user, bs] - leak[user, bs])
        for site in range(sites):
            group = np.uint32(channel[site])
            sums[group, everywhere] = sums[group, np.uint32(user_beam[user, site])] = 0.0
