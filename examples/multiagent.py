"""Every user decides for itself, from its own links."""

import mmwave_gym
from mmwave_baselines import make_policy

env = mmwave_gym.parallel_env(mobile=True, reward_sharing="individual", episode_slots=10)
policy = make_policy("beam-align", env)

observations, infos = env.reset(seed=0)
while env.agents:
    actions = {agent: policy(observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    print(f"user_0 earned {rewards['user_0']:+.2f}; outage {infos['user_0']['outage']:.0%}")
