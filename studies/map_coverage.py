"""How well the sites of each shipped map cover its points, under the default link budget."""

import gymnasium as gym
import numpy as np
from scipy.spatial import KDTree

from mmwave_gym import ChannelMap
from mmwave_gym.maps.channel_map import shipped_maps


def coverage(city: ChannelMap) -> dict[str, list[float]]:
    """Shares of links, then of points: among the training points, and among the test points."""
    env = gym.make("MmWaveUA-v0", channel_map=city, user_positions=city.points)
    eligible = env.reset(seed=0)[0]["action_mask"].sum(axis=1)
    east_m, north_m = (city.points[:, None] - city.bs_positions).transpose(2, 0, 1)
    bearing_deg = np.degrees(np.arctan2(north_m, east_m))
    range_m = np.sqrt(east_m**2 + north_m**2 + 8.5**2)
    free_space_db = 20 * np.log10(4 * np.pi * range_m * 28e9 / 299_792_458)
    reached = np.isfinite(city.path_loss_db)
    straight = abs((city.departure_deg - bearing_deg + 180) % 360 - 180) < 0.01
    in_sight = straight & (abs(city.path_loss_db - free_space_db) < 0.01)
    other_beam = np.round(city.departure_deg / 10) % 36 != np.round(bearing_deg / 10) % 36
    test = city.test_points
    near = np.zeros(len(test), bool)
    for part in (test, ~test):
        near[part] = KDTree(city.points[~part]).query(city.points[part])[0] < 20
    rows = {
        "links in line of sight": in_sight,
        "links with a reflected path only": reached & ~in_sight,
        "links with no path": ~reached,
        "paths that leave in another 10° beam than the straight line": np.ma.array(
            other_beam, mask=~reached
        ),
        "points with an eligible link": eligible >= 1,
        "with two or more": eligible >= 2,
        "with three or more": eligible >= 3,
        "points within 20 m of the other part": near,
    }
    return {name: [flags[part].mean() for part in (~test, test)] for name, flags in rows.items()}


if __name__ == "__main__":
    cities = {name: coverage(ChannelMap.load(name)) for name in shipped_maps()}
    print("| |", " | ".join(f"`{name}`, training | test" for name in cities), "|")
    print("| --- |" + " ---: |" * 2 * len(cities))
    for row in next(iter(cities.values())):
        shares = (share for city in cities.values() for share in city[row])
        print(f"| {row} |", " | ".join(f"{share:.1%}" for share in shares), "|")
