"""The tables of the leaderboards' pages, as Markdown."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any

from mmwave_baselines.policy import CLASSES
from mmwave_baselines.registry import baseline_of
from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.leaderboard import notes
from mmwave_bench.leaderboard.store import Board, Entry, Reference, Score
from mmwave_bench.output.escaping import web_markdown
from mmwave_gym.registry import TASKS
from mmwave_gym.support.errors import unknown_name

_NONE, _UNPAIRED = "–", "unpaired"
_BEST = "share_of_best_bound"
_BOUND_NAMES = {
    "interference": "the relaxed bound with interference",
    "episode": "the episode bound",
}


def _table(headings: Sequence[str], left: int, rows: Iterable[Sequence[str]]) -> str:
    """The first `left` columns are text, and the rest numbers."""
    rule = ["---"] * left + ["---:"] * (len(headings) - left)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, rule, *rows))


def _shown(estimate: Estimate, scale: float = 100, decimals: int = 1) -> str:
    value, margin = scale * estimate.value, scale * (estimate.high - estimate.low) / 2
    return f"{value:z.{decimals}f} ± {margin:.{decimals}f}".replace("-", "−")


def _mean_bound(bounds: list[float]) -> str:
    return _shown(Bootstrap(bounds).estimate(), 1, 3)


def _lead(reference: Reference, first: Score, second: Score) -> str:
    """In points of the best bound. Paired by drop, it is far surer than either share."""
    if not (reference.pairs(first) and reference.pairs(second)):
        return _UNPAIRED
    drops = Bootstrap(first.rewards, second.rewards, reference.best_bound)
    return _shown(drops.estimate(lambda one, other, bound: (one - other) / bound), decimals=2)


def _behind(reference: Reference, leader: Score, score: Score) -> str:
    return "leads" if score is leader else _lead(reference, leader, score)


def _name(entry: Entry) -> str:
    return web_markdown(entry.label) + " (unchecked)" * entry.unchecked


def _with_notes(table: str, entries: Iterable[Entry]) -> str:
    """The table, and what a reader must know about these of its entries."""
    shown = {entry.label: entry for entry in entries}.values()
    lines = [
        f"{_name(entry)} {notes.POLICIES[entry.policy.source]}."
        for entry in shown
        if entry.policy.source in notes.POLICIES
    ]
    if f"| {_UNPAIRED} |" in table:
        lines.append(f"A lead is {_UNPAIRED} if an entry was stored without each drop's reward.")
    if any(entry.unchecked for entry in shown):
        lines.append("An unchecked entry ran before suites checked a policy's class and inputs.")
    return "\n\n".join([table] + [" ".join(lines)] * bool(lines))


def _scenarios(board: Board) -> list[str]:
    return [name for name in board.suite.scenarios if name in board.references]


def _ranked(board: Board, scenario: str) -> list[tuple[Entry, Score]]:
    found = [(e, e.scores[scenario]) for e in board.entries.values() if scenario in e.scores]
    return sorted(found, key=lambda pair: (-pair[1].reward[0], pair[0].label))


def _settings(values: dict[str, Any]) -> list[str]:
    """As `--set` and `--policy` take them."""
    return [
        f"{name}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for name, value in values.items()
    ]


def gaps(board: Board) -> str:
    """For each scenario: the baseline, the best rule, the best agent, the bound and the gap."""
    rows, named = [], []
    for name in _scenarios(board):
        reference, ranked = board.references[name], _ranked(board, name)
        cells = [_shown(reference.baseline.estimate(_BEST))]
        rule, agent = (next((p for p in ranked if p[0].kind == k), None) for k in ("rule", "agent"))
        for best in (rule, agent):
            cells.append(f"{_shown(best[1].estimate(_BEST))} {_name(best[0])}" if best else _NONE)
            named += [best[0]] if best else []
        cells.append(_lead(reference, agent[1], rule[1]) if rule and agent else _NONE)
        share, low, high = max(
            score.share_of_best_bound for score in (reference.baseline, *(s for _, s in ranked))
        )
        gap = _shown(Estimate(1 - share, 1 - high, 1 - low))
        # Only a strict suite has a section for each scenario.
        title = f"[{name}](#{name})" if board.suite.strict else name
        note = notes.GAPS.get(board.name, {}).get(name, "")
        rows.append([title, *cells, _mean_bound(reference.best_bound), f"**{gap}** {note}".strip()])
    rules = {baseline_of(TASKS.find(own.env_id)) for own in board.suite.scenarios.values()}
    baseline = "BEAM-ALIGN" if rules == {"beam-align"} else "baseline"
    headings = ["scenario", baseline, "best rule", "best agent", "agent's lead", "bound", "gap"]
    return _with_notes(_table(headings, len(headings), rows), named)


def shares(board: Board, *classes: str) -> str:
    """Every share of the optimum, with a column for each policy of these classes."""
    return _columns(board, classes, lambda _, __, score: _shown(score.estimate("share_of_optimum")))


def behind(board: Board, *classes: str) -> str:
    """Likewise, how far each is behind the best of them."""
    return _columns(board, classes, _behind)


def _columns(
    board: Board, classes: Sequence[str], cell: Callable[[Reference, Score, Score], str]
) -> str:
    """`cell` takes a scenario's reference, its leader among these classes, and a score."""
    for name in set(classes) - set(CLASSES):
        raise unknown_name("class", name, CLASSES)

    def place(entry: Entry) -> tuple[Any, ...]:
        scores = entry.scores.values()
        widest = max(CLASSES.index(score.information) for score in scores)
        return -widest, -len(scores), -fmean(s.share_of_optimum[0] for s in scores), entry.label

    entries = sorted((entry for entry in board.entries.values() if entry.scores), key=place)
    entries = [entry for entry in entries if CLASSES[-place(entry)[0]] in classes]
    rows = []
    for name in _scenarios(board):
        ranked = [(entry, score) for entry, score in _ranked(board, name) if entry in entries]
        cells = {e.label: cell(board.references[name], ranked[0][1], score) for e, score in ranked}
        rows.append([name, *(cells.get(entry.label, _NONE) for entry in entries)])
    return _with_notes(_table(["scenario", *map(_name, entries)], 1, rows), entries)


def _fields(board: Board, name: str) -> str:
    return ", ".join(f"`{text}`" for text in _settings(dict(board.suite.scenarios[name].fields)))


def settings(board: Board) -> str:
    """Each scenario's fields and mean upper bound."""
    rows = (
        [name, _fields(board, name), f"{fmean(board.references[name].upper_bound):.3f}"]
        for name in _scenarios(board)
    )
    return _table(["scenario", "setting", "mean upper bound"], 2, rows)


def scenario(board: Board, name: str) -> str:
    """One scenario's terms, its ranking, and, folded away, who is not in it."""
    fixed = board.suite.chosen(name)[name]
    unit = "episodes" if TASKS.find(fixed.env_id).slotted else "drops"
    bound = " and ".join(_BOUND_NAMES[bound] for bound in fixed.bounds or ()) or "each drop's MILP"
    parts = [
        f"{fixed.env_id} with {_fields(board, name)}. Reward `{fixed.reward}`, "
        f"{fixed.information} decisions, {fixed.drops} {unit}, against {bound}."
    ]
    ranked = _ranked(board, name)
    rows = [
        [
            _name(entry),
            entry.kind,
            score.information,
            _shown(score.estimate("reward"), 1, 3),
            _shown(score.estimate(_BEST)),
            _behind(board.references[name], ranked[0][1], score),
        ]
        for entry, score in ranked
    ]
    headings = ["policy", "kind", "class", "reward", "share of the bound", "behind the leader"]
    parts.append(_with_notes(_table(headings, 3, rows), (entry for entry, _ in ranked)))
    absent = defaultdict(list)
    for _, entry in sorted(board.entries.items()):
        if name not in entry.scores:
            absent[entry.left_out.get(name)].append(web_markdown(entry.label))
    not_run = absent.pop(None, None)
    lines = [
        f"Left out: {', '.join(who)} ({web_markdown(why or '')})." for why, who in absent.items()
    ]
    lines += [f"Not run: {', '.join(not_run)}."] if not_run else []
    if lines:
        parts += ["<details><summary>Who is not in this table</summary>", *lines, "</details>"]
    return "\n\n".join(parts)


def _checksum(entry: Entry) -> str:
    """That of its file. For users' code, that of how it plays follows."""
    if entry.sample_rewards is None:
        return entry.policy.sha256[:8]
    play = hashlib.sha256(json.dumps(entry.sample_rewards).encode()).hexdigest()
    return f"{entry.policy.sha256[:8]} {play[:8]}"


def policies(board: Board) -> str:
    """What each label stands for."""
    rows = []
    for _, entry in sorted(board.entries.items()):
        policy = entry.policy
        parameters = ",".join(_settings(policy.parameters))
        source = f"{policy.source}:{parameters}" if parameters else policy.source
        cells = entry.label, entry.kind, source, _checksum(entry), entry.release, entry.credit
        rows.append([web_markdown(cell) for cell in cells])
    return _table(["policy", "kind", "ran as", "SHA-256", "release", "credit"], 6, rows)
