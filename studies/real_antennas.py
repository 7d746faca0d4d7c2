"""From `published` to `handset`, one change at a time: the tables of docs/results/antennas.md."""

from typing import Any

import numpy as np

from mmwave_baselines import calibrate_threshold
from mmwave_bench import benchmark
from mmwave_gym import Config, Physics
from mmwave_gym.seeds import VALIDATION_SEED

_BS_PEAK, _USER_PEAK = (round(float(g[0]), 1) for g in Physics.of(Config()).gain_db(0, 0))
# A smaller antenna comes with the noise or the power that keeps the link budget about the same.
CHANGES: dict[str, dict[str, Any]] = {
    "BS beams cross at 3 dB": {"bs_gain_dbi": _BS_PEAK},
    "user beams cross at 3 dB": {"user_gain_dbi": _USER_PEAK},
    "a phone's antenna and noise": {
        "user_beamwidth_deg": 90,
        "user_gain_dbi": 11,
        "noise_figure_db": 10,
    },
    "a panel's antenna and power": {
        "bs_beamwidth_deg": 15,
        "bs_gain_dbi": 24,
        "beam_power_dbm": 24,
    },
    "8 beams at once": {"max_active_beams": 8},
    "links from 0 dB": {"min_snr_db": 0},
    "a rate cap, which is `handset`": {"max_efficiency": 7.4},
}
RULES = ("sinr-1", "sinr-dynamic", "local-linear", "one-round")
AGENTS = ("pretrained-local", "pretrained-one-round", "pretrained", "pretrained-v2")
_BOUND: dict[str, Any] = {"solver_options": {"solver": "prices"}, "progress": False}


def settings() -> dict[str, dict[str, Any]]:
    steps: dict[str, dict[str, Any]] = {"`published`": {}}
    fields: dict[str, Any] = {}
    for name, change in CHANGES.items():
        steps[f"+ {name}"] = fields = fields | change
    return steps | {f"only {name}": CHANGES[name] for name in list(CHANGES)[1:3]}


def best_threshold_deg(config: Config) -> float:
    tried = np.linspace(0.1, 0.5, 17) * config.bs_beamwidth_deg
    policies = [f"beam-align:threshold_deg={value}" for value in tried]
    table = benchmark(
        policies, config=config, seed=VALIDATION_SEED, drops=40, bounds=False, progress=False
    )
    return float(tried[table["reward"].to_numpy().argmax()])


def row(name: str, fields: dict[str, Any], users: int) -> str:
    config = Config(num_users=users, **fields)
    calibrated_deg = calibrate_threshold(config, range(VALIDATION_SEED, VALIDATION_SEED + 5))
    thresholds_deg = calibrated_deg, best_threshold_deg(config)
    policies = {f"{n}": f"beam-align:threshold_deg={t}" for n, t in enumerate(thresholds_deg)}
    policies |= {policy: policy for policy in (*RULES, *AGENTS)}
    table = benchmark(policies, config=config, drops=100, **_BOUND)
    cells = [f"{100 * share:.1f}" for share in table["share_of_optimum"]]
    cells[:2] = [f"{cell} at {t:.1f}°" for cell, t in zip(cells, thresholds_deg, strict=False)]
    doubt = 50 * (table["share_of_optimum_high"] - table["share_of_optimum_low"]).max()
    return f"| {name} | {' | '.join(cells)} | {doubt:.1f} |"


if __name__ == "__main__":
    for users in (104, 312):
        print(f"\n{users} users: calibrated, tuned, {', '.join(RULES + AGENTS)}, the widest ±")
        for name, fields in settings().items():
            print(row(name, fields, users), flush=True)
