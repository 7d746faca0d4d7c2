"""Upper bounds on disk, so that each drop is solved once."""

import hashlib
import json
import os
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from mmwave_baselines.bounds.base import Bound
from mmwave_baselines.bounds.solvers import Options
from mmwave_gym.config import Config
from mmwave_gym.envs.access import task_of

Known = dict[str, tuple[float, float, str]]  # from `entry_key` to the bound, its gap and status


def bound_key(bound: Bound, config: Config, reward: str, options: Options) -> str | None:
    """Names all that a finished solve depends on, apart from its drops. None: do not cache."""
    fingerprint = bound.fingerprint(options)
    if fingerprint is None:
        return None
    finished = options._replace(time_limit_s=0)
    text = json.dumps([fingerprint, config.model_dump(mode="json"), reward, finished])
    return hashlib.sha256(text.encode()).hexdigest()


def entry_key(key: str, env: Any, seed: int) -> str:
    """Adds an episode's drops by their content, which covers any channel or task that made them."""
    env.reset(seed=seed)
    digest = hashlib.sha256(key.encode())
    for drop in task_of(env).drops(env):
        for array in (*drop.observation().values(), drop.true_snr_db, drop.usable):
            digest.update(array.tobytes())
    return digest.hexdigest()[:32]


class BoundCache:
    """A cache that cannot be used costs a warning, never the run."""

    def __init__(self) -> None:
        folder = os.environ.get("MMWAVE_GYM_CACHE") or user_cache_path("mmwave-gym")
        self._path: Path | None = Path(folder) / "bounds-v2.sqlite"

    def load(self, keys: list[str], seeds: range) -> dict[int, Known]:
        statement = "SELECT * FROM bounds WHERE key = ? AND seed BETWEEN ? AND ?"
        known: dict[int, Known] = {}
        wanted = [(key, seeds[0], seeds[-1]) for key in keys]
        for _, seed, entry, bound, gap, status in self._execute(statement, wanted):
            known.setdefault(seed, {})[entry] = bound, gap, status
        return known

    def store(self, solved: list[tuple[str, int, str, float, float, str]]) -> None:
        """Each is the key, the seed, the entry key, the bound, its gap and its status."""
        self._execute("INSERT OR IGNORE INTO bounds VALUES (?, ?, ?, ?, ?, ?)", solved)

    def _execute(self, statement: str, arguments: list[Any]) -> list[Any]:
        if self._path is None or not arguments:
            return []
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path, timeout=30)) as database, database:
                database.execute(
                    "CREATE TABLE IF NOT EXISTS bounds "
                    "(key TEXT, seed INTEGER, entry TEXT, bound REAL, gap REAL, status TEXT, "
                    "PRIMARY KEY (key, seed, entry))"
                )
                return [row for values in arguments for row in database.execute(statement, values)]
        except (OSError, sqlite3.Error) as error:
            warnings.warn(f"not using the bound cache {self._path}: {error}", stacklevel=2)
            self._path = None
            return []
