"""Tune `beam-align-hysteresis` by a grid search on validation seeds."""

from itertools import product

from mmwave_bench import benchmark
from mmwave_gym.registry import MOBILITY
from mmwave_gym.seeds import VALIDATION_SEED

if __name__ == "__main__":
    policies = [
        f"beam-align-hysteresis:threshold_deg={threshold},hysteresis_deg={wider},hysteresis_db={lead}"
        for threshold, wider, lead in product(
            (4, 4.5, 4.77, 5), (0, 0.5, 1), (0, 2, 4, 6, 8, 12, 20)
        )
    ]
    table = benchmark(policies, env_id=MOBILITY, seed=VALIDATION_SEED, drops=20)
    print(table.nlargest(10, "reward")[["policy", "reward", "handovers"]].to_string(index=False))
