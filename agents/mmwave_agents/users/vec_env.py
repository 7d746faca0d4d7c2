"""`mmwave_gym.user_env` and `cell_env` in Stable-Baselines3's protocol."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from mmwave_agents.held_out import warn_if_on_test_streets
from mmwave_agents.users.frozen import FrozenModel
from mmwave_baselines.rows import CellRows, RowByRow, RowModel, UserRows
from mmwave_gym.envs.cell_rows import cell_env
from mmwave_gym.envs.users import user_env
from mmwave_gym.model.users import links_of
from mmwave_gym.seeds import VALIDATION_SEED


class _RowVecEnv(VecEnv):
    _evaluates = False
    _scores: tuple[float, ...] = ()
    _arguments: Mapping[str, Any] = {}

    def __init__(self, make: Callable[..., Any], num_drops: int, arguments: dict[str, Any]) -> None:
        if "autoreset_mode" in arguments:
            raise ValueError("autoreset_mode is not an argument here: an episode's end resets")
        self._users = rows = make(num_drops, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self.config, self._arguments = rows.config, arguments
        super().__init__(rows.num_envs, rows.single_observation_space, rows.single_action_space)

    def for_evaluation(self, num_drops: int | None = None) -> Self:
        """The environment to give to `EvalCallback` or `evaluate_policy`.

        It plays the same `num_drops` validation drops each time, whatever it is seeded with: by
        default 50, or 4 episodes with slots. Each row's episode then has the network's mean reward
        over all of them, so one episode is a whole score.
        """
        count = num_drops or (4 if self._users._drops._task.slotted else 50)
        kept = self._arguments or {"config": self.config}
        if hasattr(self._users, "num_links"):
            kept = {**kept, "num_links": self._users.num_links}
        kind: Any = type(self)
        envs = kind(count, **{**kept, "reward": "shared"})
        envs._evaluates = True
        return envs

    def reset(self) -> np.ndarray:
        """(num_envs, features) observations of new drops."""
        seed = VALIDATION_SEED if self._evaluates else self._seeds[0]
        observations, _ = self._users.reset(seed=seed, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._scores = ()
        return observations

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """The environment's options for the next `reset`: one dictionary, for all drops."""
        if isinstance(options, list):
            raise ValueError("rows share their drop: give one dictionary of options, not a list")
        super().set_options(options)

    def step_async(self, actions: np.ndarray) -> None:
        """Take an action for each row."""
        self._pending = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions. A row's info has its drop's metrics."""
        observations, rewards, terminated, truncated, info = self._users.step(self._pending)
        rows, dones = self.num_envs // self._users.num_drops, terminated | truncated
        over = "network_reward" not in info  # all episodes have the same length
        metrics = info["final_info"] if over else info
        names = [name for name in metrics if name[0] != "_" and name not in _NOT_METRICS]
        drops = [
            {name: float(metrics[name][row]) for name in names}
            | {"TimeLimit.truncated": bool(truncated[row])}
            for row in range(0, self.num_envs, rows)
        ]
        infos: list[dict[str, Any]] = [drop.copy() for drop in drops for _ in range(rows)]
        if self._evaluates:
            self._scores += (float(np.mean([drop["network_reward"] for drop in drops])),)
            rewards = np.full(self.num_envs, self._scores[-1])
        for row in np.flatnonzero(dones).tolist():
            infos[row]["terminal_observation"] = info["final_obs"][row]
        if self._evaluates and over:
            episode = {"r": float(np.mean(self._scores)), "l": len(self._scores), "t": 0.0}
            observations = self.reset()
            for entry in infos:  # as a Monitor would, so that VecNormalize cannot scale it
                entry["episode"] = dict(episode)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the Gymnasium environment, once for each index. Spaces are a row's."""
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        return [getattr(self._users, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Always raises a `ValueError`: the settings are fixed."""
        raise ValueError(f"cannot set {attr_name}: make a new {type(self).__name__}")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Always raises a `ValueError`: a row is not an environment of its own."""
        whose = self._users._whose
        raise ValueError(f"cannot call {method_name} for single {whose}: they share their drop")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each index, except that an environment for evaluation is its own Monitor."""
        return [self._evaluates and wrapper_class is Monitor for _ in self._get_indices(indices)]


_NOT_METRICS = ("bs", "arrived", "final_obs", "final_info")


def _row_model(model: Any, spaces: Any, flags: Any, normalize: Any) -> RowModel:
    if isinstance(model, BaseAlgorithm):
        return FrozenModel(model, spaces, flags, normalize)
    if normalize not in (None, False):
        raise ValueError("normalize is for a Stable-Baselines3 model: a function does its own")
    if not callable(model) or hasattr(model, "predict"):
        raise ValueError(
            "expected a Stable-Baselines3 model, such as PPO.load(path), or a function of one "
            f"row's observation; got {model!r:.60}"
        )
    return RowByRow(model, {})


class UserVecEnv(_RowVecEnv):
    """Each user is one environment, for any stock learner. See docs/environments/users.md.

    After `seed(s)`, drop i follows the central environment seeded s + i.

    Args:
        num_drops: drops, or episodes, at once. `num_envs` is that times the users of a drop.
        arguments: those of `mmwave_gym.user_env`, except `autoreset_mode`.

    Raises:
        ValueError: for a bad argument.

    Example:
        >>> from stable_baselines3 import PPO
        >>> users = UserVecEnv(preset="small")
        >>> model = PPO("MlpPolicy", users, n_steps=4, batch_size=60).learn(60)
        >>> obs, info = gym.make("MmWaveUA-v0", num_users=312).reset(seed=0)
        >>> users.as_policy(model)(obs).shape
        (312, 12)
    """

    def __init__(self, num_drops: int = 1, **arguments: Any) -> None:
        super().__init__(user_env, num_drops, arguments)
        warn_if_on_test_streets(self.config)

    def as_policy(self, model: Any, *, normalize: Any = None) -> UserRows:
        """A local policy for this task with any number of users, and for `benchmark`.

        Args:
            model: a Stable-Baselines3 model, trained or loaded. It may be recurrent, or trained
                under `VecFrameStack`: each user then has a memory of its own. The policy keeps a
                copy of the weights and of any `VecNormalize` statistics, and acts
                deterministically. Or a function from one user's observation to its action.
            normalize: the `VecNormalize` of its training, or False if observations had none. By
                default, the one that the model has.

        Raises:
            ValueError: if the model has other spaces, lacks the statistics that it was trained
                with, or lets one user's observation change another's action.
        """
        layout = self._users._layout
        if num_links := links_of(model):  # one of MmWaveUA-v0 plays any task
            layout = type(layout)(num_links)
        filled = np.arange(layout.num_links) * layout.link_features
        return UserRows(self.config, layout, _row_model(model, layout.spaces(), filled, normalize))


class CellVecEnv(_RowVecEnv):
    """Each BS is one environment, for any stock learner. See docs/environments/cells.md.

    Args:
        num_drops: episodes at once. `num_envs` is that times the number of BSs.
        arguments: those of `mmwave_gym.cell_env`, except `autoreset_mode`.

    Raises:
        ValueError: for a bad argument.

    Example:
        >>> from stable_baselines3 import DQN
        >>> cells = CellVecEnv()
        >>> cells.as_policy(DQN("MlpPolicy", cells).learn(14)).information
        'cell'
    """

    def __init__(self, num_drops: int = 1, **arguments: Any) -> None:
        super().__init__(cell_env, num_drops, arguments)
        warn_if_on_test_streets(self.config)

    def as_policy(self, model: Any, *, normalize: Any = None) -> CellRows:
        """A policy of the class "cell". `benchmark` plays it on any number of BSs.

        The arguments and the errors are those of `UserVecEnv.as_policy`.
        """
        rows, spaces = self._users, (self.observation_space, self.action_space)
        return CellRows(rows._drops, rows._more, _row_model(model, spaces, [0, 1], normalize))
