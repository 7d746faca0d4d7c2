"""Learning agents for mmwave-gym, on Stable-Baselines3."""

from mmwave_gym.support.errors import needs_extra

with needs_extra("agents"):
    from mmwave_agents.policy import GraphPolicy
    from mmwave_agents.saved import load_agent, save_agent
    from mmwave_agents.training.loop import train
    from mmwave_agents.training.recipe import Recipe
    from mmwave_agents.vec_env import MmWaveVecEnv

__all__ = ["GraphPolicy", "MmWaveVecEnv", "Recipe", "load_agent", "save_agent", "train"]
