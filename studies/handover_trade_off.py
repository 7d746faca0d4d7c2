"""Ping-pongs against link failures under `a3`: docs/images/handover-trade-off.png."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from mmwave_baselines import make_policy
from mmwave_gym.registry import MOBILITY
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.palette import COLOURS
from mmwave_gym.typing import Floats

EPISODES, SLOTS, SLOT_S = 10, 200, 0.1
HYSTERESES_DB, TRIGGERS_S = (0, 2, 4, 8, 12), (0, 0.2, 0.5, 1.0)
DRIVING: dict[str, Any] = {"preset": "handset", "num_users": 30, "speed_m_s": 14}
PLACES: dict[str, dict[str, Any]] = {
    "No line of sight": {"los_model": "never"},
    "Munich's test streets": {
        "channel_map": "munich",
        "map_points": "test",
        "mobility_model": "streets",
    },
    "Line of sight comes and goes": {},
}


def per_user_minute(envs: Any, **parameters: float) -> Floats:
    """(4, episodes) handovers, ping-pongs, link failures, and those of links under 1 s old."""
    policy = make_policy("a3", envs, filter_k=0, **parameters)
    observations, counts = envs.reset(seed=TEST_SEED)[0], np.zeros((4, EPISODES))
    held_slots = np.zeros(observations["links"].shape)
    for _ in range(SLOTS):
        held_slots = (held_slots + 1) * observations["links"]
        lost = held_slots * (observations["action_mask"] == 0)
        counts[3] += ((lost > 0) & (lost * SLOT_S < 1)).sum(axis=(1, 2))
        observations, *_, info = envs.step(policy(observations))
        counts[:3] += [info[name] for name in ("handovers", "ping_pongs", "link_failures")]
    return counts / (DRIVING["num_users"] * SLOTS * SLOT_S / 60)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, len(PLACES))
    for axes, (title, fields) in zip(panels, PLACES.items(), strict=True):
        timing = {"episode_slots": SLOTS, "slot_s": SLOT_S, "num_threads": 1}
        envs = gym.make_vec(MOBILITY, EPISODES, **DRIVING | fields | timing)
        for trigger_s, colour, marker in zip(TRIGGERS_S, COLOURS, "os^D", strict=False):
            means = []
            for level_db in HYSTERESES_DB:
                rates = per_user_minute(envs, hysteresis_db=level_db, time_to_trigger_s=trigger_s)
                means.append(rates.mean(axis=1))
                errors = rates.std(axis=1, ddof=1) / EPISODES**0.5
                print(title, trigger_s, level_db, means[-1].round(2), "±", errors.round(2))
                if not trigger_s and level_db in (0, 12):
                    shift = {"xytext": (4, 4), "textcoords": "offset points", "fontsize": 8}
                    axes.annotate(f"{level_db} dB", means[-1][1:3], **shift)
            _, ping_pongs, failures, _ = np.transpose(means)
            axes.plot(ping_pongs, failures, color=colour, marker=marker, label=f"{trigger_s:g} s")
        axes.set(title=title, xlabel="ping-pongs per user and minute")
        axes.set_ylabel("link failures per user and minute")
        axes.margins(0.15, 0.1)
        axes.grid(alpha=0.3)
    panels[0].legend(title="time to trigger", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/handover-trade-off.png", dpi=100)
