"""Tune the macro tier's bias in `range-expansion` on validation seeds, at three loads."""

from mmwave_bench import benchmark
from mmwave_gym.seeds import VALIDATION_SEED

if __name__ == "__main__":
    table = benchmark(
        [f"range-expansion:bias_db={bias_db}" for bias_db in (*range(0, -65, -5), -200)],
        preset="two-tier",
        sweep={"num_users": [52, 104, 312]},
        seed=VALIDATION_SEED,
        drops=100,
        solver_options={"solver": "prices"},
    )
    shares = table.pivot_table("share_of_optimum", "policy", "scenario", sort=False)
    print(shares.assign(mean=shares.mean(axis=1)).to_string())
