"""The named suites. Papers cite them, so never edit one: add the next version."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mmwave_baselines.bounds.solvers import Options
from mmwave_gym.config import Config
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, STATIC, TASKS, TRAFFIC
from mmwave_gym.seeds import TEST_SEED
from mmwave_gym.support.errors import unknown_name


class Scenario(NamedTuple):
    """A problem, on the first `drops` of its suite's seeds.

    Attributes:
        fields: the configuration, over the defaults of the environment.
        drops: how many drops, or episodes.
        information: the widest class that a policy may have.
        bounds: those that give the best bound, with each drop's optimum. None: all of the task's.
    """

    fields: Mapping[str, Any]
    drops: int
    information: str = "central"
    bounds: tuple[str, ...] | None = None
    env_id: str = STATIC
    reward: str = "objective"

    def config(self) -> Config:
        return TASKS.find(self.env_id).configure(Config(**self.fields))


class Suite(NamedTuple):
    """Scenarios, and how they are run.

    Attributes:
        policies: those compared by default. None: the task's.
        strict: the options of the bounds are fixed, `drops` can only shorten a scenario, and a
            policy is left out of the scenarios that it does not suit.
        options: those of the bounds that its leaderboard stores.
    """

    first_seed: int
    scenarios: dict[str, Scenario]
    policies: tuple[str, ...] | None = None
    strict: bool = False
    options: Options = Options()

    def chosen(self, names: str | Iterable[str] | None) -> dict[str, Scenario]:
        """These scenarios, in the suite's order; all for None."""
        if names is None:
            return self.scenarios
        several = isinstance(names, Iterable) and not isinstance(names, str)
        wanted = [str(name) for name in names] if several else [str(names)]
        if not wanted:
            raise ValueError(
                f"there is no scenario to run: choose from {', '.join(self.scenarios)}"
            )
        for name in wanted:
            if name not in self.scenarios:
                raise unknown_name("scenario", name, self.scenarios)
        return {name: scenario for name, scenario in self.scenarios.items() if name in wanted}


_STANDARD: dict[str, dict[str, Any]] = {
    **{f"users-{users}": {"num_users": users} for users in (21, 41, 104, 208, 312)},
    "beam-5": {"bs_beamwidth_deg": 5},
    "beam-15": {"bs_beamwidth_deg": 15},
    "links-1": {"max_connections": 1},
    "links-2": {"max_connections": 2},
    "rain-25": {"rain_mm_h": 25},
    "rain-150": {"rain_mm_h": 150},
    "blockers": {"blocker_fraction": 0.1},
    "clusters": {"clusters": 10},
    "table1": {"preset": "table1"},
}

CROWDED = {
    "preset": "table1",
    "grid": (3, 4),
    "num_users": 104,
    "frequency_reuse": 1,
    "user_beamwidth_deg": 45,
}
_CARS = {"speed_m_s": 14, "slot_s": 0.1, "new_link_cost": 0.8}
_TEST_STREETS = {"map_points": "test", "num_users": 208}
_CHALLENGE = {
    "local-312": Scenario({"num_users": 312}, 500, "local", ()),
    "one-round-312": Scenario({"num_users": 312}, 500, "one-round", ()),
    "interference": Scenario(CROWDED | {"los_model": "always"}, 40, "central", ("interference",)),
    "hidden-blockers": Scenario({"blocker_fraction": 0.1}, 500, "central", ()),
    "driving": Scenario({"num_users": 312} | _CARS, 20, "central", ("episode",), MOBILITY),
    "late-reports": Scenario({"num_users": 104}, 30, "central", ("episode",), BLOCKAGE),
    "munich-local": Scenario({"channel_map": "munich", **_TEST_STREETS}, 500, "local", ()),
    "etoile-local": Scenario({"channel_map": "etoile", **_TEST_STREETS}, 500, "local", ()),
}


def _in_slots(env_id: str, episodes: int, **fields: Any) -> Scenario:
    """Users with phones, who each decide alone for 50 slots."""
    fields = {"preset": "handset", "num_users": 104, "episode_slots": 50} | fields
    return Scenario(fields, episodes, "local", ("episode",), env_id, TASKS.find(env_id).reward)


_STREETS = {"channel_map": "munich", "map_points": "test", "mobility_model": "streets"}
_CELLS = Scenario({"preset": "two-tier"}, 40, "central", ("episode",), CELLS, "timely_less_energy")
_CHALLENGE_2 = {
    "two-tier-local": _in_slots(MOBILITY, 20, preset="two-tier", num_users=208),
    "blockage-local": _in_slots(BLOCKAGE, 20),
    "munich-driving": _in_slots(MOBILITY, 30, **_STREETS, **_CARS),
    "delay-local": _in_slots(TRAFFIC, 30, offered_mbps=800),
    "cells-central": _CELLS,
    "cells-by-bs": _CELLS._replace(information="cell"),
}
_RULES_2 = (
    *("beam-align", "local-linear-memory=local-linear:inputs=memory"),
    *("always-on", "sleep-threshold"),
)

SUITES = {
    "standard-v1": Suite(TEST_SEED, {n: Scenario(fields, 500) for n, fields in _STANDARD.items()}),
    "challenge-v1": Suite(TEST_SEED, _CHALLENGE, ("beam-align", "request-all"), strict=True),
    # With capped rates the MILP takes seconds for each slot, and the prices are nearly as tight.
    "challenge-v2": Suite(TEST_SEED, _CHALLENGE_2, _RULES_2, True, Options("prices", gap=1e-3)),
}


def find_suite(name: str) -> Suite:
    if name not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return SUITES[name]
