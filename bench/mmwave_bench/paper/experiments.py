"""The simulations behind the figures. Each gives a table with a row per drop, or per link."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmwave_bench.execution.collection import chunks, collect
from mmwave_bench.execution.workers import Job, Workers
from mmwave_bench.paper.jobs import (
    MARGIN,
    OWN,
    REDRAWN,
    SNR,
    OptimalLinks,
    Plays,
    PowerControl,
    Reference,
    Scheme,
)
from mmwave_gym.config import PRESETS, Config
from mmwave_gym.envs.static import MmWaveUAEnv
from mmwave_gym.layout import site_positions_m

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text())
DENSITIES: list[int] = PUBLISHED["user_density"]
BEAMWIDTHS_DEG = (5, 10, 15)
SMALL_USERS = (10, 15, 20)
HEURISTICS = ALIGN, DYNAMIC, SINGLE = "beam-align", "sinr-dynamic", "sinr-1"
INFORMED, WITH_MARGIN = "optimal, true channel", "optimal, with a margin"
FROM_AUTHORS, UNMOVED = "mohho, authors' start", "authors' start, no search"
RAINS = {f"rain {rate:g} mm/h": {"rain_mm_h": rate} for rate in (2.5, 25, 150)}
IMPAIRMENTS: dict[str, dict[str, Any]] = {
    "normal": {},
    "blockers": {"blocker_fraction": 0.1},
    **RAINS,
    "clusters": {"clusters": 10},
}


class Effort(NamedTuple):
    users_per_point: int
    users_per_mohho_point: int
    hawks: int
    iterations: int

    @property
    def map_drops(self) -> int:
        return max(self.users_per_point // 10, 2)


FULL, QUICK = Effort(10_000, 2_000, 100, 500), Effort(2_000, 200, 40, 100)


class Point(NamedTuple):
    x: Any  # its place in the figure
    config: Config
    drops: int


@dataclass(frozen=True)
class Experiments:
    """Every table has the column `x`: the density, user count or setting of the row's point."""

    config: Config
    first_seed: int
    effort: Effort
    workers: Workers
    folder: Path | None = None
    progress: bool = False

    def optimum(self, series: dict[str, Any]) -> pd.DataFrame:
        """One curve of Figs. 2 and 3: the optimum on SNR, at each density."""
        fields = {name: series[name] for name in ("bs_beamwidth_deg", "max_connections")}
        points = self._by_density(self.config.replace(interference=False, **fields))
        name = "optimum-{bs_beamwidth_deg}deg-{max_connections}".format(**fields)
        return self._plays(name.removesuffix("-None"), points, _references("optimal"), OWN)

    def around_one_bs(self) -> tuple[int, pd.DataFrame]:
        """The most central BS, and every user at the highest density: is it `linked` to that BS?"""
        config = self.config.replace(user_density=DENSITIES[-1])
        off_centre_m = site_positions_m(config) - np.divide(config.size_m, 2)
        bs = int(np.hypot(*off_centre_m.T).round(6).argmin())
        point = Point(DENSITIES[-1], config, self.effort.map_drops)
        links = self._run("map", [point], partial(OptimalLinks, bs=bs))
        # Drawing the drops again is quicker than saving all their users.
        env, drops = MmWaveUAEnv(config=config), []
        for seed in range(self.first_seed, self.first_seed + point.drops):
            observation, _ = env.reset(seed=seed)
            linked = np.isin(np.arange(config.max_users), links["user"][links["seed"] == seed])
            columns = *env.drop.user_positions.T, observation["misalignment_deg"][:, bs], linked
            table = np.column_stack([np.full(len(linked), seed - self.first_seed), *columns])
            drops.append(table[observation["present"] > 0])
        names = ["drop", "x_m", "y_m", "misalignment_deg", "linked"]
        return bs, pd.DataFrame(np.concatenate(drops), columns=names)

    def links(self) -> pd.DataFrame:
        points = [self._point(w, self.config.replace(bs_beamwidth_deg=w)) for w in BEAMWIDTHS_DEG]
        return self._run("links", points, OptimalLinks)

    def mohho(self) -> pd.DataFrame:
        small, effort = self.config.replace(grid=PRESETS["small"]["grid"]), self.effort

        def plays(name: str, users: int, schemes: Mapping[str, Scheme]) -> pd.DataFrame:
            points = [self._point(n, small.replace(num_users=n), users) for n in SMALL_USERS]
            return self._plays(name, points, schemes, OWN, REDRAWN, drops_per_job=2)

        search = {"hawks": effort.hawks, "iterations": effort.iterations}
        schemes = _references(ALIGN) | {
            "mohho": PowerControl(search),
            UNMOVED: PowerControl({"start": "authors", "hawks": 2, "iterations": 0}),
        }
        # Searches take most of a reproduction's time, so the second gets half of the drops.
        second = {FROM_AUTHORS: PowerControl(search | {"start": "authors"})}
        users = effort.users_per_mohho_point
        return pd.concat(
            [plays("mohho", users, schemes), plays("mohho-authors", users // 2, second)]
        )

    def heuristics(self) -> pd.DataFrame:
        higher_mbps = np.multiply(self.config.min_rate_mbps, 1 + MARGIN)
        schemes = _references("optimal", *HEURISTICS)
        schemes[WITH_MARGIN] = Reference("optimal", {"min_rate_mbps": higher_mbps})
        return self._plays("heuristics", self._by_density(self.config), schemes, OWN, REDRAWN, SNR)

    def impairments(self) -> pd.DataFrame:
        base = self.config.replace(impairments_observed=False)
        points = [self._point(name, base.replace(**fields)) for name, fields in IMPAIRMENTS.items()]
        schemes = _references("expected", ALIGN, DYNAMIC, "optimal")
        schemes[INFORMED] = Reference("optimal", {"impairments_observed": True})
        return self._plays("impairments", points, schemes, OWN, REDRAWN)

    def _point(self, x: Any, config: Config, users: int | None = None) -> Point:
        drops = math.ceil((users or self.effort.users_per_point) / config.num_users)
        return Point(x, config, max(drops, 2))

    def _by_density(self, config: Config) -> list[Point]:
        return [self._point(d, config.replace(user_density=d)) for d in DENSITIES]

    def _plays(
        self,
        name: str,
        points: list[Point],
        schemes: Mapping[str, Scheme],
        *channels: str,
        drops_per_job: int = 16,
    ) -> pd.DataFrame:
        job = partial(Plays, schemes=schemes, channels=channels)
        return self._run(name, points, job, drops_per_job)

    def _run(
        self,
        name: str,
        points: list[Point],
        job: Callable[[str, range, Config], Job],
        drops_per_job: int = 16,
    ) -> pd.DataFrame:
        jobs = [
            job(str(x), seeds, config)
            for x, config, drops in points
            for seeds in chunks(self.first_seed, drops, drops_per_job)
        ]
        path = self.folder / f"drops-{name}.csv" if self.folder else None
        rows = collect(jobs, self.workers, path, f"{name:<20}" if self.progress else None)
        if rows.empty:
            raise ValueError("no link is eligible in this configuration: check the link budget")
        return rows.assign(x=rows["scenario"].map({str(point.x): point.x for point in points}))


def _references(*names: str) -> dict[str, Scheme]:
    return {name: Reference(name) for name in names}
