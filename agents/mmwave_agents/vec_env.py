"""Our batched environments in Stable-Baselines3's protocol."""

from collections.abc import Mapping
from functools import cached_property
from itertools import compress
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from mmwave_agents.held_out import warn_if_on_test_streets
from mmwave_baselines.bounds.solvers import Options
from mmwave_baselines.wrappers import BatchBaseline, baseline_policy
from mmwave_gym.config import Config
from mmwave_gym.registry import STATIC, TASKS
from mmwave_gym.spaces import Observation, each_drop

# `interference` is both, and stays the network's.
_SOLVER_OPTIONS = [name for name in Options._fields if name not in Config.model_fields]
# A copy of one environment answers these rightly, since they change nothing.
_READING_METHODS = (
    "action_masks",
    "close",
    "get_wrapper_attr",
    "has_wrapper_attr",
    "observe_after",
    "render",
    "scene",
    "score_actions",
)
_SEPARATE = "For separate environments, use Stable-Baselines3's make_vec_env"


class MmWaveVecEnv(VecEnv):
    """`num_envs` drops per step. After `seed(s)`, number i follows a single one seeded s + i.

    `get_attr` and `env_method` read single environments. Whatever would change one raises.

    Args:
        num_envs: the number of drops in the batch.
        env_id: an environment that has a native batch.
        baseline: a policy's name, or "bound". Its reward on the same drop is subtracted, and
            the infos have `absolute_reward` and `baseline_reward`.
        arguments: those of MmWaveUA-v0, and `num_threads`. The options of `upper_bound`, such as
            `solver="prices"` and `gap`, go to the baseline, except for `interference`.
    """

    _parameters: Mapping[str, Any] = {}  # for pickles from before a baseline took any
    _unplayed: Any = None  # likewise

    def __init__(
        self,
        num_envs: int = 64,
        *,
        env_id: str = STATIC,
        baseline: str | None = None,
        **arguments: Any,
    ) -> None:
        task = TASKS.find(env_id)
        if task.vector_entry_point is None:
            raise ValueError(f"{env_id} has no native batch: use Stable-Baselines3's make_vec_env")
        parameters = {name: arguments.pop(name) for name in _SOLVER_OPTIONS if name in arguments}
        if parameters and baseline is None:
            raise ValueError(f'{", ".join(parameters)}: needs a baseline, such as baseline="bound"')
        self._envs = envs = task.make_batch(
            num_envs, autoreset_mode=AutoresetMode.DISABLED, **arguments
        )
        self.config = envs.config
        warn_if_on_test_streets(self.config)
        arguments.pop("num_threads", None)
        self._unplayed = gym.make(env_id, **arguments).unwrapped  # answers until the first reset
        self._baseline, self._parameters = baseline, parameters
        self._policy = None if baseline is None else baseline_policy(envs, baseline, parameters)
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Observation:
        # Each environment draws once: those without options together, and the others one by one.
        plain = np.array([not options for options in self._options])
        try:
            observations, _ = self._envs.reset(seed=self._seeds, options={"reset_mask": plain})
        except gym.error.ResetNeeded:  # the first is of all, when there is no stream to use up yet
            observations, _ = self._envs.reset(seed=self._seeds)
        for index in np.flatnonzero(~plain):
            options = self._options[index] | {"reset_mask": np.arange(self.num_envs) == index}
            observations, _ = self._envs.reset(seed=self._seeds, options=options)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._pending = actions

    def step_wait(self) -> VecEnvStepReturn:
        reference = None if self._baseline is None else self._rival.rewards(self._envs)
        observations, rewards, terminated, truncated, info = self._envs.step(self._pending)
        columns = {name: values for name, values in info.items() if not name.startswith("_")}
        if reference is not None:
            columns |= {"absolute_reward": rewards, "baseline_reward": reference}
            rewards = rewards - reference
        infos: list[dict[str, Any]] = [
            dict(zip(columns, row, strict=True)) | {"TimeLimit.truncated": cut_off}
            for row, cut_off in zip(
                np.column_stack(list(columns.values())).tolist(), truncated.tolist(), strict=True
            )
        ]
        dones = terminated | truncated
        if dones.any():
            for entry, final in compress(zip(infos, each_drop(observations), strict=True), dones):
                entry["terminal_observation"] = final
            observations, _ = self._envs.reset(options={"reset_mask": dones})
        return observations, rewards.astype(np.float32), dones, infos

    @cached_property
    def _rival(self) -> BatchBaseline:
        return BatchBaseline(self._policy, self._parameters)

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> list[Any]:
        return list(self._envs.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("np_random", "np_random_seed"):
            raise ValueError(f"a batch does not show each environment's {attr_name}. {_SEPARATE}")
        singles = map(self._single, self._get_indices(indices))
        return [getattr(e if hasattr(e, attr_name) else self._envs, attr_name) for e in singles]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise ValueError(f"cannot set {attr_name} in a batch: make a new one. {_SEPARATE}")

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name in ("reset", "step"):
            raise ValueError(f"the drops of a batch {method_name} together: call {method_name}()")
        if method_name not in _READING_METHODS:
            raise ValueError(
                f"cannot call {method_name} in a batch, only these methods, which change nothing: "
                f"{', '.join(_READING_METHODS)}. {_SEPARATE}"
            )
        if method_name == "action_masks":
            return list(self._envs.action_masks()[list(self._get_indices(indices))])
        return [
            getattr(self._single(index), method_name)(*arguments, **keywords)
            for index in self._get_indices(indices)
        ]

    def _single(self, index: int) -> Any:
        """A copy of one environment as it is now."""
        index = range(self.num_envs)[index]
        try:
            return self._envs.single_env(index)
        except gym.error.ResetNeeded:
            return self._unplayed

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
