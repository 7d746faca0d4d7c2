"""Every user, or every BS, as an agent, in PettingZoo's parallel API."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, Space

from mmwave_gym.envs.cell_rows import cell_env
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.envs.users import user_env
from mmwave_gym.model.actions import Actions, BinaryActions, SingleActions, WeightActions
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.model.user_rewards import own_rewards
from mmwave_gym.registry import MOBILITY, STATIC, TASKS
from mmwave_gym.spaces import Observation, agent_rows
from mmwave_gym.support.errors import needs_extra, unknown_name
from mmwave_gym.tasks import Task
from mmwave_gym.typing import Floats32
from mmwave_gym.wrappers import ScaledObservation

with needs_extra("multiagent"):
    from pettingzoo import ParallelEnv

    from mmwave_gym.envs.row_agents import RowAgents, real_options

_SHARING = ("shared", "individual")


class MmWaveUAParallelEnv(ParallelEnv):
    """Agent `user_i` sees row i of a central environment's observation and sends row i's action."""

    metadata = MmWaveUAEnv.metadata | {"name": "mmwave_ua_v0", "is_parallelizable": True}
    _split: tuple[str, ...] = ("objective", "timely")

    def __init__(self, central: MmWaveUAEnv, reward_sharing: str) -> None:
        if reward_sharing not in _SHARING:
            raise unknown_name("reward_sharing", reward_sharing, _SHARING)
        if reward_sharing == "individual" and central.reward not in self._split:
            split = " and ".join(f'reward="{name}"' for name in self._split) or "users' rewards"
            raise ValueError(f'reward_sharing="individual" splits {split} only')
        self.central, self.reward_sharing = central, reward_sharing
        self.config, self.actions = central.config, central.actions
        self.render_mode, self.action_mode = central.render_mode, central.action_mode
        self.possible_agents = self._names()
        self.agents: list[str] = []
        self.observation_spaces = {name: self._row_space() for name in self.possible_agents}
        self.action_spaces = {name: self._request_space() for name in self.possible_agents}
        self._scaled = ScaledObservation(central)
        self.state_space = self._scaled.observation_space
        self._observation: Observation | None = None

    def observation_space(self, agent: str) -> Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, float]]]:
        observation, _ = self.central.reset(seed=seed, options=real_options(options))
        self.agents = list(self.possible_agents)
        return self._deal(observation), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        observation, reward, terminated, truncated, info = self.central.step(self._join(actions))
        outcome, names = self.central.outcome, self.agents
        assert outcome is not None
        rewards = np.full(len(names), reward)
        if self.reward_sharing == "individual":
            rewards = own_rewards(outcome, str(self.central.reward)) + 0.0  # never -0.0
        own = {key: values.tolist() for key, values in self._own_results(outcome).items()}
        infos = {
            name: info | {key: values[row] for key, values in own.items()}
            for row, name in enumerate(names)
        }
        if terminated or truncated:
            self.agents = []
        return (
            self._deal(observation),
            dict(zip(names, rewards.tolist(), strict=True)),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, truncated),
            infos,
        )

    def state(self) -> Floats32:
        """The central observation, scaled and flat, for centralised critics."""
        if self._observation is None:
            raise RuntimeError("there is no state yet: call env.reset() first")
        return self._scaled.observation(self._observation)

    def render(self) -> Any:
        return self.central.render()

    def close(self) -> None:
        self.central.close()

    @property
    def _task(self) -> Task:
        return replace(self.central._task, decision="user")

    @property
    def _features(self) -> frozenset[str]:
        return self.central._features

    @property
    def _whole_actions(self) -> Actions:
        return self.actions

    def _names(self) -> list[str]:
        return [f"user_{user}" for user in range(self.config.max_users)]

    def _own_results(self, outcome: Outcome) -> Observation:
        shape = outcome.user_rate_mbps.shape
        return {
            "user_rate_mbps": outcome.user_rate_mbps,
            "user_satisfaction": outcome.user_satisfaction,
        } | {key: values for key, values in outcome.state.items() if values.shape == shape}

    def _row_space(self) -> Dict:
        boxes: Any = self.central.observation_space
        rows: dict[str, Space[Any]] = {}
        for key, box in boxes.items():
            if box.shape[0] != len(self.possible_agents):
                whose = "BS" if isinstance(self, CellParallelEnv) else "user"
                raise ValueError(
                    f"the observation's {key!r} has no row for each {whose} to split it by"
                )
            rows[key] = Box(np.atleast_1d(box.low[0]), np.atleast_1d(box.high[0]), dtype=box.dtype)
        # PettingZoo's tools pass any `action_mask` to `sample`, which suits Discrete actions only.
        if "action_mask" in rows:
            rows["eligible"] = rows.pop("action_mask")
        if isinstance(self.actions, SingleActions):
            rows["action_mask"] = Box(0, 1, (self.config.num_bs + 1,), np.int8)
        return Dict(rows)

    def _request_space(self) -> Space[Any]:
        sites = self.config.num_bs
        if isinstance(self.actions, SingleActions):
            return Discrete(sites + 1)
        if isinstance(self.actions, BinaryActions):
            return MultiBinary(sites)
        box = self.central.action_space
        if not isinstance(box, Box) or box.shape[:1] != (self.config.max_users,):
            raise ValueError(f"the action {box} is not a Box with a row for each user")
        return Box(box.low[0], box.high[0], box.shape[1:], box.dtype.type)

    def _deal(self, observation: Observation) -> dict[str, Observation]:
        self._observation = observation
        rows = agent_rows(observation, isinstance(self.actions, SingleActions))
        return {
            name: {key: values[user] for key, values in rows.items()}
            for user, name in enumerate(self.possible_agents)
        }

    def _join(self, actions: Mapping[str, Any]) -> np.ndarray:
        """The central action. An agent that sends nothing requests nothing."""
        if not self.agents:
            raise RuntimeError("no episode is running: call env.reset()")
        shape = self.action_spaces[self.agents[0]].shape or ()
        for name, action in actions.items():
            if name not in self.action_spaces:
                raise unknown_name("agent", name, self.agents)
            if np.shape(action) != shape:
                raise ValueError(f"{name}'s action has shape {np.shape(action)}, expected {shape}")
        return self._central_action(actions, shape)

    def _central_action(self, actions: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray:
        silence: Any = np.zeros(shape, np.int8)
        if len(actions) < len(self.agents) and not isinstance(self.actions, WeightActions):
            silence = self.actions.from_weights(np.zeros(self.config.shape, np.float32))[0]
        return np.reshape([actions.get(name, silence) for name in self.agents], self.actions.shape)


class CellParallelEnv(MmWaveUAParallelEnv):
    """Agent `bs_j` sees BS j's report, and sets that BS. One that sends nothing is as usual."""

    actions: Any
    _split = ()

    @property
    def _task(self) -> Task:
        return replace(self.central._task, decision="cell")

    def _names(self) -> list[str]:
        return [f"bs_{bs}" for bs in range(self.config.num_bs)]

    def _own_results(self, outcome: Outcome) -> Observation:
        slots, keys = outcome.slots, ("bs_load", "bs_power_w")
        return {key: np.mean([slot.state[key] for slot in slots], axis=0) for key in keys}

    def _request_space(self) -> Space[Any]:
        return self.actions.agent_space()

    def _central_action(self, actions: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray:
        usual = self.actions.for_agents(self.actions.from_settings({}))[0]
        return self.actions.from_agents(np.array([actions.get(n, usual) for n in self.agents]))


def parallel_env(
    env_id: str | None = None,
    *,
    mobile: bool = False,
    reward_sharing: str = "shared",
    scaled: bool = False,
    **arguments: Any,
) -> Any:
    """A PettingZoo environment with an agent for each user, or each BS.

    See docs/environments/multiagent.md.

    Args:
        env_id: the environment to build on; by default, MmWaveUA-v0. On MmWaveUACells-v0, the BSs
            are the agents.
        mobile: short for `env_id="MmWaveUAMobility-v0"`.
        reward_sharing: "shared" gives all the network's reward, "individual" each its own term.
        scaled: agents observe and act as the rows of `user_env` or `cell_env` do, which suits
            neural networks. `reward_sharing` may then also be "difference".
        arguments: those of the environment, and with `scaled` also `num_links`.

    Raises:
        ValueError: for a bad argument.
        ModuleNotFoundError: without the `multiagent` extra.

    Example:
        >>> env = parallel_env(preset="small")
        >>> observations, infos = env.reset(seed=0)
        >>> len(env.agents), observations["user_0"]["sinr_db"].shape
        (15, (4,))
    """
    if mobile and env_id is not None:
        raise ValueError("mobile=True already names the environment: leave out one of the two")
    task = TASKS.find(env_id or (MOBILITY if mobile else STATIC))
    if task.decision not in ("association", "cells"):
        raise ValueError(f"{task.env_id} does not take an action from every user at once")
    cells = task.decision == "cells"
    if not scaled:
        kind = CellParallelEnv if cells else MmWaveUAParallelEnv
        return kind(task.make(**arguments), reward_sharing)
    known = ["shared", "difference", *["individual"] * (not cells)]
    if reward_sharing not in known:
        raise unknown_name("reward_sharing", reward_sharing, known)
    rows: Any = cell_env if cells else user_env
    arguments["network_reward"] = arguments.get("reward")
    arguments["reward"] = reward_sharing.replace("individual", "own")
    made = rows(env_id=task.env_id, autoreset_mode="Disabled", num_threads=1, **arguments)
    return RowAgents(made, "bs" if cells else "user")
