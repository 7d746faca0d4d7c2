"""Reward functions. Each maps an `Outcome`, of one action or of a stack, to its rewards."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mmwave_gym.model.outcome import Outcome
from mmwave_gym.support.errors import unknown_name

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


REWARDS = {
    function.__name__: function
    for function in (objective, sum_rate, satisfaction, proportional_fairness, energy_efficiency)
}
UNITS = {
    "objective": "Gbps per user",
    "sum_rate": "total rate in Gbps per user",
    "satisfaction": "mean satisfaction",
    "proportional_fairness": "ln(1 + Mbps) per user",
    "energy_efficiency": "Gbit per mJ",
}


def reward_function(reward: Reward) -> Callable[[Outcome], Any]:
    """The function for an environment's `reward` argument."""
    if callable(reward):
        return partial(_each_action, reward)
    if not isinstance(reward, str) or reward not in REWARDS:
        raise unknown_name("reward", reward, REWARDS)
    return REWARDS[reward]


def _each_action(reward: Callable[[Outcome], float], outcome: Outcome) -> Any:
    """Users' callables see one action at a time, so they work in every environment."""
    stack = outcome.user_rate_mbps.shape[:-1]
    if stack:
        return np.reshape([_each_action(reward, outcome[i]) for i in np.ndindex(stack)], stack)
    value = reward(outcome)
    if np.ndim(value) or not np.isfinite(np.array(value, float)):
        raise ValueError(f"the reward callable returned {value!r}, not a finite number")
    return float(value)
