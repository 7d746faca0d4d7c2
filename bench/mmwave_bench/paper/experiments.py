"""The simulations behind the figures. Each gives a table with a row per drop, or per link."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmwave_baselines import mohho_power_control, solve
from mmwave_bench.contenders.naming import contenders_of
from mmwave_bench.execution.collection import chunks, collect
from mmwave_bench.execution.trials import Trial
from mmwave_bench.execution.workers import Job, Row, Workers
from mmwave_bench.summary import failures
from mmwave_gym.config import PRESETS, Config
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.layout import shortest_vectors_m, site_positions_m
from mmwave_gym.registry import STATIC

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text())
DENSITIES: list[int] = PUBLISHED["user_density"]
BEAMWIDTHS_DEG = (5, 10, 15)
SMALL_USERS = (10, 15, 20)
POLICIES = ("optimal", "beam-align", "sinr-1", "sinr-dynamic")
INFORMED = "optimal, true channel"
IMPAIRMENTS: dict[str, dict[str, Any]] = {
    "none": {},
    **{f"rain {rate:g} mm/h": {"rain_mm_h": rate} for rate in (2.5, 25, 150)},
    "clusters": {"clusters": 10},
    "blockers": {"blocker_fraction": 0.1},
}


class Effort(NamedTuple):
    users_per_point: int
    users_per_mohho_point: int
    hawks: int
    iterations: int


FULL, QUICK = Effort(10_000, 2_000, 100, 500), Effort(2_000, 200, 40, 100)


@dataclass(frozen=True)
class OptimalLinks:
    """Where the optimum's links lie, seen from their BS."""

    scenario: str
    seeds: range
    config: Config

    def is_whole(self, rows: list[Row]) -> bool:
        return {row["seed"] for row in rows} == set(self.seeds)

    def run(self) -> list[Row]:
        env, sites_m, rows = MmWaveUAEnv(config=self.config), site_positions_m(self.config), []
        for seed in self.seeds:
            observation, _ = env.reset(seed=seed)
            user, bs = np.nonzero(solve(env).shares)
            vectors_m = shortest_vectors_m(self.config, env.drop.user_positions[user] - sites_m[bs])
            angles_deg = observation["misalignment_deg"][user, bs].tolist()
            rows += [
                {
                    "scenario": self.scenario,
                    "seed": seed,
                    "misalignment_deg": angle,
                    "x_m": x,
                    "y_m": y,
                }
                for angle, (x, y) in zip(angles_deg, vectors_m.tolist(), strict=True)
            ]
        return rows


@dataclass(frozen=True)
class PowerControl:
    """MOHHO with power control, beside BEAM-ALIGN on the same drops."""

    scenario: str
    seeds: range
    config: Config
    effort: Effort

    def is_whole(self, rows: list[Row]) -> bool:
        return len(rows) == 2 * len(self.seeds)

    def run(self) -> list[Row]:
        rivals = contenders_of("beam-align", allow_pickle=False)
        rows = Trial(self.scenario, self.seeds, STATIC, self.config, rivals).run()
        env, effort = MmWaveUAEnv(config=self.config), self.effort
        for seed in self.seeds:
            front = mohho_power_control(
                env.reset(seed=seed)[0],
                self.config,
                hawks=effort.hawks,
                iterations=effort.iterations,
                seed=seed,
            )
            row = {"scenario": self.scenario, "seed": seed, "policy": "mohho", "error": ""}
            rows.append(row | front.outcomes[0].metrics | {"feasible": float(front.feasible)})
        return rows


Point = tuple[dict[str, Any], Config]  # its coordinates in the figure, and its network


@dataclass(frozen=True)
class Experiments:
    config: Config
    first_seed: int
    effort: Effort
    workers: Workers
    folder: Path | None = None
    progress: bool = False

    def optimum(self, series: dict[str, Any]) -> pd.DataFrame:
        """One curve of Figs. 2 and 3: the optimum on SNR, at each density."""
        fields = {name: series[name] for name in ("bs_beamwidth_deg", "max_connections")}
        config = self.config.replace(interference=False, **fields)
        name = "optimum-{bs_beamwidth_deg}deg-{max_connections}".format(**fields)
        return self._trials(name.removesuffix("-None"), _by_density(config), ["optimal"])

    def links(self) -> pd.DataFrame:
        points = [
            ({"bs_beamwidth_deg": width}, self.config.replace(bs_beamwidth_deg=width))
            for width in BEAMWIDTHS_DEG
        ]
        return self._run("links", points, OptimalLinks)

    def mohho(self) -> pd.DataFrame:
        small = self.config.replace(grid=PRESETS["small"]["grid"])
        points = [({"num_users": users}, small.replace(num_users=users)) for users in SMALL_USERS]

        def task(scenario: str, seeds: range, config: Config) -> Job:
            return PowerControl(scenario, seeds, config, self.effort)

        return self._run("mohho", points, task, self.effort.users_per_mohho_point, drops_per_task=2)

    def heuristics(self) -> pd.DataFrame:
        return self._trials("heuristics", _by_density(self.config), POLICIES)

    def impairments(self) -> pd.DataFrame:
        def points(observed: bool) -> list[Point]:
            base = self.config.replace(impairments_observed=observed)
            return [({"impairment": n}, base.replace(**f)) for n, f in IMPAIRMENTS.items()]

        informed = self._trials("impairments-observed", points(True), {INFORMED: "optimal"})
        return pd.concat([self._trials("impairments", points(False), POLICIES), informed])

    def _trials(self, name: str, points: list[Point], policies: Any) -> pd.DataFrame:
        contenders = contenders_of(policies, allow_pickle=False)

        def task(scenario: str, seeds: range, config: Config) -> Job:
            return Trial(scenario, seeds, STATIC, config, contenders)

        results = self._run(name, points, task)
        if messages := failures(results):
            raise ValueError(messages[0])
        return results

    def _run(
        self,
        name: str,
        points: list[Point],
        task: Callable[[str, range, Config], Job],
        users: int | None = None,
        drops_per_task: int = 8,
    ) -> pd.DataFrame:
        labels = [str(*coordinates.values()) for coordinates, _ in points]

        def tasks() -> Iterator[Job]:
            for label, (_, config) in zip(labels, points, strict=True):
                drops = math.ceil((users or self.effort.users_per_point) / config.num_users)
                for seeds in chunks(self.first_seed, max(drops, 2), drops_per_task):
                    yield task(label, seeds, config)

        path = self.folder / f"drops-{name}.csv" if self.folder else None
        rows = collect(list(tasks()), self.workers, path, f"{name:<20}" if self.progress else None)
        if rows.empty:
            raise ValueError("no link is eligible in this configuration: check the link budget")
        coordinates = pd.DataFrame([point for point, _ in points]).assign(scenario=labels)
        return coordinates.merge(rows, on="scenario")


def _by_density(config: Config) -> list[Point]:
    return [({"user_density": d}, config.replace(user_density=d)) for d in DENSITIES]
