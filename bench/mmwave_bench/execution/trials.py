"""The unit of work in a comparison: every policy on the same few drops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from mmwave_bench.contenders.naming import Contender
from mmwave_bench.execution.playing import long_waits_told, played, users_code
from mmwave_bench.execution.references import References
from mmwave_bench.execution.time_limit import TimeLimit, timed_players
from mmwave_bench.execution.workers import Row
from mmwave_gym.config import Config


@dataclass(frozen=True)
class Trial:
    """Without `references`, rows have neither the bound nor beam-align's reward."""

    scenario: str
    seeds: range
    env_id: str
    config: Config
    contenders: Sequence[Contender]
    references: References | None = None
    time_limit: TimeLimit | None = None

    def is_whole(self, rows: list[Row]) -> bool:
        found = sorted((row["seed"], row["policy"]) for row in rows)
        return found == sorted(product(self.seeds, (c.label for c in self.contenders)))

    def run(self) -> list[Row]:
        references: dict[int, Row] = {seed: {} for seed in self.seeds}
        if self.references:
            references = self.references.of(self.env_id, self.config, self.seeds)
        rows = []
        with users_code(), long_waits_told() as begin:
            play = self._players()
            for seed in self.seeds:
                for index, contender in enumerate(self.contenders):
                    begin(f"policy {contender.label!r} on seed {seed} of {self.scenario}")
                    row = {"scenario": self.scenario, "seed": seed, "policy": contender.label}
                    rows.append(row | play(index, seed) | references[seed])
        return rows

    def _players(self) -> Callable[[int, int], Row]:
        """A function from a contender's index and a seed to its results."""
        if self.time_limit:
            return timed_players(self.contenders, self.env_id, self.config, self.time_limit)
        built = [contender.build(self.env_id, self.config) for contender in self.contenders]
        return lambda index, seed: played(*built[index], seed)
