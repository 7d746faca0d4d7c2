"""What an environment id is like. Other code asks its `Task`, and never which id it has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

if TYPE_CHECKING:
    from mmwave_gym.config import Config
    from mmwave_gym.model.drop import Drop

PER_USER_MINUTE = {
    event: f"{event}_per_user_min" for event in ("handovers", "ping_pongs", "link_failures")
}


def resolved(entry_point: str | Callable[..., Any]) -> Any:
    """What "module:name" stands for, or the thing itself."""
    return load_env_creator(entry_point) if isinstance(entry_point, str) else entry_point


@dataclass(frozen=True)
class Task:
    """The facts about an environment id that policies, bounds, training and commands need.

    Attributes:
        env_id: the Gymnasium id.
        entry_point: the environment's class, or "module:Class".
        vector_entry_point: likewise its native batch, if it has one.
        decision: what an action is: a whole "association", one more "link", one "user"'s row,
            the settings of all "cells", or those of one "cell".
        slotted: whether an episode has `episode_slots` drops, rather than one.
        policies: those that `benchmark` compares by default.
        pictured: those that `render` draws by default.
        episodes: how many `benchmark` plays by default.
        bounds: the names of bounds that may be tighter here than each drop's optimum.
        recipe: defaults for the fields of a training `Recipe`.
        ppo: `num_envs`, and any keywords for Stable-Baselines3's PPO.
        defaults: for the fields of `Config` that the user has not set.
        parts: the classes of its parts, or "module:Class", in the order in which their hooks run.
        actions: the class of its action, in place of the continuous mode.
        family: the built-in id that it descends from. `policies`, `pictured`, `bounds`, `recipe`
            and `ppo` are None where the package that reads them has its own for this id.
        reward: the name of its default reward.
    """

    env_id: str
    entry_point: str | Callable[..., Any]
    vector_entry_point: str | None = None
    decision: Literal["association", "link", "user", "cells", "cell"] = "association"
    slotted: bool = False
    policies: Sequence[str] | None = ()
    pictured: Sequence[str] | None = ()
    episodes: int = 200
    bounds: Sequence[str] | None = ()
    recipe: Mapping[str, Any] | None = field(default_factory=dict)
    ppo: Mapping[str, Any] | None = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    parts: Sequence[Any] = ()
    actions: Any = None
    family: str = ""
    reward: str = "objective"

    def make(self, **arguments: Any) -> Any:
        """An environment of this id, with none of Gymnasium's wrappers."""
        return resolved(self.entry_point)(**gym.spec(self.env_id).kwargs | arguments)

    def make_batch(self, num_envs: int, **arguments: Any) -> Any:
        """Its native batch.

        Raises:
            ValueError: if it has none.
        """
        if self.vector_entry_point is None:
            raise ValueError(f"{self.env_id} has no native batch")
        creator = resolved(self.vector_entry_point)
        return creator(num_envs, **gym.spec(self.env_id).kwargs | arguments)

    def configure(self, config: "Config") -> "Config":
        """The configuration that an environment of this id makes of `config`.

        Raises:
            ValueError: for trajectories, if users do not move.
        """
        if config.trajectories is not None and not self.slotted:
            raise ValueError(
                f"{self.env_id} takes no trajectories, since its users stand still: use a task "
                "with movement, such as MmWaveUAMobility-v0"
            )
        return config._over(self.defaults)

    def slots(self, config: "Config") -> int:
        """The number of drops in an episode."""
        return config.episode_slots if self.slotted else 1

    def drops(self, env: Any) -> Iterator["Drop"]:
        """Step a freshly reset `env` through its drops as bounds see them, whatever is played."""
        inner = env.unwrapped
        yield inner.drop.revealed()
        for _ in range(self.slots(inner.config) - 1):
            inner._skip_slot()
            yield inner.drop.revealed()

    def per_drop(
        self, steps: Sequence[Mapping[str, Any]], summed: Sequence[str], slot_s: float = 0
    ) -> dict[str, float]:
        """An episode's records as one: the mean over its drops.

        Where a drop takes many steps, the `summed` entries add up and the last step has the rest.
        With `slot_s`, the events of handover are also given for each user and minute.
        """
        if self.decision == "link":
            last = {name: value for name, value in steps[-1].items() if isinstance(value, float)}
            return last | {name: sum(step[name] for step in steps) for name in summed}
        means = {name: sum(step[name] for step in steps) / len(steps) for name in steps[0]}
        if "delay_95_s" in means:  # a delay is of the data, and not of the slots
            waited = sum(step["delay_s"] * step["delivered_mbit"] for step in steps) / len(steps)
            means["delay_s"] = waited and waited / means["delivered_mbit"]
            means |= {name: steps[-1][name] for name in ("delay_95_s", "loss")}
        if slot_s and "users" in means:
            user_minutes = means["users"] * slot_s / 60
            for event, name in PER_USER_MINUTE.items():
                means[name] = user_minutes and means[event] / user_minutes
        return means
