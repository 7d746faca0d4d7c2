"""The learning rate of every method but PPO."""

import torch


def set_learning_rate(
    optimizer: torch.optim.Optimizer, peak: float, done: float, warm_up: float = 0.01
) -> None:
    """It rises over the part `warm_up` of the training, and then falls to 0 as `done` nears 1."""
    optimizer.param_groups[0]["lr"] = peak * min(done / warm_up, 1 - done)
