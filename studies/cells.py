"""Compare the rules, `pretrained-cells` and the bound on test episodes of MmWaveUACells-v0.

`sleep-threshold` is first tuned again for each setting, on validation seeds. This prints the table
of docs/results/cells.md, and draws its picture.
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mmwave_agents import load_agent
from mmwave_baselines import episode_bound, make_policy
from mmwave_bench.bootstrap import Bootstrap
from mmwave_bench.output.plots import styles, tidy
from mmwave_gym.registry import CELLS
from mmwave_gym.seeds import TEST_SEED, VALIDATION_SEED
from tune_cell_rules import tuned

WEIGHTS = (0.1, 0.5, 1, 2)
# Test episodes, those of them that get a bound, and rounds of tuning. See `retuned`.
THOROUGH, LIGHT, FOR_THE_PICTURE = (300, 5, 12), (100, 1, 0), (40, 2, 0)
SCATTERED = {
    "bs_positions": (np.random.default_rng(0).random((19, 2)) * 800).round().tolist(),
    "area_m": (800, 800),
    "torus": False,
    "num_users": 150,
}
SETTINGS: dict[str, tuple[dict[str, Any], tuple[int, int, int]]] = {
    "default": ({}, THOROUGH),
    "higher-load": ({"offered_mbps": 170}, THOROUGH),
    "scattered": (SCATTERED, LIGHT),
}
PICTURE = Path(__file__).parents[1] / "docs/images/cells-trade-off.png"


def played(envs: Any, policy: Any, seed: int = TEST_SEED) -> pd.DataFrame:
    """Each episode's means."""
    (observations, _), steps = envs.reset(seed=seed), []
    for _ in range(envs.config.episode_slots // envs.config.decision_slots):
        observations, rewards, _, _, info = envs.step(policy(observations))
        steps.append([rewards, info["timely"], info["power_share"]])
    return pd.DataFrame(np.mean(steps, axis=0).T, columns=["reward", "timely", "power"])


def bound(fields: dict[str, Any], episode: int) -> float:
    env = gym.make(CELLS, **fields)
    env.reset(seed=TEST_SEED + episode)
    return episode_bound(env, gap=1e-3)


def retuned(fields: dict[str, Any], rounds: int) -> dict[str, float]:
    """Parameters for `sleep-threshold`. With no `rounds`, only its thresholds' scale is tuned."""
    if rounds:
        return tuned("sleep-threshold", rounds, **fields)
    envs = gym.make_vec(CELLS, 6, num_threads=1, **fields)
    usual = vars(make_policy("sleep-threshold", envs))
    factors = 2 ** np.arange(-2, 2.5, 0.5)
    tried = [{key: f * usual[key] for key in ("sleep_below", "wake_above")} for f in factors]

    def reward(own: dict[str, float]) -> float:
        policy = make_policy("sleep-threshold", envs, **own)
        return played(envs, policy, VALIDATION_SEED)["reward"].mean()

    return max(tried, key=reward)


def compare(
    name: str, fields: dict[str, Any], episodes: int, bounded: int, rounds: int
) -> tuple[dict[str, pd.DataFrame], float]:
    """Each policy's episodes, and the bound's mean lead over the agent."""
    envs = gym.make_vec(CELLS, episodes, num_threads=1, **fields)
    again = retuned(fields, rounds) if fields else {}
    policies = {"always-on": {}, "load-balance": {}, "sleep-threshold": again}
    found = {rule: played(envs, make_policy(rule, envs, **own)) for rule, own in policies.items()}
    found["agent"] = own = played(envs, load_agent("pretrained-cells", envs))
    gap = float(np.mean([bound(fields, n) - own["reward"][n] for n in range(bounded)]))
    lead, low, _ = Bootstrap(own["reward"] - found["sleep-threshold"]["reward"]).estimate()
    cells = [f"{table['reward'].mean():.4f}" for table in found.values()]
    print(
        f"| {name} | {' | '.join(cells)} | {lead:+.4f} ± {lead - low:.4f} | {gap:.3f} |", flush=True
    )
    return found, gap


def draw(results: dict[float, tuple[dict[str, pd.DataFrame], float]]) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes, power = figure.add_subplot(), np.linspace(0.02, 0.31, 300)
    for name, style in zip(results[0.5][0], styles(), strict=False):
        means = pd.DataFrame([found[name].mean() for found, _ in results.values()], WEIGHTS)
        label = "pretrained-cells" if name == "agent" else name
        axes.plot(100 * means["power"], means["timely"], label=label, **style)
    for weight, point in means.iterrows():
        place = 100 * point["power"], point["timely"]
        axes.annotate(
            f"{weight:g}", place, (-4, 5), textcoords="offset points", fontsize=8, ha="right"
        )
    # Each weight's bound rules out all that lies above one line.
    lines = [own["agent"]["reward"].mean() + gap + w * power for w, (own, gap) in results.items()]
    axes.plot(100 * power, np.min(lines, axis=0), "k--", linewidth=1, label="upper bound")
    axes.set(xlabel="power (% of full)", ylabel="timely share")
    axes.legend(frameon=False, loc="lower right")
    tidy(axes)
    figure.savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*SETTINGS, "picture"])
    parts = parser.parse_args().parts
    for name in (name for name in parts if name != "picture"):
        found, _ = compare(name, SETTINGS[name][0], *SETTINGS[name][1])
        print(pd.DataFrame({policy: own.mean() for policy, own in found.items()}))
    if "picture" in parts:
        changes = {w: {} if w == 0.5 else {"energy_weight": w} for w in WEIGHTS}
        draw({w: compare(str(w), fields, *FOR_THE_PICTURE) for w, fields in changes.items()})
