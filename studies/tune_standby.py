"""Tune `standby`'s weight on the next slot, on validation seeds."""

from statistics import fmean

import gymnasium as gym

from mmwave_baselines import make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_gym.registry import MOBILITY
from mmwave_gym.seeds import VALIDATION_SEED

SETTINGS: dict[str, dict] = {
    "walking": {},
    "driving": {"speed_m_s": 14, "slot_s": 0.1, "new_link_cost": 0.8},
}

if __name__ == "__main__":
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + 8)
    for name, fields in SETTINGS.items():
        env = gym.make(MOBILITY, **fields)
        for lookahead in (0, 0.3, 0.5, 0.7, 1, 1.5):
            policy = make_policy("standby", env, lookahead=lookahead)
            reward = fmean(play_episode(env, policy, seed)["reward"] for seed in seeds)
            print(f"{name}: lookahead={lookahead} earns {reward:.4f}", flush=True)
