"""The unit of work in a comparison: every policy on the same few drops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import gymnasium as gym

from mmwave_bench.contenders.naming import Contender
from mmwave_bench.execution.playing import long_waits_told, player, users_code
from mmwave_bench.execution.references import References
from mmwave_bench.execution.time_limit import TimeLimit, players
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config


@dataclass(frozen=True)
class Trial:
    """Without `references`, rows have neither the bounds nor beam-align's reward.

    With `saved`, rows from before there were best bounds and classes, it only adds those.
    """

    scenario: str
    seeds: range
    env_id: str
    config: Config
    contenders: Sequence[Contender]
    references: References | None = None
    time_limit: TimeLimit | None = None
    reward: str = "objective"
    information: Mapping[str, str] = field(default_factory=dict)
    saved: Sequence[Row] = ()

    def is_whole(self, rows: list[Row]) -> bool:
        found = sorted((row["seed"], row["policy"]) for row in rows)
        return found == sorted(product(self.seeds, (c.label for c in self.contenders)))

    def completing(self, rows: list[Row]) -> "Trial | None":
        """The job that brings saved rows up to date, if they need one."""
        return None if all(row.get("information") for row in rows) else replace(self, saved=rows)

    def run(self) -> list[Row]:
        references = self._references()
        if self.saved:
            return [
                row | self._class(row["policy"]) | references[row["seed"]] for row in self.saved
            ]
        rows = []
        with users_code(), long_waits_told() as begin:
            terms = self.env_id, self.config, self.reward
            play = players([partial(player, c, *terms) for c in self.contenders], self.time_limit)
            for seed in self.seeds:
                for index, contender in enumerate(self.contenders):
                    begin(f"policy {contender.label!r} on seed {seed} of {self.scenario}")
                    row = {"scenario": self.scenario, "seed": seed, "policy": contender.label}
                    rows.append(
                        row | self._class(contender.label) | play(index, seed) | references[seed]
                    )
        return rows

    def _class(self, label: str) -> Row:
        return {"information": self.information[label]} if self.information else {}

    def _references(self) -> dict[int, Row]:
        if self.references is None:
            return {seed: {} for seed in self.seeds}
        env = gym.make(
            self.env_id, config=self.config, reward=self.reward, disable_env_checker=True
        )
        return self.references.of(env, self.seeds, self.saved)
