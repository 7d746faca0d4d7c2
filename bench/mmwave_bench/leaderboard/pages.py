"""Pages of prose around generated blocks: `<!-- table NAME ARGUMENTS -->` to `<!-- end -->`."""

import re
from collections.abc import Callable
from pathlib import Path

from mmwave_bench.leaderboard import tables
from mmwave_bench.leaderboard.store import Board
from mmwave_bench.suites import SUITES
from mmwave_gym.support.errors import unknown_name

PAGES = {suite: f"docs/results/{suite}.md" for suite in SUITES}
_PAGES_OF_0_2 = {"challenge-v1": "docs/challenge.md", "standard-v1": "docs/leaderboard.md"}

_TABLES: dict[str, Callable[..., str]] = {
    table.__name__: table
    for table in (
        tables.gaps,
        tables.shares,
        tables.behind,
        tables.settings,
        tables.scenario,
        tables.policies,
    )
}
_START = re.compile(r"^<!-- table (\S.*) -->$", re.MULTILINE)
_END = "<!-- end -->"


def page_paths(root: Path) -> dict[str, Path]:
    """For each suite, its page in the clone at `root`."""
    old_clone = not (root / "docs/results").is_dir() and (root / "docs/challenge.md").is_file()
    paths = {suite: root / page for suite, page in (_PAGES_OF_0_2 if old_clone else PAGES).items()}
    for path in paths.values():
        if not path.is_file():
            raise ValueError(
                f"there is no {path}: run this in a clone of mmwave-gym, or give --root"
            )
    return paths


def page_text(path: Path, board: Board) -> str:
    """The page at `path`, with its blocks made anew from `board`."""
    text, *rest = _START.split(path.read_text(encoding="utf-8"))
    for call, following in zip(rest[::2], rest[1::2], strict=True):
        name, *arguments = call.split()
        if name not in _TABLES:
            raise unknown_name(f"table in {path}", name, _TABLES)
        if _END not in following:
            raise ValueError(f"{path} has no {_END} after the table {call}")
        block = _TABLES[name](board, *arguments)
        text += f"<!-- table {call} -->\n\n{block}\n\n{following[following.index(_END) :]}"
    return text
