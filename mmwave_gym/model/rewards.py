"""Reward functions. Each maps an `Outcome`, of one action or of a stack, to its rewards."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mmwave_gym.model.outcome import Outcome
from mmwave_gym.registry import CELLS, TRAFFIC
from mmwave_gym.support.catalog import Catalog

Reward = str | Callable[[Outcome], float]


def objective(outcome: Outcome) -> Any:
    """The paper's eq. 9, in Gbps per user."""
    return outcome.objective_mbps / (1000 * outcome.config.num_users)


def sum_rate(outcome: Outcome) -> Any:
    """The total rate, in Gbps per user."""
    return outcome.user_rate_mbps.sum(axis=-1) / (1000 * outcome.config.num_users)


def satisfaction(outcome: Outcome) -> Any:
    """The mean satisfaction."""
    return outcome.metrics["satisfaction"]


def proportional_fairness(outcome: Outcome) -> Any:
    """ln(1 + rate in Mbps) per user; the 1 keeps it finite when a user has no link."""
    return np.log1p(outcome.user_rate_mbps).sum(axis=-1) / outcome.config.num_users


def energy_efficiency(outcome: Outcome) -> Any:
    """The total rate over the radiated power, in Gbit per mJ."""
    return outcome.metrics["energy_efficiency_mbit_per_j"] / 1e6


def timely(outcome: Outcome) -> Any:
    """The worth of the data delivered, over the mean that is offered in a slot."""
    return outcome._metrics[..., outcome._names.index("timely")][()]


def timely_less_energy(outcome: Outcome) -> Any:
    """`timely`, less `energy_weight` times the share of their full power that the cells draw."""
    share = outcome._metrics[..., outcome._names.index("power_share")][()]
    return timely(outcome) - outcome.config.energy_weight * share


TIMELY_LESS_ENERGY = timely_less_energy.__name__
# Each reward that needs a part, with its feature and what to say where that is missing.
NEEDS = {
    "timely": ("traffic", f"needs queues: use {TRAFFIC}"),
    TIMELY_LESS_ENERGY: ("cells", f"needs BSs that draw power: use {CELLS}"),
}
OF_RATES = {
    function.__name__: function
    for function in (objective, sum_rate, satisfaction, proportional_fairness, energy_efficiency)
}
REWARDS = Catalog("reward", OF_RATES | {"timely": timely, TIMELY_LESS_ENERGY: timely_less_energy})
UNITS = {
    "objective": "Gbps per user",
    "sum_rate": "total rate in Gbps per user",
    "satisfaction": "mean satisfaction",
    "proportional_fairness": "ln(1 + Mbps) per user",
    "energy_efficiency": "Gbit per mJ",
    "timely": "worth delivered, over the offered load",
    TIMELY_LESS_ENERGY: "timely share, less the weighted share of power",
}


def register_reward(name: str, function: Callable[[Outcome], float]) -> None:
    """Make `reward=name` select this function, in every environment and in `benchmark`.

    The function is given the `Outcome` of one action, after every part has taken it in. So its
    `metrics` include those of the parts, and its `state` has their arrays.

    Raises:
        ValueError: if the name is built in, or `function` cannot be called.

    Example:
        >>> register_reward("calm", lambda outcome: -outcome.metrics["new_links"])
        >>> env = gym.make("MmWaveUAMobility-v0", preset="small", reward="calm")
        >>> env.step(env.reset(seed=0)[0]["action_mask"])[1]
        -18.0
    """
    if not callable(function):
        raise ValueError(f"expected a function from an Outcome to a float, got {function!r:.60}")
    REWARDS.add(name, partial(_each_action, function), partial(register_reward, name, function))


def reward_function(reward: Reward) -> Callable[[Outcome], Any]:
    """The function for an environment's `reward` argument."""
    return partial(_each_action, reward) if callable(reward) else REWARDS.find(reward)


def over_slots(reward_of: Callable[[Outcome], Any]) -> Callable[[Outcome], Any]:
    """The reward of an action that lasts for several slots: the mean of theirs."""
    linear = reward_of in (timely, timely_less_energy)  # in the metrics, which are means already
    return reward_of if linear else partial(_mean_of_slots, reward_of)


def _mean_of_slots(reward_of: Callable[[Outcome], Any], outcome: Outcome) -> Any:
    return np.mean([reward_of(slot) for slot in outcome.slots], axis=0)[()]


def reads_parts(reward_of: Callable[[Outcome], Any]) -> bool:
    """Whether a reward may need more of an outcome than scoring gives."""
    return reward_of not in OF_RATES.values()


def _each_action(reward: Callable[[Outcome], float], outcome: Outcome) -> Any:
    """Users' callables see one action at a time, so they work in every environment."""
    stack = outcome.user_rate_mbps.shape[:-1]
    if stack:
        return np.reshape([_each_action(reward, outcome[i]) for i in np.ndindex(stack)], stack)
    value = reward(outcome)
    if np.ndim(value) or not np.isfinite(np.array(value, float)):
        raise ValueError(f"the reward callable returned {value!r}, not a finite number")
    return float(value)
