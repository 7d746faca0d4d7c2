"""A model of one agent, a user or a BS, as a policy for whole networks."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave_baselines.cell_policy import Controller
from mmwave_baselines.distributed import LocalPolicy, Remembering
from mmwave_baselines.memory import Memory
from mmwave_baselines.policy import Predictor
from mmwave_gym.config import CONTROLS, Config
from mmwave_gym.envs.access import config_of, task_of
from mmwave_gym.envs.cell_rows import CellVectorEnv
from mmwave_gym.envs.users import UserVectorEnv
from mmwave_gym.features import Scope
from mmwave_gym.model.actions import SingleActions, WeightActions, as_numbers, whole_choices
from mmwave_gym.model.cell_actions import levels_of
from mmwave_gym.model.cell_rows import cell_features
from mmwave_gym.model.users import UserLayout, UserView
from mmwave_gym.physics import Physics
from mmwave_gym.spaces import LINK_KEYS, OBSERVED, Observation, agent_rows
from mmwave_gym.typing import Floats32

_PLACES = "the BS in each place"


class RowModel(Protocol):
    """Gives the action of each row from that row alone, and from the row's own memory."""

    initial_memory: Mapping[str, ArrayLike]

    def __call__(self, rows: Any, memory: Memory) -> Any:
        """For (episodes, rows, ...) observations, a list or an array with an action for each."""


def as_policy(
    env: Any, function: Callable[..., ArrayLike], memory: Mapping[str, ArrayLike] | None = None
) -> Predictor:
    """A policy for `benchmark` and the central environment, from a function for one agent.

    The function only ever gets one agent's observation, so the policy is "local", or "cell".

    Args:
        env: what the function was trained on: a `parallel_env`, a `user_env` or a `cell_env`.
        function: from one agent's observation to its action, as `env` has them.
        memory: numbers and arrays, by name, that each agent begins with. The function then gets
            that agent's own as a second argument, to change for the next step.

    Raises:
        ValueError: for any other environment, or if `function` is not a function.

    Example:
        >>> agents = parallel_env("MmWaveUAMobility-v0", preset="small", action_mode="single")
        >>> policy = as_policy(agents, lambda seen: 1 + seen["sinr_db"].argmax())
        >>> policy.information, policy(agents.central.reset(seed=0)[0]).shape
        ('local', (15,))
    """
    if not callable(function) or hasattr(function, "predict"):
        raise ValueError(
            f"expected a function of one agent's observation, got {function!r:.60}. For a "
            "Stable-Baselines3 model, use the as_policy of its UserVecEnv or CellVecEnv"
        )
    model, rows = RowByRow(function, memory or {}), getattr(env, "rows", env)
    if isinstance(rows, UserVectorEnv):
        return UserRows(rows.config, rows._layout, model)
    if isinstance(rows, CellVectorEnv):
        return CellRows(rows._drops, rows._more, model)
    if not hasattr(env, "central"):
        raise ValueError(f"expected a parallel_env, a user_env or a cell_env, got {env!r:.60}")
    cells = task_of(env).decision == "cell"
    return CellRows(env.central, None, model) if cells else _UserAgents(env.central, model)


class RowByRow:
    """A function never gets two rows at once, nor a view that leads back to the others."""

    initial_memory: Mapping[str, ArrayLike] = {}

    def __init__(self, function: Callable[..., ArrayLike], memory: Mapping[str, ArrayLike]) -> None:
        self._function, self.initial_memory = function, memory
        Memory(memory, "memory")

    def __call__(self, rows: Any, memory: Memory) -> list[NDArray[Any]]:
        first = next(iter(rows.values())) if isinstance(rows, dict) else rows
        return [
            np.array(memory.call(self._function, _copy_of(rows, row), row))
            for row in np.ndindex(first.shape[:2])
        ]


def _copy_of(rows: Any, row: tuple[int, ...]) -> Any:
    return (
        {k: v[row].copy() for k, v in rows.items()} if isinstance(rows, dict) else rows[row].copy()
    )


def _for_agents(observations: Observation, single: bool) -> Observation:
    """(episodes, agents, ...) as PettingZoo deals them out."""
    shape = next(iter(observations.values())).shape[:2]
    flat = {key: values.reshape(-1, *values.shape[2:]) for key, values in observations.items()}
    return {k: v.reshape(*shape, *v.shape[1:]) for k, v in agent_rows(flat, single).items()}


class UserRows(Remembering):
    """Plays the rows of `user_env`. Its actions are continuous, and fit any number of users."""

    information, scope = "local", Scope(models=("traffic",))
    _made_for: Any

    def __init__(self, config: Config, layout: UserLayout, model: RowModel) -> None:
        super().__init__(config)
        self._made_for, self._layout, self._act = None, layout, model

    @cached_property
    def _layout(self) -> UserLayout:
        return UserLayout(self._act.num_links)  # type: ignore[attr-defined]  # in pickles of 0.2

    def initial_user_memory(self) -> Mapping[str, ArrayLike]:
        """What the model remembers, and the BS in each place."""
        places = {_PLACES: np.zeros(self._layout.num_links, np.int32)}
        return {**self._act.initial_memory, **(places if self._layout.slotted else {})}

    def weights(self, observations: Observation) -> Floats32:
        """(..., users, BSs) weights for observations with any leading axes."""
        layout, shape = self._layout, observations["sinr_db"].shape
        stacked = (-1, shape[-2] if len(shape) > 1 else 1)
        axes = len(shape) - 1
        seen = {k: v.reshape(*stacked, *v.shape[axes:]) for k, v in observations.items()}
        memory, places = self._recall_memory(seen), None
        if layout.slotted:
            places = memory.arrays[_PLACES].reshape(-1, layout.num_links)
        view, own = UserView(seen, layout, places), memory.part(self._act.initial_memory)
        actions = self._act(view.features.reshape(*seen["present"].shape, -1), own)
        return self._note_asked(seen, view.weights(actions)).reshape(shape)

    def __call__(self, observation: Observation) -> Floats32:
        """The action for an observation of the central environment, or for a batch of them.

        Raises:
            ValueError: for any other observation, or if the model returns NaN.
        """
        layout = self._layout
        keys = dict.fromkeys((*OBSERVED, *layout.link_keys, *layout.user_keys))
        if not isinstance(observation, Mapping) or not keys.keys() <= observation.keys():
            whose = "its task's" if layout.slotted else "MmWaveUA-v0's"
            raise ValueError(
                f"expected {whose} own observation, a dict with {', '.join(keys)}. "
                "On a UserVecEnv, call the model itself"
            )
        arrays = {key: np.asarray(observation[key]) for key in keys}
        links = arrays["sinr_db"].shape
        for key, values in arrays.items():
            per_link = key in LINK_KEYS or key in layout.link_keys
            if not links or values.shape != (links if per_link else links[:-1]):
                raise ValueError(
                    f"observation[{key!r}] has shape {values.shape}, but sinr_db has {links}"
                )
        if layout.tiers and len(layout.tiers) != links[-1]:
            raise ValueError(f"it knows the tiers of {len(layout.tiers)} BSs, not of {links[-1]}")
        return self.weights(arrays)

    def _moved_to(self, env: Any) -> "UserRows":
        layout, config = self._layout, config_of(env)
        if not layout.slotted:
            return self
        for key in (
            k
            for k in (*layout.link_keys, *layout.user_keys)
            if k not in env.observation_space.spaces
        ):
            raise ValueError(f"it was trained with {key!r}, which this task does not show")
        moved = copy.copy(self)
        tiers = tuple(Physics.of(config).tier.tolist()) if layout.tiers else ()
        moved.config, moved._layout, moved._kept_memories = (
            config,
            layout._replace(tiers=tiers),
            None,
        )
        return moved


class _UserAgents(LocalPolicy):
    """Plays the agents of a `parallel_env` whose observations are dictionaries."""

    scope = UserRows.scope

    def __init__(self, central: Any, model: RowByRow) -> None:
        super().__init__(central)
        if not isinstance(self._actions, WeightActions):
            raise ValueError("a task with its own action has no local policies")
        self._act = model

    def initial_user_memory(self) -> Mapping[str, ArrayLike]:
        return self._act.initial_memory

    def request(self, row: Observation, *memory: Any) -> ArrayLike:
        single = isinstance(self._actions, SingleActions)
        seen = agent_rows({key: values[None] for key, values in row.items()}, single)
        action = self._act._function({key: values[0] for key, values in seen.items()}, *memory)
        if single:
            chosen = whole_choices(as_numbers("action", action).reshape(1), self.config.num_bs + 1)
            return chosen == np.arange(1, self.config.num_bs + 1)
        return action


class CellRows(Controller):
    """Plays the BSs of `cell_env`, or with no `more`, those of `parallel_env`.

    Args:
        more: the keys of users' parts in a row, with their divisors.
    """

    information = "cell"
    _made_for: Any

    def __init__(self, central: Any, more: Mapping[str, float] | None, model: RowModel) -> None:
        super().__init__(central)
        self._made_for, self._more, self._act = None, more, model

    def seed(self, seed: int) -> None:
        """Clear the BSs' memories."""
        super().seed(seed)
        self._memory: Memory | None = None

    def settings(self, observations: Observation) -> Mapping[str, ArrayLike]:
        """What the model chooses."""
        self._memory = (
            Memory(self._act.initial_memory, "memory") if self._memory is None else self._memory
        )
        # Only in its first step has a BS been in its state for no time.
        self._memory.recall(observations["since_switch_s"] == 0)
        more = self._more
        rows = (
            _for_agents(observations, False) if more is None else cell_features(observations, more)
        )
        chosen = as_numbers("actions", self._act(rows, self._memory))
        shape, own = observations["load"].shape, self._actions.agent_space().shape or ()
        if chosen.shape[1:] != own:
            raise ValueError(f"a BS's action has shape {chosen.shape[1:]}, expected {own}")
        action = self._actions.from_agents(chosen.reshape(*shape, *own))
        settings = self._actions.to_controls(action, shape[:1])
        return {name: settings[..., CONTROLS.index(name)] for name in self.config.controls}

    def _moved_to(self, env: Any) -> "CellRows":
        def choices(config: Config) -> list[Any]:
            return [(name, levels_of(config, name)) for name in config.controls]

        if choices(self.config) != choices(config_of(env)):
            raise ValueError(
                f"it was trained with other controls or levels: {choices(self.config)}"
            )
        return CellRows(env, self._more, self._act)
