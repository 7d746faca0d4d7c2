"""Which rows of a site list belong to which of the network's tiers."""

from collections.abc import Mapping
from typing import Any

from mmwave_gym.config import Config, tier_fields
from mmwave_gym.inputs.headings import plain
from mmwave_gym.inputs.tables import Table
from mmwave_gym.support.errors import unknown_name

_HEADINGS = ("tier", "layer", "band")  # earlier names win


def tiers_of(network: Mapping[str, Any] | Config | None) -> list[dict[str, Any]]:
    """The fields of each tier. The first has its name alone, since the rest is at the top level."""
    fields = network.model_dump(exclude_unset=True) if isinstance(network, Config) else network
    name, further = tier_fields(fields or {})
    return [{"name": name}, *further]


def rows_by_tier(table: Table, names: list[str]) -> tuple[list[list[int]], list[str]]:
    """For each of these tiers, its rows; and any notice."""
    headings = [plain(heading) for heading in table.headings]
    place = next((headings.index(name) for name in _HEADINGS if name in headings), None)
    if len(names) == 1:
        cells = table.column(headings.index("tier")) if "tier" in headings else []
        mixed = len({cell.casefold() for cell in cells}) > 1
        notice = (
            f"{table.where_header}: the column of tiers is ignored, as the network has one tier. "
            "Choose --preset two-tier or define tiers; in Python, pass those fields as network=."
        )
        return [list(range(len(table.rows)))], [notice] * mixed
    if place is None:
        raise ValueError(
            f"{table.where_header}: the network has the tiers {', '.join(names)}, so the list "
            "needs a column named tier"
        )
    if headings.count(headings[place]) > 1:
        raise ValueError(
            f"{table.where_header}: there are two {headings[place]} columns. Keep one."
        )
    rows: dict[str, list[int]] = {name.casefold(): [] for name in names}
    for row, cell in enumerate(table.column(place)):
        if cell.casefold() not in rows:
            raise ValueError(f"{table.where(row)}: {unknown_name('tier', cell[:60], names)}")
        rows[cell.casefold()].append(row)
    for name in (name for name in names if not rows[name.casefold()]):
        raise ValueError(
            f"{table.path} has no site of the tier {name!r}: add one, or drop the tier"
        )
    return list(rows.values()), []
