"""mmwave-gym leaderboard"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, echo


class Kind(StrEnum):
    rule = "rule"
    agent = "agent"


def _adding(*names: str, **keywords: Any) -> Any:
    return Option(*names, **keywords, rich_help_panel="Adding a result")


def leaderboard(
    add: Annotated[
        Path | None, _adding(metavar="DIR", help="The --out folder of a finished run of a suite.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        _adding(metavar="LABEL", help="Add only this policy of the run. Repeatable."),
    ] = None,
    label: Annotated[
        str | None, _adding(metavar="TEXT", help="Its name on the page. Default: as in the run.")
    ] = None,
    kind: Annotated[
        Kind | None, _adding(help="agent if it was trained, else rule. Needed for your own code.")
    ] = None,
    credit: Annotated[
        str | None, _adding(metavar="TEXT", help="Its authors, and where its code or paper is.")
    ] = None,
    replace: Annotated[
        bool, _adding("--replace", help="Discard the results that are stored under its label.")
    ] = False,
    check: Annotated[
        bool, Option("--check", help="Write nothing, and exit with 1 if a page would change.")
    ] = False,
    root: Annotated[Path, Option(metavar="DIR", help="The clone of mmwave-gym.")] = Path(),
) -> None:
    """Write the leaderboards from the stored results, after adding any run to those."""
    from mmwave_bench.leaderboard.pages import page_paths, page_text
    from mmwave_bench.leaderboard.store import Board
    from mmwave_bench.leaderboard.submission import submitted
    from mmwave_gym.support.atomic import write_text

    if add is None and (policy or kind or replace or (label, credit) != (None, None)):
        raise ValueError("--policy, --label, --kind, --credit and --replace go with --add DIR")
    paths = page_paths(root)
    boards = {suite: Board.load(root, suite) for suite in paths}
    if add is None and not (root / "leaderboard").is_dir():
        raise ValueError(f"there are no stored results in {root / 'leaderboard'}")
    if add is not None:
        board, labels = submitted(
            root, add, policy or (), label, kind and kind.value, credit, replace
        )
        boards[board.name] = board
    # Everything that can fail comes before the first write.
    texts = {path: page_text(path, boards[suite]) for suite, path in paths.items()}
    stale = [path for path, text in texts.items() if text != path.read_text(encoding="utf-8")]
    if check:
        echo("\n".join(f"{path} would change" for path in stale) or "The pages are up to date.")
        raise Exit(1 if stale else 0)
    if add is not None:
        board.save(labels)
        for added in labels:
            entry = board.entries[added]
            credited = f", credited to {entry.credit}" * bool(entry.credit)
            echo(f"Stored {board.path_of(added)}: {entry.kind}{credited}")
    for path in stale:
        write_text(path, texts[path])
    echo("\n".join(f"Wrote {path}" for path in stale) or "The pages are up to date.")
