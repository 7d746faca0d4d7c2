"""The tables and the figure of docs/results/agents.md, and the tuning of its prospects."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from matplotlib.figure import Figure

from generalisation import percent, save_untrained
from mmwave_agents import Recipe, load_agent, train
from mmwave_agents.blockage.prospects import WEIGHTS
from mmwave_baselines import episode_bound, make_policy, upper_bound
from mmwave_bench.bootstrap import Bootstrap
from mmwave_bench.output.plots import tidy
from mmwave_gym.registry import BLOCKAGE
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.palette import COLOURS
from mmwave_gym.typing import Floats

AGENT, RULE = "pretrained-blockage", "belief"
TWIN = Recipe(env_id=BLOCKAGE, network="link-memoryless", steps=32_000)
QUARTER_OFF = {"pedestrian_density_m2": (0.15, 0.25), "sweep_period_slots": (7, 13)}
CONNECTIONS = (1, 2, 3, 4, None)
_GENERATIONS = 20

Maker = Callable[[Any], Any]


def shipped(name: str) -> Maker:
    return partial(load_agent if name == AGENT else make_policy, name)


@cache
def play(maker: Maker | str, episodes: int, **fields: Any) -> pd.DataFrame:
    """A row of means per slot for each episode.

    The maker "bound" gives each slot's optimum, and as its outage the users with no usable link.
    """
    envs: Any = gym.make_vec(BLOCKAGE, episodes, num_threads=1, **fields)
    observations, _ = envs.reset(seed=TEST_SEED)
    policy = (
        None if maker == "bound" else (shipped(maker) if isinstance(maker, str) else maker)(envs)
    )
    slots = []
    for _ in range(envs.config.episode_slots):
        bound = None if policy else upper_bound(envs, solver="prices")
        hopeless = None if policy else [1 - env.drop.usable.any(1).mean() for env in envs.envs]
        started = time.process_time()
        actions = policy(observations) if policy else np.zeros(envs.action_space.shape)
        decision_ms = 1000 * (time.process_time() - started) / episodes
        observations, rewards, _, _, info = envs.step(actions)
        kept = {name: info[name] for name in ("outage", "handovers")}
        kept |= {} if policy else {"outage": hopeless}
        slots.append(
            pd.DataFrame(kept | {"reward": rewards if policy else bound, "ms": decision_ms})
        )
    return pd.concat(slots).groupby(level=0).mean()


def shares(maker: Maker | str, other: str, episodes: int, **fields: Any) -> list[str]:
    return compared(*(play(one, episodes, **fields)["reward"] for one in (maker, other, "bound")))


def compared(rewards: Any, others: Any, bounds: Any) -> list[str]:
    """The share of the bounds, and the paired lead over the `others` in points of that."""
    drawn = Bootstrap(rewards, others, bounds)
    lead = drawn.estimate(lambda own, theirs, bound: (own - theirs) / bound)
    interval = f"{100 * lead.value:+.2f} ({100 * lead.low:+.2f} to {100 * lead.high:+.2f})"
    return [percent(drawn.estimate(lambda own, _, bound: own / bound)), interval]


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def results(episodes: int) -> None:
    env, hindsight = gym.make(BLOCKAGE), []
    for seed in range(TEST_SEED, TEST_SEED + episodes):
        env.reset(seed=seed)
        hindsight.append(episode_bound(env))
    row("policy", "of the episode bound", "lead", "per slot", "lead", "outage", "handovers", "ms")
    for name in (AGENT, RULE, "prices", "a3", "beam-align"):
        played = play(name, episodes)
        best = compared(played["reward"], play(RULE, episodes)["reward"], hindsight)
        outage = percent(Bootstrap(played["outage"]).estimate())
        means = f"{played['handovers'].mean():.1f}", f"{played['ms'].mean():.2f}"
        row(name, *best, *shares(name, RULE, episodes), outage, *means)


def robustness(episodes: int) -> None:
    row("setting", f"{RULE} (%)", "agent (%)", "lead")
    for name, values in QUARTER_OFF.items():
        for fields in ({name: value} for value in values):
            rule = shares(RULE, RULE, episodes, **fields)[0]
            row(f"{name}={fields[name]}", rule, *shares(AGENT, RULE, episodes, **fields))


def _forgetful(env: Any) -> Any:
    agent: Any = load_agent(AGENT, env)
    agent.network.remembers = False
    return agent


def _myopic(env: Any) -> Any:
    agent: Any = load_agent(AGENT, env)
    agent.prospects = np.zeros(len(WEIGHTS))
    return agent


def ablation(episodes: int, twin: Path) -> None:
    train(TWIN, twin)
    row("agent", "share of the bound (%)", "against the agent")
    with tempfile.TemporaryDirectory() as folder:
        makers: dict[str, Maker | str] = {
            "whole": AGENT,
            "no memory, trained so": partial(load_agent, twin),
            "its memory erased in each slot": _forgetful,
            "no prospects": _myopic,
            "untrained": partial(load_agent, save_untrained(Path(folder, "new.npz"), AGENT)),
        }
        for label, maker in makers.items():
            row(label, *shares(maker, AGENT, episodes))


def outage(episodes: int) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.set(xlabel="max_connections", ylabel="outage (% of users in a slot)", ylim=(0, 40))
    right.set(xlabel="max_connections", ylabel="reward (Gbps per user)", ylim=(0, 0.85))
    labels = [str(most or "no limit") for most in CONNECTIONS]
    row("policy", *labels)
    # The last one is told that outage matters more, so its reward is on another scale.
    lines: dict[str, dict[str, Any]] = {name: {} for name in (AGENT, RULE, "a3", "beam-align")}
    lines[f"{AGENT}, 10 × the penalty"] = {"penalty_mbps": 7500}
    for colour, style, (name, fields) in zip(COLOURS, "os^vD", lines.items(), strict=False):
        policy = name.partition(",")[0]
        played = [play(policy, episodes, max_connections=most, **fields) for most in CONNECTIONS]
        for axes, column, scale in ((left, "outage", 100), (right, "reward", 1))[: 2 - len(fields)]:
            found = [Bootstrap(table[column]).estimate() for table in played]
            mean, low, high = scale * np.transpose(found)
            look: dict[str, Any] = {"fmt": f"{style}-", "color": colour, "ms": 4, "capsize": 2}
            axes.errorbar(labels, mean, [mean - low, high - mean], label=name, **look)
            row(f"{name}: {column}", *(f"{value:.3g}" for value in mean))
    floor = 100 * play("bound", episodes)["outage"].mean()
    row("users with no usable link", f"{floor:.3g}")
    left.axhline(floor, color="gray", linestyle="--", linewidth=1, label="no usable link")
    figure.legend(
        *left.get_legend_handles_labels(), frameon=False, ncols=3, loc="outside lower center"
    )
    tidy(left)
    tidy(right)
    figure.savefig(Path(__file__).parents[1] / "docs/images/blockage-outage.png", dpi=110)


def tune() -> None:
    """The weights of the prospects, by evolution strategies on training seeds."""
    envs: Any = gym.make_vec(BLOCKAGE, 4, num_threads=1, episode_slots=60)
    agent: Any = load_agent(AGENT, envs)

    def earned(weights: Floats, seed: int) -> float:
        agent.prospects, total, observations = weights, 0.0, envs.reset(seed=seed)[0]
        for _ in range(60):
            observations, rewards, *_ = envs.step(agent(observations))
            total += rewards.mean()
        return total / 60

    rng, weights = np.random.default_rng(0), np.full(len(WEIGHTS), 0.2)
    for generation in range(_GENERATIONS):
        for step in 0.45 * np.linalg.qr(rng.normal(size=(len(weights),) * 2))[0]:
            seed = int(rng.integers(10**6))
            gain = earned(weights + step, seed) - earned(weights - step, seed)
            weights = weights + 50 * (1 - generation / _GENERATIONS) * gain * step
        print(weights.round(2), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--twin", type=Path, default="runs/memoryless", help="its training run")
    parser.add_argument("--only", choices=["results", "robustness", "ablation", "outage", "tune"])
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    parts = (
        partial(results, 60),
        partial(robustness, 20),
        partial(ablation, 20, arguments.twin),
        partial(outage, 20),
    )
    if arguments.only == "tune":
        tune()
    for part in parts:
        if arguments.only in (None, part.func.__name__):
            part()
            print()
