"""Learning agents for mmwave-gym, on Stable-Baselines3."""

from mmwave_gym.errors import needs_extra

with needs_extra("agents"):
    from mmwave_agents.agents import load_agent, save_agent
    from mmwave_agents.policy import GraphPolicy
    from mmwave_agents.recipe import Recipe
    from mmwave_agents.training import train
    from mmwave_agents.vec_env import MmWaveVecEnv

__all__ = ["GraphPolicy", "MmWaveVecEnv", "Recipe", "load_agent", "save_agent", "train"]
