"""Learning agents for mmwave-gym, on Stable-Baselines3."""

from mmwave_gym.support.errors import needs_extra

with needs_extra("agents"):
    from mmwave_agents.graph.base import Network
    from mmwave_agents.graph.features import Graph
    from mmwave_agents.graph.registry import register_network
    from mmwave_agents.policy import GraphPolicy
    from mmwave_agents.saved import load_agent, save_agent
    from mmwave_agents.training.loop import train
    from mmwave_agents.training.recipe import Recipe
    from mmwave_agents.users.vec_env import CellVecEnv, UserVecEnv
    from mmwave_agents.vec_env import MmWaveVecEnv

__all__ = [
    "CellVecEnv",
    "Graph",
    "GraphPolicy",
    "MmWaveVecEnv",
    "Network",
    "Recipe",
    "UserVecEnv",
    "load_agent",
    "register_network",
    "save_agent",
    "train",
]
