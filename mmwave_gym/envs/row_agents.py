"""The rows of `user_env` or `cell_env` as agents, in PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from mmwave_gym.envs.rows import RowVectorEnv
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.typing import Floats32


class RowAgents(ParallelEnv):
    """What `parallel_env(scaled=True)` returns. Its state is all the rows, one after another."""

    metadata = {"name": "mmwave_ua_rows_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    render_mode = None

    def __init__(self, rows: RowVectorEnv, prefix: str) -> None:
        self.rows, self.config = rows, rows.config
        self.possible_agents = [f"{prefix}_{number}" for number in range(rows.num_envs)]
        self.agents: list[str] = []
        seen: Any = rows.observation_space
        self.state_space = Box(seen.low.ravel(), seen.high.ravel())
        self._features: Floats32 | None = None

    def observation_space(self, agent: str) -> Space[Any]:
        return self.rows.single_observation_space

    def action_space(self, agent: str) -> Space[Any]:
        return self.rows.single_action_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats32], dict[str, dict[str, float]]]:
        features, _ = self.rows.reset(seed=seed, options=real_options(options))
        self.agents = list(self.possible_agents)
        return self._deal(features), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        names = self.agents
        if not names:
            raise RuntimeError("no episode is running: call env.reset()")
        for name in actions.keys() ^ set(names):
            if name in names:
                raise ValueError(f"{name} sent no action")
            raise unknown_name("agent", name, names)
        features, rewards, terminated, truncated, info = self.rows.step([actions[n] for n in names])
        if terminated[0] or truncated[0]:
            self.agents = []
        shared = {"network_reward": float(info["network_reward"][0])}
        columns = rewards.tolist(), terminated.tolist(), truncated.tolist()
        dealt = (dict(zip(names, values, strict=True)) for values in columns)
        return self._deal(features), *dealt, {name: dict(shared) for name in names}

    def state(self) -> Floats32:
        if self._features is None:
            raise RuntimeError("there is no state yet: call env.reset() first")
        return self._features.flatten()

    def _deal(self, features: Floats32) -> dict[str, Floats32]:
        self._features = features
        return dict(zip(self.possible_agents, np.array(features), strict=True))


def real_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """PettingZoo's own API test sends a placeholder, and expects it to be ignored."""
    return {name: value for name, value in (options or {}).items() if name != "options"}
