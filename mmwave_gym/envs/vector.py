"""The environments as native Gymnasium vector environments."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from mmwave_gym.channels.given import Given, read_options
from mmwave_gym.config import Config, make_config
from mmwave_gym.envs.base import FixedNetwork
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.episodes import Episodes, Mask, runs
from mmwave_gym.model.actions import Actions
from mmwave_gym.model.batch import ALL
from mmwave_gym.model.controls import Controls
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.model.rewards import Reward, reads_parts
from mmwave_gym.registry import STATIC, TASKS, inherited_task
from mmwave_gym.released import upgrade_batch
from mmwave_gym.spaces import Observation, each_drop
from mmwave_gym.support.errors import unknown_name
from mmwave_gym.support.limits import MAX_BATCH_BS, MAX_BATCH_LINKS, MAX_ENVS, check_limit
from mmwave_gym.support.settings import plain
from mmwave_gym.support.threads import available_cores, run_in_parts
from mmwave_gym.tasks import Task

_LOWER = "lower num_envs"


class MmWaveUAVectorEnv(FixedNetwork, VectorEnv):
    """`num_envs` drops per call. After `reset(seed=s)`, number i follows a single one with s + i.

    Args:
        num_envs: the number of drops in the batch.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`, or its value.
        num_threads: threads to use; by default, one for each available core.
        arguments: those of MmWaveUA-v0.

    Raises:
        ValueError: for a bad argument, or a batch beyond the limits of docs/reference/limits.md.

    Example:
        >>> envs = gym.make_vec("MmWaveUA-v0", 8, preset="small", autoreset_mode="SameStep")
        >>> obs, info = envs.reset(seed=0)
        >>> envs.step(obs["action_mask"])[1].shape
        (8,)
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": MmWaveUAEnv.metadata["render_fps"],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    _single_class = MmWaveUAEnv

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        **arguments: Any,
    ) -> None:
        threads = available_cores() if num_threads is None else num_threads
        for name, count in (("num_envs", num_envs), ("num_threads", threads)):
            if not isinstance(count, Integral) or count < 1:
                raise ValueError(f"{name} must be a whole number of at least 1, got {count!r}")
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown_name("autoreset_mode", autoreset_mode, modes)
        num_envs, threads = int(num_envs), int(threads)
        check_limit(num_envs, MAX_ENVS, "num_envs is {}", "use smaller batches")
        fields = {name: value for name, value in arguments.items() if name in Config.model_fields}
        task = inherited_task(self._single_class) or TASKS.find(STATIC)
        users, sites = make_config(arguments.get("config"), fields, task.defaults).shape
        check_limit(num_envs * users * sites, MAX_BATCH_LINKS, "this batch has {} links", _LOWER)
        if self._single_class._slotted:
            check_limit(num_envs * sites, MAX_BATCH_BS, "this batch has {} BSs", _LOWER)
        # A single environment checks the arguments and defines the spaces.
        self._single = single = self._single_class(**arguments)
        if single.render_mode == "human":
            raise ValueError('a vector environment renders only with render_mode="rgb_array"')
        self._config, self.num_envs, self.render_mode = single.config, num_envs, single.render_mode
        self.action_mode, self.actions = single.action_mode, single.actions
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, num_envs)
        self.action_space = batch_space(single.action_space, num_envs)
        self.outcome: Outcome | None = None
        one = single._episodes
        self._episodes = type(one)(
            self.config, one.kinds, one.slotted, num_envs, threads, one.channel
        )
        self._played: Episodes | None = None  # the last slot, kept only for pictures
        self._fixed = read_options(self.config, None)
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Draw drops, and return observations with a leading (num_envs,) axis and an empty info.

        Args:
            seed: the first drop's, or one for each.
            options: MmWaveUA-v0's, for all drops, and "reset_mask", (num_envs,) booleans.
        """
        options = dict(options or {})
        mask = np.ones(self.num_envs, bool)
        if "reset_mask" in options:
            _ = self._current
            mask = np.asarray(options.pop("reset_mask"))
            if mask.shape != (self.num_envs,) or mask.dtype != bool:
                raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r:.60}")
        given = self._single._read_options(options)
        seeds: Sequence[int | None]
        seed = plain("seed", seed)
        if isinstance(seed, int):
            super().reset(seed=seed)
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise ValueError(f"got {len(seeds)} seeds for {self.num_envs} environments")
        self._generators |= {
            row: seeding.np_random(plain("seed", row_seed))[0]
            for row, row_seed in enumerate(seeds)
            if mask[row] and (row_seed is not None or row not in self._generators)
        }
        return self._draw(mask, given), {}

    def step(self, actions: ArrayLike) -> tuple[Observation, NDArray[np.float64], Mask, Mask, dict]:
        """The single environment's step, with a leading (num_envs,) axis on everything.

        Raises:
            ValueError: for a wrong shape, NaN or infinity.
            gymnasium.error.ResetNeeded: before a reset, or after a step if autoreset is disabled.
        """
        episodes, ended = self._current, self._ended
        controls = self.actions.to_controls(actions, self._stack)
        if self.autoreset_mode is AutoresetMode.DISABLED and ended.any():
            raise gym.error.ResetNeeded("autoreset is disabled: call reset() after each episode")
        playing, never = ~ended, np.zeros(self.num_envs, bool)
        if ended.all():
            return self._draw(~playing, self._fixed), np.zeros(self.num_envs), never, playing, {}
        if self.render_mode and episodes.slotted:
            self._played = episodes.extract(episodes.batch.rows)
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        over = playing & episodes.in_last_slot
        restarted = over if same_step else ~playing
        # Where episodes begin anew, `_draw` copies all the observations.
        observations, copy_part = self._blank_observations() if not restarted.any() else ({}, None)
        self.outcome = outcome = episodes.step(controls, playing, copy_part)
        rewards, columns = np.where(playing, self.reward_of(outcome), 0.0), outcome.metrics
        info = info_columns(columns, ~over if same_step else playing)
        if same_step and over.any():
            info |= final_info(info_columns(columns, over), over)
        if restarted.any():
            observations = self._draw(restarted, self._fixed, info.get("final_obs"))
        if not same_step:
            self._ended = over.copy()
        ends = (never, over) if episodes.slotted else (over, never)
        return observations, rewards, *ends, info

    def score_actions(self, actions: ArrayLike) -> tuple[NDArray[np.float64], dict[str, Any]]:
        """Rewards and infos of (num_envs, ...) stacked actions, each on its drop, with no step."""
        _ = self._current
        controls = self.actions.to_controls(actions, stack=None)
        if np.shape(actions)[: np.ndim(actions) - len(self.actions.shape)][:1] != self._stack:
            raise ValueError(
                f"the actions have shape {np.shape(actions)}, but their first axis must run over "
                f"the {self.num_envs} environments"
            )
        outcome = self._preview(controls)
        return self.reward_of(outcome), outcome.metrics

    def action_masks(self) -> Mask:
        """(num_envs, ...) masks; see `MmWaveUAEnv.action_masks`."""
        return self.actions.masks(self._current.batch.arrays.action_mask)

    def single_env(self, index: int) -> MmWaveUAEnv:
        """A single environment that goes on from a copy of episode `index`."""
        slotted = self._episodes.slotted
        episodes = self._episodes if slotted else self._current
        env, rows = copy.copy(self._single), episodes.batch.rows[[index]]
        stepped = self.outcome and (episodes.state["slot"][index] or self._ended[index])
        played = self._played.drop(index) if stepped and self._played else None
        env._adopt(episodes.extract(rows), played)
        env._drawn = bool(self._generators)
        env.outcome = self.outcome[index] if stepped and self.outcome else None
        if env._drawn:
            env.np_random = copy.deepcopy(self._generators[int(rows[0])])
        return env

    def render(self) -> tuple[Any, ...] | None:
        """A picture of each drop with render_mode="rgb_array"; otherwise None."""
        if self.render_mode is None:
            return None
        return tuple(self.single_env(index).render() for index in range(self.num_envs))

    @property
    def reward(self) -> Reward:
        """The `reward` argument."""
        return self._single.reward

    @property
    def reward_of(self) -> Callable[[Outcome], Any]:
        """The function from an `Outcome` to its rewards."""
        return self._single.reward_of

    @property
    def _task(self) -> Task:
        return self._single._task

    @property
    def _features(self) -> frozenset[str]:
        return self._single._features

    @property
    def _whole_actions(self) -> Actions:
        return self.actions

    @property
    def _stack(self) -> tuple[int, ...]:
        return (self.num_envs,)

    @property
    def _current(self) -> Episodes:
        if not self._generators:
            raise gym.error.ResetNeeded("there are no drops yet: call reset() first")
        return self._episodes

    def _adopt(self, episodes: Episodes) -> None:
        self._episodes = episodes

    def _observe_after(self, previous: Outcome | None) -> Observation:
        observations, copy_part = self._blank_observations()
        copy_part(ALL)
        return observations

    def _preview(self, controls: Controls) -> Outcome:
        return self._current.preview(controls, reads_parts(self.reward_of))

    def _blank_observations(self) -> tuple[Observation, Callable[[slice], None]]:
        """Arrays to hand out, and a function that copies some episodes' observations into them."""
        observed = self._episodes.observed()
        observations = self._episodes.batch.blank_like(observed)
        return observations, partial(_copy_part, observed, observations)

    def _draw(
        self, mask: Mask, given: Given, finals: NDArray[np.object_] | None = None
    ) -> Observation:
        """Begin episodes in `mask`, and observe all. `finals` gets the observations that end."""
        episodes, batch = self._episodes, self._episodes.batch
        last = {} if finals is None else episodes.last_observations(given_up=bool(mask.all()))
        observations, copy_part = self._blank_observations()

        def work(part: slice) -> None:
            for where in runs(mask, part):
                if finals is not None:
                    finals[where] = list(
                        each_drop({k: values[where] for k, values in last.items()})
                    )
                keys = [
                    episodes.next_key(self._generators[row])
                    for row in range(where.start, where.stop)
                ]
                batch.keys[where] = np.array(keys, np.uint64)
                episodes.start(where, given)
            copy_part(part)

        run_in_parts(work, self.num_envs, batch.links, batch.threads)
        self._ended[mask] = False
        return observations

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        if "_batch" in stored:
            upgrade_batch(self, stored)


def _copy_part(source: Observation, target: Observation, part: slice) -> None:
    for key, values in target.items():
        values[part] = source[key][part]


def info_columns(columns: Mapping[str, NDArray[Any]], rows: Mask) -> dict[str, Any]:
    """Entries for `rows`, in the layout of a vector environment's info."""
    entries: dict[str, Any] = {}
    for name, values in columns.items() if rows.any() else ():
        entries[name], entries[f"_{name}"] = np.where(rows, values, 0.0), rows.copy()
    return entries


def final_info(info: dict[str, Any], rows: Mask) -> dict[str, Any]:
    """The entries for episodes that end under `SameStep`. The caller fills "final_obs"."""
    return {
        "final_obs": np.empty(len(rows), object),
        "_final_obs": rows.copy(),
        "final_info": info,
        "_final_info": rows.copy(),
    }
