"""`pretrained-v2` under interference, and in settings that were held out from its training."""

from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import gymnasium as gym
import torch

from mmwave_agents import Recipe, load_agent
from mmwave_agents.archive import read_archive
from mmwave_agents.saved import agent_path, write_agent
from mmwave_baselines import make_policy, upper_bound
from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.suites import CROWDED
from mmwave_gym.registry import STATIC
from mmwave_gym.seeds import TEST_SEED

AGENT = "pretrained-v2"
COLUMNS = ("untrained", "pretrained", "greedy", AGENT, "reference")
# Fixed before training, and never used for tuning.
HELD_OUT: dict[str, dict[str, Any]] = {
    "large": {"grid": (6, 6), "num_users": 600},
    "packed": {"num_users": 500},
    "limits": {"num_users": 208, "max_connections": 3, "max_active_beams": 16},
    "demanding": {"min_rate_mbps": 600, "penalty_mbps": 3000},
    "mixed-rates": {"num_users": 208, "min_rate_mbps": (20, 100, 250, 500) * 52},
    "wide-beams": CROWDED
    | {"frequency_reuse": 2, "bs_beamwidth_deg": 12, "user_beamwidth_deg": 90},
    "line-of-sight": CROWDED | {"los_model": "always"},
    "small-cells": {
        "grid": (5, 3),
        "torus": False,
        "site_distance_m": 100,
        "carrier_ghz": 39,
        "bandwidth_mhz": 400,
        "num_users": 150,
        "user_count": "poisson",
    },
}


def save_untrained(path: Path, name: str = AGENT) -> Path:
    """The network as the shipped agent's run began."""
    recipe = Recipe(**read_archive(agent_path(name), "agent")[0]["recipe"])
    torch.manual_seed(recipe.stream_seed("weights"))
    write_agent(path, recipe.architecture, recipe.architecture.build())
    return path


def percent(estimate: Estimate, form: str = ".1f") -> str:
    return f"{100 * estimate.value:{form}} ± {50 * (estimate.high - estimate.low):.1f}"


def row(fields: dict[str, Any], untrained: Path, drops: int) -> list[str]:
    """Each column's share of the bound, then the agent's lead over `greedy` and how often."""
    envs: Any = gym.make_vec(STATIC, drops, num_threads=1, **fields)
    observations, _ = envs.reset(seed=TEST_SEED)
    policies = {
        "untrained": load_agent(untrained, envs),
        "pretrained": load_agent("pretrained", envs),
        "greedy": make_policy("greedy", envs),
        AGENT: load_agent(AGENT, envs),
        "reference": make_policy("search" if "frequency_reuse" in fields else "prices", envs),
    }
    rewards = {name: envs.score_actions(policies[name](observations))[0] for name in COLUMNS}
    bounds, lead = upper_bound(envs, solver="prices"), rewards[AGENT] - rewards["greedy"]
    *shares, ahead = (
        Bootstrap(values, bounds).estimate(lambda mean, bound: mean / abs(bound))
        for values in (*rewards.values(), lead)
    )
    cells = [f"{bounds.mean():.3f}", *map(percent, shares), percent(ahead, "+.1f")]
    return [cell.replace("-", "−") for cell in (*cells, f"{(lead > 0).mean():.0%}")]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument("--save-untrained", type=Path, help="write that agent here, and stop")
    arguments = parser.parse_args()
    if arguments.save_untrained:
        save_untrained(arguments.save_untrained)
        return
    torch.set_num_threads(1)
    print("| setting | bound |", " | ".join(COLUMNS), "| lead over greedy | drops won |")
    print("| --- |" + " ---: |" * (len(COLUMNS) + 3))
    with TemporaryDirectory() as folder:
        untrained = save_untrained(Path(folder) / "untrained.npz")
        for name, fields in ({"crowded": CROWDED} | HELD_OUT).items():
            print("|", " | ".join([name, *row(fields, untrained, arguments.drops)]), "|")


if __name__ == "__main__":
    main()
