"""Who plays each scenario of a comparison, and in which information class."""

from collections.abc import Mapping
from typing import NamedTuple

from mmwave_baselines.policy import information_of
from mmwave_bench.audit import Audit
from mmwave_bench.contenders.naming import Contender
from mmwave_bench.execution.references import References
from mmwave_bench.terms import Terms, allows
from mmwave_gym.config import Config

_OWN_CLASS = "to use less, subclass LocalPolicy or OneRoundPolicy, and do not override weights"
_OWN_CELL_CLASS = "to use less, subclass CellPolicy, and do not override settings"


class Lineup(NamedTuple):
    """One scenario of a plan."""

    config: Config
    terms: Terms
    references: References
    information: Mapping[str, str]  # for each contender that plays
    faults: Mapping[str, str] = {}  # why some of those are central after all


def entered(name: str, part: Lineup, contenders: list[Contender], audit: Audit) -> Lineup:
    """`part` with the class of each contender that plays it, and why the others do not."""
    terms, information, left_out, faults = part.terms, {}, {}, {}
    for contender in contenders:
        try:
            used = information_of(contender.build(terms.env_id, part.config, terms.reward)[1])
        except ValueError as error:
            # A policy declines a scenario with a ValueError. Anything else is a bug in it.
            cause = error.__cause__ or error
            if not (audit.suite.strict and isinstance(cause, ValueError)):
                raise
            left_out[contender.label] = contender.without_path(str(cause))
            continue
        checked = contender.audited and used != "central" and allows(terms.information, used)
        if checked and (fault := audit.class_fault(contender, name, terms.drops)):
            reason = f"it is not {used}, since {fault}: keep nothing from one call to the next"
            if terms.information == "central":
                information[contender.label], faults[contender.label] = "central", reason
            else:
                left_out[contender.label] = reason
        elif allows(terms.information, used):
            information[contender.label] = used
        else:
            remedy = _OWN_CELL_CLASS if terms.information == "cell" else _OWN_CLASS
            hint = f" ({remedy})" * (used == "central" and contender.is_users_code)
            reason = f"it is {used}, which is more than {terms.information}{hint}"
            left_out[contender.label] = reason
    return Lineup(
        part.config, terms._replace(left_out=left_out), part.references, information, faults
    )


def _plays(contender: Contender, parts: Mapping[str, Lineup]) -> bool:
    return any(contender.label in part.information for part in parts.values())


def without_idle(
    contenders: list[Contender], parts: Mapping[str, Lineup]
) -> tuple[list[Contender], dict[str, Lineup]]:
    """The same, with no trace of the contenders that play none of the scenarios."""
    playing, kept = {c.label: c for c in contenders if _plays(c, parts)}, {}
    for name, part in parts.items():
        left_out = {label: why for label, why in part.terms.left_out.items() if label in playing}
        kept[name] = part._replace(terms=part.terms._replace(left_out=left_out))
    return list(playing.values()), kept


def check_all_play(contenders: list[Contender], parts: Mapping[str, Lineup]) -> None:
    for label in (contender.label for contender in contenders if not _plays(contender, parts)):
        reasons = dict.fromkeys(part.terms.left_out[label] for part in parts.values())
        raise ValueError(f"policy {label!r} suits none of the scenarios: {'; '.join(reasons)}")
