"""Where the base stations stand and which channel each one uses."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config

_FEW_SITES = 1500  # up to here, going through all pairs is quicker than a tree


def site_positions_m(config: Config) -> NDArray[np.float64]:
    """(BSs, 2) coordinates: `bs_positions`, or the hexagonal lattice."""
    if config.tiers:
        return np.concatenate([site_positions_m(tier) for tier in config.tier_configs])
    if config.bs_positions is not None:
        return np.array(config.bs_positions)
    row, column = np.divmod(np.arange(config.num_bs), config.grid[0])
    return np.column_stack([column + row % 2 / 2, row * 3**0.5 / 2]) * config.site_distance_m


def shortest_vectors_m(config: Config, vectors_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """The shortest images of (..., 2) vectors on the torus; off it, the vectors themselves."""
    if not config.torus:
        return vectors_m
    size_m = np.array(config.size_m)
    return vectors_m - size_m * np.floor(vectors_m / size_m + 0.5)


def site_channels(config: Config) -> NDArray[np.int64]:
    """(BSs,) channels: `bs_channels`, or a colouring that keeps co-channel sites far apart.

    Tiers on one carrier share its channels' numbers. Other carriers get further numbers.
    """
    if config.tiers:
        tiers = config.tier_configs
        carriers = list(dict.fromkeys(tier.carrier_ghz for tier in tiers))
        pairs = [(carriers.index(t.carrier_ghz), c) for t in tiers for c in site_channels(t)]
        return np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    if config.bs_channels is not None:
        return np.array(config.bs_channels, np.int64)
    if config.frequency_reuse >= config.num_bs:
        return np.arange(config.num_bs)
    if config.frequency_reuse == 1:
        return np.zeros(config.num_bs, np.int64)
    sites_m = site_positions_m(config)
    if config.bs_positions is None and config.frequency_reuse == 7:
        # The classic seven-cell pattern is the best there is, unless it clashes across the seam.
        row, column = np.divmod(np.arange(config.num_bs), config.grid[0])
        channels = (column - row // 2 + 3 * row) % 7
        members = [np.flatnonzero(channels == channel) for channel in range(7)]
        if all(
            np.count_nonzero(
                _distances_m(config, sites_m[members[channels[site]]] - sites_m[site])
                <= 1.01 * config.site_distance_m
            )
            == 1  # the site itself
            for site in np.flatnonzero((row == 0) | (column == 0)).tolist()
        ):
            return channels
    return _spread_channels(config, sites_m)


def _distances_m(config: Config, vectors_m: NDArray[np.float64]) -> NDArray[np.float64]:
    # Rounded, so that equal distances tie on every platform.
    return np.hypot(*shortest_vectors_m(config, vectors_m).T).round(6)


def _spread_channels(config: Config, sites_m: NDArray[np.float64]) -> NDArray[np.int64]:
    """Give each site in turn the channel whose nearest other site is farthest, then revisit.

    A lattice site has six neighbours, so one of seven channels is always free of them.
    """
    unset = config.frequency_reuse
    channels = np.full(len(sites_m), unset, np.int64)
    near = _neighbour_finder(config, sites_m)
    for site in 2 * list(range(len(sites_m))):
        channels[site] = unset
        for others, reach_m in near(site):
            nearest_m = np.full(unset + 1, np.inf)
            distances_m = _distances_m(config, sites_m[others] - sites_m[site])
            np.minimum.at(nearest_m, channels[others], distances_m)
            # With at most one channel out of reach, sites farther off cannot change the choice.
            if np.count_nonzero(nearest_m[:unset] >= reach_m) <= 1:
                break
        channels[site] = nearest_m[:unset].argmax()
    return channels


def _neighbour_finder(
    config: Config, sites_m: NDArray[np.float64]
) -> Callable[[int], Iterator[tuple[Any, float]]]:
    """For a site: ever more of its neighbours, with a distance within which none is missed."""
    tree: Any = None
    if len(sites_m) > _FEW_SITES:
        from scipy.spatial import KDTree

        # Twice, since the remainder of a tiny negative number rounds up to the size itself.
        points_m = sites_m % config.size_m % config.size_m if config.torus else sites_m
        tree = KDTree(points_m, boxsize=config.size_m if config.torus else None)

    def near(site: int) -> Iterator[tuple[Any, float]]:
        count = 8 * config.frequency_reuse
        while tree is not None and count < len(sites_m) // 8:
            distances_m, others = tree.query(tree.data[site], count)
            yield others, distances_m[-1] - 1e-3
            count *= 4
        yield slice(None), np.inf

    return near
