"""Upper bounds on disk, so that each drop is solved once."""

import hashlib
import json
import os
import sqlite3
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from mmwave_gym import __version__
from mmwave_gym.config import Config
from mmwave_gym.kernels.jit import SOURCES_CRC

Bound = tuple[float, float]  # the bound and its relative gap


def bound_key(env_id: str, config: Config, options: Mapping[str, Any]) -> str:
    """Names all that a finished solve's bound depends on, apart from the seed."""
    solver = {name: value for name, value in options.items() if name != "time_limit_s"}
    # The checksum covers those who edit the model in a checkout, where the version stays put.
    model = __version__, SOURCES_CRC
    text = json.dumps([model, env_id, config.model_dump(mode="json"), solver], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


class BoundCache:
    """A cache that cannot be used costs a warning, never the run."""

    def __init__(self) -> None:
        folder = os.environ.get("MMWAVE_GYM_CACHE") or user_cache_path("mmwave-gym")
        self._path: Path | None = Path(folder) / "bounds-v1.sqlite"

    def load(self, key: str) -> dict[int, Bound]:
        rows = self._execute("SELECT seed, bound, gap FROM bounds WHERE key = ?", [(key,)])
        return {int(seed): (bound, gap) for seed, bound, gap in rows}

    def store(self, key: str, bounds: Mapping[int, Bound]) -> None:
        rows = [(key, str(seed), *bound) for seed, bound in bounds.items()]
        self._execute("INSERT OR IGNORE INTO bounds VALUES (?, ?, ?, ?)", rows)

    def _execute(self, statement: str, arguments: list[Any]) -> list[Any]:
        if self._path is None or not arguments:
            return []
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self._path, timeout=30)) as database, database:
                database.execute(
                    "CREATE TABLE IF NOT EXISTS bounds "
                    "(key TEXT, seed TEXT, bound REAL, gap REAL, PRIMARY KEY (key, seed))"
                )
                return [row for values in arguments for row in database.execute(statement, values)]
        except (OSError, sqlite3.Error) as error:
            warnings.warn(f"not using the bound cache {self._path}: {error}", stacklevel=2)
            self._path = None
            return []
