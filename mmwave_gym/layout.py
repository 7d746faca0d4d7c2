"""Where the base stations stand and which channel each one uses."""

import numpy as np
from numpy.typing import NDArray

from mmwave_gym.config import Config


def site_positions_m(config: Config) -> NDArray[np.float64]:
    """(BSs, 2) coordinates: `bs_positions`, or the hexagonal lattice."""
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
    """(BSs,) channels: `bs_channels`, or a colouring that keeps co-channel sites far apart."""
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
        if all(
            _distances_m(config, sites_m, site)[channels == channels[site]].min()
            > 1.01 * config.site_distance_m
            for site in np.flatnonzero((row == 0) | (column == 0)).tolist()
        ):
            return channels
    return _spread_channels(config, sites_m)


def _distances_m(config: Config, sites_m: NDArray[np.float64], site: int) -> NDArray[np.float64]:
    # Rounded, so that equal distances tie on every platform.
    distances_m = np.hypot(*shortest_vectors_m(config, sites_m - sites_m[site]).T).round(6)
    distances_m[site] = np.inf
    return distances_m


def _spread_channels(config: Config, sites_m: NDArray[np.float64]) -> NDArray[np.int64]:
    """Give each site in turn the channel whose nearest other site is farthest, then revisit.

    A lattice site has six neighbours, so one of seven channels is always free of them.
    """
    unset = config.frequency_reuse
    channels = np.full(len(sites_m), unset, np.int64)
    for site in 2 * list(range(len(sites_m))):
        nearest_m = np.full(unset + 1, np.inf)
        np.minimum.at(nearest_m, channels, _distances_m(config, sites_m, site))
        channels[site] = nearest_m[:unset].argmax()
    return channels
