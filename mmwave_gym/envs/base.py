"""What all the single environments share: configuration, reward, current drop and rendering."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from mmwave_gym.channels.given import Given, read_options
from mmwave_gym.config import Config, make_config
from mmwave_gym.episodes import Episodes
from mmwave_gym.model.actions import Actions, ContinuousActions, WeightActions
from mmwave_gym.model.batch import ALL
from mmwave_gym.model.cell_actions import CellActions
from mmwave_gym.model.controls import Controls, with_axis
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import Outcome
from mmwave_gym.model.rewards import NEEDS, Reward, reads_parts, reward_function
from mmwave_gym.registry import STATIC, TASKS, inherited_task
from mmwave_gym.released import upgrade_single
from mmwave_gym.spaces import Observation
from mmwave_gym.support.errors import UnexpectedArgumentError, unknown_name
from mmwave_gym.support.settings import plain
from mmwave_gym.support.specs import YieldingSpec
from mmwave_gym.tasks import Task, resolved

if TYPE_CHECKING:
    from mmwave_gym.rendering import Viewer

ObsType = TypeVar("ObsType")
ActType = TypeVar("ActType")


_MISPLACED = {
    "autoreset_mode": "only a native batch takes it. For any other, write gym.make_vec(..., "
    'vectorization_mode="sync", vector_kwargs={"autoreset_mode": ...})',
    "num_threads": "only a native batch, from gym.make_vec without wrappers, takes it",
    "num_envs": "pass it to gym.make_vec",
    "action_mode": "this environment has one kind of action",
}


def _refuse_misplaced(fields: Mapping[str, Any]) -> None:
    for name in fields:
        if name in _MISPLACED:
            raise ValueError(f"{name} is not an argument here: {_MISPLACED[name]}")
        # TorchRL offers these to every environment, and withdraws each on Python's own words.
        if name in ("frameskip", "from_pixels"):
            raise UnexpectedArgumentError(f"got an unexpected keyword argument {name!r}")


class FixedNetwork:
    """Spaces and storage are sized once, so the configuration cannot be swapped."""

    _config: Config

    @property
    def config(self) -> Config:
        """The network. It is read-only."""
        return self._config

    @config.setter
    def config(self, _: Config) -> None:
        raise AttributeError("config is read-only: make a new environment with config.replace(...)")


class RadioEnv(FixedNetwork, gym.Env[ObsType, ActType]):
    """An environment on a batch of one episode. Subclasses keep `outcome` current."""

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    _slotted, _stack, _episodes_class = False, (), Episodes
    _task_id: str | None = None
    _snapshot: Drop | None

    def __init__(
        self,
        config: Config | None,
        reward: Reward,
        render_mode: str | None,
        fields: Mapping[str, Any],
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown_name("render_mode", render_mode, self.metadata["render_modes"])
        _refuse_misplaced(fields := dict(fields))
        if "task" in fields:  # from `register_task`, by way of the EnvSpec
            self._task_id = TASKS.find(fields.pop("task")).env_id
        self._config = self._task.configure(make_config(config, fields, self._task.defaults))
        self.reward = reward
        self.reward_of = reward_function(reward)
        self.render_mode = render_mode
        self.outcome: Outcome | None = None
        self._adopt(self._new_episodes())
        feature, advice = NEEDS.get(reward, ("", "")) if isinstance(reward, str) else ("", "")
        if feature and feature not in self._episodes.assembly.features:
            raise ValueError(f"reward={reward!r} {advice}")
        self._drawn = False
        self._viewer: Viewer | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made this environment."""
        return self.__dict__.get("spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and spec.kwargs.get("trajectories") is not None:  # JSON would lose this frame
            spec.kwargs = getattr(spec.kwargs.get("bs_positions"), "frame", {}) | spec.kwargs
        self.__dict__["spec"] = YieldingSpec.of(spec) if type(spec) is EnvSpec else spec

    @property
    def drop(self) -> Drop:
        """The drop that the next action is for."""
        if self._snapshot is None:
            self._snapshot = self._current.drop()
        return self._snapshot

    @property
    def _current(self) -> Episodes:
        if not self._drawn:
            raise gym.error.ResetNeeded("there is no drop yet: call env.reset() first")
        return self._episodes

    @property
    def _task(self) -> Task:
        registered = TASKS.entries.get(self._task_id or (self.spec.id if self.spec else ""))
        return registered or inherited_task(type(self)) or TASKS.find(STATIC)

    @property
    def _features(self) -> frozenset[str]:
        own = not isinstance(self._whole_actions, WeightActions | CellActions)
        return self._episodes.assembly.features | ({"own action"} if own else set())

    @property
    def _whole_actions(self) -> Actions:
        return getattr(self, "actions", None) or ContinuousActions(self.config)

    def observe_after(self, previous: Outcome | None) -> Observation:
        """What a player of whole associations sees, if its last one had the outcome `previous`."""
        observation = self._current.observe_one()
        if previous is not self.outcome:
            self._episodes.recall(previous, observation)
        return observation

    def _observe_after(self, previous: Outcome | None) -> Observation:
        return self.observe_after(previous)

    def _new_episodes(self) -> Episodes:
        kinds = [resolved(part) for part in self._task.parts]
        return self._episodes_class(self.config, kinds, self._slotted)

    def _adopt(self, episodes: Episodes, played: Drop | None = None) -> None:
        self._episodes = episodes
        self._snapshot = None
        episodes.keep_played(played)

    def _read_options(self, options: Mapping[str, Any] | None) -> Given:
        return read_options(self.config, options)

    def _start(self, seed: int | np.integer | None, options: Mapping[str, Any] | None) -> None:
        """Begin an episode. Gymnasium itself refuses NumPy's integers as seeds."""
        given, episodes = self._read_options(options), self._episodes
        gym.Env.reset(self, seed=seed if seed is None else plain("seed", seed))
        episodes.batch.keys[0] = episodes.next_key(self.np_random)
        episodes.start(ALL, given)
        self._drawn, self._snapshot, self.outcome = True, None, None

    def _preview(self, controls: Controls) -> Outcome:
        """What a step would give for an action, or for a stack of them."""
        return self._current.preview(with_axis(controls), reads_parts(self.reward_of))[0]

    def render(self) -> NDArray[np.uint8] | None:
        """A (height, width, 3) picture with render_mode="rgb_array"; otherwise None."""
        if self.render_mode is None:
            gym.logger.warn('nothing to render: pass render_mode="rgb_array" or "human" to make')
            return None
        if self._viewer is None:
            from mmwave_gym.rendering import Viewer

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(*self.scene())

    def scene(self) -> tuple[Drop, Outcome | None]:
        """The drop to draw, and what the latest action achieved on it."""
        if not self._slotted:
            return self.drop, self.outcome
        played = self._current.played()
        return (played, self.outcome) if played else (self.drop, None)

    def _render_if_human(self) -> None:
        if self.render_mode == "human":
            self.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(stored)
        self.spec = self.spec
        if "_storage" in stored:
            upgrade_single(self, stored)
