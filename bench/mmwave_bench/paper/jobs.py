"""The work on a few drops: plan an association, and measure it as the paper does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave_baselines import make_policy, mohho_power_control, solve
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.kernels.drops import DB_RANGE
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import SATISFIED, Outcome
from mmwave_gym.physics import radio_of
from mmwave_gym.typing import Flags, Floats, Floats32

# What an association is scored on: its own drop, that with new LOS states, or its SNR alone.
OWN, REDRAWN, SNR = "own", "redrawn", "snr"
MARGIN = 0.01

# An outcome, and each link's power as a multiple of the beam power.
Played = tuple[Outcome, Floats32 | float]


@dataclass(frozen=True)
class Reference:
    """A reference policy. It plans as if the configuration had the fields in `believes`."""

    name: str
    believes: Mapping[str, Any] = field(default_factory=dict)

    def player(self, config: Config) -> Callable[[int, Drop], Played]:
        env = MmWaveUAEnv(config=config, **self.believes)
        policy = make_policy(self.name, env)
        return lambda seed, drop: (drop.score(policy(env.reset(seed=seed)[0])), 1.0)


@dataclass(frozen=True)
class PowerControl:
    """MOHHO with power control."""

    parameters: Mapping[str, Any]

    def player(self, config: Config) -> Callable[[int, Drop], Played]:
        def play(seed: int, drop: Drop) -> Played:
            front = mohho_power_control(drop.observation(), config, seed=seed, **self.parameters)
            assert front.power is not None
            planned = front.outcomes[0], front.power[0]
            return rescored(planned, drop, drop.true_snr_db), front.power[0]

        return play


Scheme = Reference | PowerControl


@dataclass(frozen=True)
class Plays:
    """A row for each drop, scheme and channel."""

    scenario: str
    seeds: range
    config: Config
    schemes: Mapping[str, Scheme]
    channels: Sequence[str]

    def is_whole(self, rows: list[Row]) -> bool:
        found = sorted((row["seed"], row["policy"], row["channel"]) for row in rows)
        return found == sorted(product(self.seeds, self.schemes, self.channels))

    def run(self) -> list[Row]:
        env, rows = MmWaveUAEnv(config=self.config), []
        players = {label: scheme.player(self.config) for label, scheme in self.schemes.items()}
        redrawn = redrawn_snr_db(self.config, self.seeds) if REDRAWN in self.channels else {}
        for seed in self.seeds:
            eligible = env.reset(seed=seed)[0]["action_mask"]
            drop = env.drop
            for label, play in players.items():
                played = play(seed, drop)
                for channel in self.channels:
                    row = {"scenario": self.scenario, "seed": seed, "policy": label}
                    row |= {"channel": channel, "eligible_links": _per_user(eligible, drop.present)}
                    if channel == SNR:
                        row |= _without_interference(played, drop)
                    elif channel == REDRAWN:
                        row |= measures(rescored(played, drop, redrawn[seed]), played[1])
                    else:
                        row |= measures(*played)
                    rows.append(row)
        return rows


def _without_interference(played: Played, drop: Drop) -> Row:
    noisy = rescored(played, drop, drop.true_snr_db)
    quiet = rescored(played, drop, drop.true_snr_db, interference=False)
    at_minimum = np.abs(_levels(quiet) - 1) <= 1 - SATISFIED
    interfered = at_minimum & (noisy.user_rate_mbps < quiet.user_rate_mbps)
    return measures(quiet, played[1]) | {
        "at_minimum": _per_user(at_minimum, drop.present),
        "interfered_at_minimum": _per_user(interfered, drop.present),
    }


def rescored(played: Played, drop: Drop, snr_db: Floats, **fields: Any) -> Outcome:
    """The same links, shares and powers on another channel. A link too weak carries nothing."""
    outcome, power = played
    seen = drop.observation()
    seen |= {"snr_db": snr_db.clip(*DB_RANGE), "action_mask": np.ones_like(seen["action_mask"])}
    config = outcome.config.replace(**fields) if fields else outcome.config
    return Drop.from_observation(seen, config).score(outcome.shares, power=power)


def redrawn_snr_db(config: Config, seeds: range) -> dict[int, Floats]:
    """Each drop's true SNR with the same users and shadowing, and LOS states drawn afresh."""
    plain = config.replace(shadowing_los_db=0, shadowing_nlos_db=0, blocker_fraction=0)
    clear, shaded, plain_clear, plain_drawn = (
        MmWaveUAEnv(config=base, los_model=model)
        for base, model in (
            (config, "always"),
            (config, "never"),
            (plain, "always"),
            (plain, config.los_model),
        )
    )
    redrawn = {}
    for seed in seeds:
        for env in (clear, shaded, plain_clear, plain_drawn):
            env.reset(seed=seed)
        # The seed's next drop lends its LOS states. Without shadowing, the SNR shows them.
        users = {"user_positions": clear.drop.user_positions[clear.drop.present > 0]}
        plain_drawn.reset(options=users)
        los = plain_drawn.drop.true_snr_db == plain_clear.drop.true_snr_db
        redrawn[seed] = np.where(los, clear.drop.true_snr_db, shaded.drop.true_snr_db)
    return redrawn


def _levels(outcome: Outcome) -> Floats:
    return outcome.user_rate_mbps / np.asarray(outcome.config.min_rate_mbps)


def _per_user(counts: NDArray[Any], present: Flags) -> float:
    return float(counts.sum() / max(present.sum(), 1))


def measures(outcome: Outcome, power: Floats32 | float) -> Row:
    """The step info, and what the paper measures beyond it. Shares are of the users present."""
    config, present, level = outcome.config, outcome.present, _levels(outcome)
    links = (outcome.shares[present > 0] > 0).sum(axis=1)
    return {
        **outcome.metrics,
        "satisfied": _per_user(level >= SATISFIED, present),
        "strictly_satisfied": _per_user(level >= 1, present),
        "nearly_satisfied": _per_user(level >= 1 - MARGIN, present),
        "partly_satisfied": _per_user((level > 0) & (level < SATISFIED), present),
        "total_rate_mbps": outcome.user_rate_mbps.sum(),
        "power_w": float((outcome.shares * power).sum()) * radio_of(config).rules.beam_power_w,
        **{f"links_{n}": _per_user(links == n, present) for n in range(config.num_bs + 1)},
    }


@dataclass(frozen=True)
class OptimalLinks:
    """A row for each link of the optimum, or for each of its links to one `bs`."""

    scenario: str
    seeds: range
    config: Config
    bs: int | None = None

    def is_whole(self, rows: list[Row]) -> bool:
        return {row["seed"] for row in rows} == set(self.seeds)

    def run(self) -> list[Row]:
        env, rows = MmWaveUAEnv(config=self.config), []
        for seed in self.seeds:
            angles_deg = env.reset(seed=seed)[0]["misalignment_deg"]
            for user, bs in np.argwhere(solve(env).shares).tolist():
                if self.bs in (None, bs):
                    row = {"scenario": self.scenario, "seed": seed, "user": user, "bs": bs}
                    rows.append(row | {"misalignment_deg": float(angles_deg[user, bs])})
        return rows
