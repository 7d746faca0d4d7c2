"""What the gap between `max-weight` and its bound is made of, for docs/results/traffic.md."""

from mmwave_bench import benchmark
from mmwave_gym.registry import TRAFFIC

if __name__ == "__main__":
    table = benchmark(
        "max-weight",
        env_id=TRAFFIC,
        sweep={"interference": [True, False], "traffic": ["files", "constant"]},
        episode_slots=100,
        drops=3,
        solver_options={"time_limit_s": 20},
        progress=False,
    )
    table["gap"] = table["best_bound"] - table["reward"]
    print(table[["scenario", "reward", "best_bound", "gap"]].round(4).to_string())
