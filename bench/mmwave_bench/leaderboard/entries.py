"""Whose policy an entry is, and whether a later run is of the same one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from mmwave_baselines.registry import SHIPPED_AGENTS
from mmwave_bench.contenders.naming import USERS_CODE, contenders_of
from mmwave_bench.leaderboard.store import Board, Entry

_KINDS = {"reference": "rule", "agent": "agent", "pickle": "agent"}
_SAME_PLAY = {"rel_tol": 1e-5, "abs_tol": 2e-6}  # between processors, and to six decimals
_CHOOSE = "choose it with --policy"

Sources = Mapping[str, Mapping[str, Any]]  # by label, as `run.json` describes policies


class Claims(NamedTuple):
    """What the command's flags say about a policy."""

    label: str | None = None
    kind: str | None = None
    credit: str | None = None
    replace: bool = False


def claims_by_policy(sources: Sources, claims: Claims) -> dict[str, Claims]:
    """The flags speak of the submitter's policies, and not of ours that ran beside them."""
    if claims.label is not None and len(sources) > 1:
        raise ValueError(f"--label names one policy, and it has more: {_CHOOSE}")
    theirs = [name for name, source in sources.items() if not _is_ours(source)]
    if claims.credit and not theirs and len(sources) > 1:
        raise ValueError(f"--credit is for a policy of yours, and it has only ours: {_CHOOSE}")
    meant = theirs or list(sources)
    known = {name: _KINDS.get(source["kind"]) for name, source in sources.items()}
    unknown = [name for name in meant if not known[name]]
    if claims.kind and len(unknown) > 1:
        raise ValueError(
            f"--kind describes one policy, and it has {' and '.join(map(repr, unknown))}: {_CHOOSE}"
        )
    for name in meant:
        if claims.kind not in (None, known[name]) and not unknown:
            raise ValueError(f"the kind of {name!r} is {known[name]}: leave out --kind")
    return {
        name: (claims if name in meant else Claims())._replace(kind=known[name] or claims.kind)
        for name in sources
    }


def _is_ours(source: Mapping[str, Any]) -> bool:
    name = source["source"].removesuffix(".npz")
    if source["kind"] == "agent" and name in SHIPPED_AGENTS:
        return bool(source["sha256"] == contenders_of(name, allow_pickle=False)[0].digest)
    return bool(source["kind"] == "reference")


def merged(board: Board, fields: dict[str, Any], claims: Claims) -> Entry:
    """An entry from a run's `fields`. A later run of the same policy adds to its scenarios."""
    label = fields["label"] if claims.label is None else claims.label
    fields = fields | {"label": label, "kind": claims.kind, "credit": claims.credit or ""}
    earlier = None if claims.replace else board.entries.get(label)
    if earlier:
        _check_same(earlier, fields)
        scores, left_out = earlier.scores | fields["scores"], earlier.left_out | fields["left_out"]
        fields |= {
            "kind": fields["kind"] or earlier.kind,
            "credit": fields["credit"] or earlier.credit,
            "sample_rewards": earlier.sample_rewards,
            "scores": {name: scores[name] for name in board.suite.scenarios if name in scores},
            "left_out": {name: reason for name, reason in left_out.items() if name not in scores},
        }
    if not fields["kind"]:
        raise ValueError(f"say whether {label!r} was trained: --kind agent, or else --kind rule")
    return Entry(**fields)


def _check_same(earlier: Entry, fields: Mapping[str, Any]) -> None:
    label, remedy = earlier.label, "choose a --label, or --replace that one"
    if earlier.policy.model_dump() != fields["policy"]:
        raise ValueError(f"another policy is stored as {label!r}: {remedy}")
    if earlier.policy.kind not in USERS_CODE:
        return
    then, now = earlier.sample_rewards or {}, fields["sample_rewards"] or {}
    shared = [name for name in then if name in now]
    if not shared:
        raise ValueError(f"nothing shows that the stored {label!r} had the same weights: {remedy}")
    for name in shared:
        if not math.isclose(then[name], now[name], **_SAME_PLAY):
            raise ValueError(
                f"another policy is stored as {label!r}. Its file is the same, but it earned "
                f"{then[name]:.6f} at the start of {name}, and this one {now[name]:.6f}. Its "
                f"weights differ, or its randomness is unseeded: {remedy}"
            )
