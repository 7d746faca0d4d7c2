"""How each of our environments is trained, unless its `Task` says otherwise."""

from collections.abc import Mapping
from typing import Any

from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, SEQUENTIAL, STATIC
from mmwave_gym.tasks import Task

_RECIPES: dict[str, Mapping[str, Any]] = {
    STATIC: {"steps": 60_000},
    SEQUENTIAL: {"steps": 1_500_000, "width": 64},
    MOBILITY: {"steps": 60_000},
    BLOCKAGE: {"method": "forecast", "steps": 60_000},
    CELLS: {"method": "rollouts", "steps": 24_000, "width": 64, "validation_drops": 600},
}
# An association is hundreds of choices, so its probability ratio leaves the clip range after very
# few updates. PPO therefore takes one pass over small, fresh rollouts.
_ONE_PASS = {"n_epochs": 1, "batch_size": 64, "clip_range": 0.4, "learning_rate": 2e-3}
_IN_SLOTS = _ONE_PASS | {"num_envs": 16, "n_steps": 8, "gamma": 0.5}
_PPO: dict[str, Mapping[str, Any]] = {
    STATIC: _ONE_PASS | {"num_envs": 32, "n_steps": 4},
    SEQUENTIAL: {
        "num_envs": 32,
        "n_steps": 128,
        "n_epochs": 4,
        "batch_size": 512,
        "gamma": 0.995,
        # A step moves the reward a little, so long advantage estimates are mostly noise.
        "gae_lambda": 0.4,
        "ent_coef": 0.015,
        "learning_rate": 2e-3,
    },
    MOBILITY: _IN_SLOTS,
    BLOCKAGE: _IN_SLOTS,
}


def recipe_defaults(task: Task) -> dict[str, Any]:
    return dict(_RECIPES.get(task.family, {}) if task.recipe is None else task.recipe)


def ppo_settings(task: Task) -> dict[str, Any]:
    """`num_envs`, and keywords for Stable-Baselines3's PPO."""
    return dict(_PPO[task.family] if task.ppo is None else task.ppo)
