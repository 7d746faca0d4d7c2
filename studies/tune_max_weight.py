"""Tune `max-weight` on validation seeds, one parameter after another, at two loads."""

from typing import Any

from mmwave_bench import benchmark
from mmwave_gym.registry import TRAFFIC
from mmwave_gym.seeds import VALIDATION_SEED

CHOICES: dict[str, tuple[Any, ...]] = {
    "exponent": (-1, -0.5, -0.25, 0, 0.1, 0.25, 0.5, 1),
    "switching": (0, 0.5, 1, 1.5, 2, 3),
    "standby": (True, False),
    "steps": (10, 30, 100),
}

if __name__ == "__main__":
    best: dict[str, Any] = {}
    for name, values in CHOICES.items():
        tried = [",".join(f"{k}={v}" for k, v in (best | {name: one}).items()) for one in values]
        table = benchmark(
            [f"max-weight:{parameters}" for parameters in tried],
            env_id=TRAFFIC,
            sweep={"offered_mbps": [300, 400]},
            seed=VALIDATION_SEED,
            drops=4,
            bounds=False,
            progress=False,
        )
        rewards = table.pivot_table("reward", "policy", "scenario", sort=False)
        best[name] = values[rewards.mean(axis=1).to_numpy().argmax()]
        print(rewards.round(4).to_string(), flush=True)
    print(best)
