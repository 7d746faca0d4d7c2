"""How far a car in the streets of our maps is from the point whose channel it has."""

from typing import Any

import gymnasium as gym
import numpy as np
from scipy.spatial import KDTree

from mmwave_gym import ChannelMap
from mmwave_gym.maps.channel_map import shipped_maps
from mmwave_gym.maps.streets import crosses_building
from mmwave_gym.registry import MOBILITY
from mmwave_gym.seeds import TEST_SEED

CARS: dict[str, Any] = {"mobility_model": "streets", "speed_m_s": 14, "num_users": 200}
SLOTS, SLOT_S = 500, 0.1

if __name__ == "__main__":
    for name in shipped_maps():
        city, timing = ChannelMap.load(name), {"slot_s": SLOT_S, "episode_slots": SLOTS}
        env = gym.make(MOBILITY, channel_map=city, map_points="test", **CARS | timing)
        action, slots_m = env.reset(seed=TEST_SEED)[0]["action_mask"], []
        for _ in range(SLOTS):
            slots_m.append(env.get_wrapper_attr("drop").user_positions)
            env.step(action)
        off_m, points = KDTree(city.points).query(slots_m)
        changes = (points[1:] != points[:-1]).mean() / SLOT_S
        walled = crosses_building(city, np.concatenate(slots_m), city.points[points.ravel()])
        print(
            f"{name}: median {np.median(off_m):.1f} m, at most {off_m.max():.1f} m, "
            f"{changes:.1f} new points a second, {walled.mean():.2%} behind a building"
        )
