"""Tune `one-round` by a grid search on validation seeds, for its mean share at three loads."""

from itertools import product

from mmwave_bench import benchmark
from mmwave_gym.seeds import VALIDATION_SEED

if __name__ == "__main__":
    policies = [
        f"one-round:best={best},second={second},fade={fade}"
        for best, second, fade in product((0.4, 0.55, 0.7, 1), (0.1, 0.2, 0.3, 0.4), (0.3, 0.6, 1))
    ]
    table = benchmark(
        policies, sweep={"num_users": [104, 208, 312]}, seed=VALIDATION_SEED, drops=60
    )
    shares = table.pivot_table("share_of_optimum", "policy", "scenario")
    print(shares.assign(mean=shares.mean(axis=1)).nlargest(10, "mean").to_string())
