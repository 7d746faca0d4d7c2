"""`mmwave_gym.user_env` in Stable-Baselines3's protocol."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from mmwave_agents.held_out import warn_if_on_test_streets
from mmwave_agents.users.policy import UserPolicy
from mmwave_gym.envs.users import user_env
from mmwave_gym.seeds import VALIDATION_SEED


class UserVecEnv(VecEnv):
    """Each user is one environment, for any learner with Box actions. See docs/user-env.md.

    After `seed(s)`, drop i follows MmWaveUA-v0 seeded s + i.

    Args:
        num_drops: drops in each step. `num_envs` is that times the users of a drop.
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

    _evaluates = False

    def __init__(self, num_drops: int = 1, **arguments: Any) -> None:
        if "autoreset_mode" in arguments:
            raise ValueError("autoreset_mode is not an argument here: every step resets")
        self._users = users = user_env(
            num_drops, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self.config = users.config
        warn_if_on_test_streets(self.config)
        super().__init__(users.num_envs, users.single_observation_space, users.single_action_space)

    def as_policy(self, model: Any, *, normalize: Any = None) -> UserPolicy:
        """A local policy for MmWaveUA-v0 of any size, single or batched, and for `benchmark`.

        Args:
            model: a Stable-Baselines3 model, trained or loaded. The policy keeps a copy of its
                weights and of any `VecNormalize` statistics, and acts deterministically. Or a
                function from one user's observation to its action.
            normalize: the `VecNormalize` of its training, or False if observations had none. By
                default, the one that the model has.

        Raises:
            ValueError: if the model has other spaces, lacks the statistics that it was trained
                with, or lets one user's observation change another's action.
        """
        return UserPolicy(self.config, model, self._users.num_links, normalize)

    def for_evaluation(self, num_drops: int = 50) -> "UserVecEnv":
        """The environment to give to `EvalCallback` or `evaluate_policy`.

        It plays the same `num_drops` validation drops at every step, whatever it is seeded with.
        Each row's reward is the mean of MmWaveUA-v0's over them, so one episode is a whole score.
        """
        envs = UserVecEnv(
            num_drops, config=self.config, num_links=self._users.num_links, reward="shared"
        )
        envs._evaluates = True
        return envs

    def reset(self) -> np.ndarray:
        """(num_envs, features) observations of new drops."""
        seed = VALIDATION_SEED if self._evaluates else self._seeds[0]
        observations, _ = self._users.reset(seed=seed, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """MmWaveUA-v0's options for the next `reset`: one dictionary, for all drops."""
        if isinstance(options, list):
            raise ValueError("users share their drop: give one dictionary of options, not a list")
        super().set_options(options)

    def step_async(self, actions: np.ndarray) -> None:
        """Take (num_envs, num_links) actions."""
        self._pending = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Score the actions and draw new drops. A user's info has its drop's metrics."""
        observations, rewards, dones, _, info = self._users.step(self._pending)
        users = self.config.max_users
        columns = {name: values for name, values in info["final_info"].items() if name[0] != "_"}
        drops = [
            {name: float(values[row]) for name, values in columns.items()}
            | {"TimeLimit.truncated": False}
            for row in range(0, self.num_envs, users)
        ]
        infos = [
            dict(drops[row // users], terminal_observation=observation)
            for row, observation in enumerate(info["final_obs"])
        ]
        if self._evaluates:
            score = float(np.mean([drop["network_reward"] for drop in drops]))
            observations, rewards = self.reset(), np.full(self.num_envs, score)
            for entry in infos:  # as a Monitor would, so that VecNormalize cannot scale it
                entry["episode"] = {"r": score, "l": 1, "t": 0.0}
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
        raise ValueError(f"cannot set {attr_name}: make a new UserVecEnv")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Always raises a `ValueError`: a user is not an environment of its own."""
        raise ValueError(f"cannot call {method_name} for single users: they share their drop")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each index, except that an environment for evaluation is its own Monitor."""
        return [self._evaluates and wrapper_class is Monitor for _ in self._get_indices(indices)]
