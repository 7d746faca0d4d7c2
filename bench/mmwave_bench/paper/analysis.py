"""For each figure: the data that it plots, its claims judged, and the causes of any difference."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmwave_bench.paper import claims
from mmwave_bench.paper.claims import CAPACITY, CLAIMS, LINKS
from mmwave_bench.paper.experiments import (
    ALIGN,
    DENSITIES,
    DYNAMIC,
    FROM_AUTHORS,
    HEURISTICS,
    INFORMED,
    PUBLISHED,
    UNMOVED,
    WITH_MARGIN,
    Experiments,
)
from mmwave_bench.paper.jobs import OWN, REDRAWN, SNR
from mmwave_bench.paper.readings import EFFICIENCY, Reading, Resampled, estimate
from mmwave_bench.paper.verdicts import Causes, Claim, judged
from mmwave_gym.layout import shortest_vectors_m, site_positions_m

SERVICE = (CAPACITY, "satisfied", "satisfaction")
DEVIATIONS = ("rate_std_mbps", "load_std_mbps")
_USERS_PER_CELL = 8

_SHARE: Causes = {"counting users with the minimum rate": {"satisfaction": "satisfied"}}
_STRICT: Causes = {"no slack for rounding": {"satisfaction": "strictly_satisfied"}}
_REDRAWN: Causes = {"LOS states redrawn": {"channel": REDRAWN}}
_STARTS: Causes = {
    "the authors' start": {"rival": FROM_AUTHORS},
    "their start with no search": {"rival": UNMOVED},
}
_TOGETHER = {"rival": UNMOVED, "channel": REDRAWN}
_SEES: Causes = {"an optimum that sees the true channel": {"rival": INFORMED}}


class Findings(NamedTuple):
    """`rows` go in the comparison, and `tables` explain them. `marks` are more things to draw."""

    data: pd.DataFrame
    rows: list[dict[str, Any]]
    tables: Mapping[str, pd.DataFrame] = {}
    marks: Mapping[str, Any] = {}


def _judged(figure: int, reading: Reading, causes: Causes | None = None) -> list[dict[str, Any]]:
    return [judged(claim, reading, causes or {}) for claim in CLAIMS[figure]]


def _columns(name: str, values: Resampled) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate(values), strict=True))


def _means(
    reading: Reading, by: tuple[str, str], policies: Iterable[str], names: Sequence[str]
) -> pd.DataFrame:
    """A row for each policy and point. With connections comes the share of users by link count."""
    rows = []
    for policy, x in product(policies, reading.rows["x"].unique()):
        drops = reading.drops(policy, x)
        row = {by[0]: policy, by[1]: x, "drops": len(drops)}
        for name in names:
            row |= _columns(name, reading.value(name, policy, x))
        rows.append(row | (dict(drops.filter(regex="^links_").mean()) if LINKS in names else {}))
    return pd.DataFrame(rows)


def _causes(reading: Reading, puzzles: Sequence[Claim], causes: Causes) -> pd.DataFrame:
    """How far each cause moves each quantity from `reading` toward the paper's figure."""
    rows = []
    for cause, change in {"none": {}, **causes}.items():
        row: dict[str, Any] = {"cause": cause}
        for number, claim in enumerate(puzzles):
            start, values = claim.measure(reading)[0], claim.measure(reading.but(**change))
            row |= _columns(f"{claim.quantity}; paper: {claim.paper.text}", values)
            row[f"explained_{number}"] = (values[0] - start) / (claim.paper.goal - start)
        rows.append(row)
    return pd.DataFrame(rows)


def _optimum(runs: Experiments, figure: int, curves: Mapping[str, dict[str, Any]]) -> Findings:
    results = [runs.optimum(series).assign(policy=label) for label, series in curves.items()]
    reading, published = Reading(pd.concat(results)), (CAPACITY, "satisfaction", "active_beams")
    names = (*published, "disconnected", LINKS, "eligible_links", EFFICIENCY)
    data = _means(reading, ("series", "user_density"), curves, names)
    for name in published:
        missing = [np.nan] * len(DENSITIES)
        data[f"{name}_paper"] = np.ravel([series.get(name, missing) for series in curves.values()])
    at_250 = {f"{width}°": share for width, share in PUBLISHED["disconnected_at_250"].items()}
    data["disconnected_paper"] = data["series"].map(at_250).where(data["user_density"] == 250)
    points = [
        {
            "quantity": f"{name}, {row['series']}, {row['user_density']} per km²",
            "paper": f"{row[f'{name}_paper']:g}",
            **{f"ours{end}": row[name + end] for end in ("", "_low", "_high")},
        }
        for name in (*published, "disconnected")
        for row in data.dropna(subset=f"{name}_paper").to_dict("records")
        if row["series"] != "k = ∞"  # Fig. 2 has this curve's
    ]
    return Findings(data, _judged(figure, reading) + points)


def beamwidths(runs: Experiments) -> Findings:
    return _optimum(runs, 2, claims.WIDTHS)


def connection_limits(runs: Experiments) -> Findings:
    return _optimum(runs, 3, claims.LIMITS)


def _by_drop(counts: Mapping[str, Any], seeds: pd.Series, x: Any) -> Reading:
    """The users and links of one drop are not independent, so whole drops are resampled."""
    table = pd.DataFrame({**counts, "seed": seeds, "x": x}).groupby(["x", "seed"]).sum()
    return Reading(table.reset_index().assign(policy="optimal", channel=OWN))


def connection_map(runs: Experiments) -> Findings:
    (bs, users), config = runs.around_one_bs(), runs.config
    sites_m, positions_m = site_positions_m(config), users[["x_m", "y_m"]].to_numpy()
    ground_m = np.hypot(*shortest_vectors_m(config, positions_m - sites_m[bs]).T)
    central = users["misalignment_deg"].abs() < config.bs_beamwidth_deg / 4
    near = ground_m < config.site_distance_m / 2
    counts: dict[str, Any] = {}
    for zone, inside in {"central": central, "outer": ~central, "near": near, "far": ~near}.items():
        counts |= {f"{zone}_users": inside, f"{zone}_linked": inside * users["linked"]}

    cell_m = np.sqrt(np.prod(config.size_m) * _USERS_PER_CELL / len(users))
    edges_m = [np.linspace(0, side, max(2, round(side / cell_m)) + 1) for side in config.size_m]
    visits, links = (
        np.histogram2d(users["x_m"], users["y_m"], edges_m, weights=weights)[0].ravel()
        for weights in (None, users["linked"])
    )
    x_m, y_m = np.meshgrid(*[(ends[1:] + ends[:-1]) / 2 for ends in edges_m], indexing="ij")
    cells = {"x_m": x_m.ravel(), "y_m": y_m.ravel(), "users": visits.astype(int)}
    data = pd.DataFrame(cells | {"probability": links / visits}).round(3)
    rows = _judged(4, _by_drop(counts, users["drop"], DENSITIES[-1]))
    return Findings(data, rows, marks={"sites_m": sites_m, "bs": bs})


def misalignments(runs: Experiments) -> Findings:
    links, bins = runs.links(), claims.PEAK_BINS
    angles_deg = links["misalignment_deg"]
    place = np.floor((angles_deg / links["x"] + 0.5) * len(bins)).clip(0, len(bins) - 1)
    counts = {"links": 1, "sum": angles_deg, "squares": angles_deg**2}
    counts |= {name: place == number for number, name in enumerate(bins)}
    reading, histograms = _by_drop(counts, links["seed"], links["x"]), []
    for width in links["x"].unique():
        own_deg = angles_deg[links["x"] == width]
        density, edges = np.histogram(own_deg, 40, (-width / 2, width / 2), density=True)
        histogram = {"bs_beamwidth_deg": width, "misalignment_deg": (edges[1:] + edges[:-1]) / 2}
        histogram |= {"density": density, "threshold_deg": claims.threshold_deg(reading, width)[0]}
        histograms.append(pd.DataFrame(histogram))
    return Findings(pd.concat(histograms, ignore_index=True), _judged(5, reading))


def against_mohho(runs: Experiments) -> Findings:
    reading = Reading(runs.mohho(), satisfaction="satisfied", rival="mohho")
    policies, names = (ALIGN, "mohho", FROM_AUTHORS, UNMOVED), (*SERVICE, EFFICIENCY, *DEVIATIONS)
    causes = {**_STARTS, **_REDRAWN}
    rows = _judged(6, reading, causes | {"no search and redrawn states together": _TOGETHER})
    table = _causes(
        reading.but(satisfaction="satisfaction", ratio_of_means=False),
        [claims.SATISFACTION_OVER_MOHHO, claims.EFFICIENCY_OVER_MOHHO],
        {
            **_SHARE,
            "efficiency as a ratio of means": {"ratio_of_means": True},
            **causes,
            "all, with no search": _TOGETHER
            | {"satisfaction": "satisfied", "ratio_of_means": True},
        },
    )
    return Findings(
        _means(reading, ("policy", "num_users"), policies, names), rows, {"causes": table}
    )


def heuristics(runs: Experiments) -> Findings:
    reading = Reading(runs.heuristics(), satisfaction="satisfied")
    names = (*SERVICE, "strictly_satisfied", "disconnected", LINKS)
    data = _means(reading, ("policy", "user_density"), ("optimal", *HEURISTICS), names)
    strict = {"counting them with no slack for rounding": {"satisfaction": "strictly_satisfied"}}
    both = {
        "no slack, and states redrawn": {"satisfaction": "strictly_satisfied", "channel": REDRAWN}
    }
    causes = _causes(
        reading.but(satisfaction="satisfaction"),
        [claims.PASSES_OPTIMUM, claims.LARGEST_GAP],
        {**_SHARE, **strict, **_REDRAWN, **both},
    )
    tables = {"causes": causes, "minimum": _at_the_minimum(reading)}
    return Findings(data, _judged(7, reading, {**_STRICT, **_REDRAWN}), tables)


def _at_the_minimum(reading: Reading) -> pd.DataFrame:
    """Why so few of the optimum's users pass a strict test of the minimum rate."""
    shares = {
        "have the minimum rate on SNR": (SNR, "satisfied", "optimal"),
        "have exactly the minimum on SNR": (SNR, "at_minimum", "optimal"),
        "have exactly that, and meet interference": (SNR, "interfered_at_minimum", "optimal"),
        "have 99% of the minimum on SINR": (OWN, "nearly_satisfied", "optimal"),
        "have the minimum on SINR, with slack for rounding": (OWN, "satisfied", "optimal"),
        "pass with no slack on SNR": (SNR, "strictly_satisfied", "optimal"),
        "pass with no slack on SINR": (OWN, "strictly_satisfied", "optimal"),
        "pass it if the optimum plans for 1% more": (OWN, "strictly_satisfied", WITH_MARGIN),
        "pass it under BEAM-ALIGN": (OWN, "strictly_satisfied", ALIGN),
    }
    rows = []
    for label, (channel, column, policy) in shares.items():
        row: dict[str, Any] = {"users who (%)": label}
        for density in DENSITIES[2:]:
            values = 100 * reading.but(channel=channel).mean(column, policy, density)
            row |= _columns(f"{density} per km²", values)
        rows.append(row)
    return pd.DataFrame(rows)


def impairments(runs: Experiments) -> Findings:
    reading = Reading(runs.impairments(), rival="expected")
    policies = ("expected", ALIGN, DYNAMIC, "optimal", INFORMED)
    data = _means(reading, ("policy", "impairment"), policies, (*SERVICE, "partly_satisfied"))
    blind = {"an optimum blind to impairments": {"rival": "optimal"}}
    plans = {"an optimum that plans with the chance of blockage": {"rival": "expected"}}
    table = _causes(reading.but(rival="optimal"), [claims.BLOCKED_GAP], {**plans, **_SEES})
    rows = _judged(8, reading, {**blind, **_SEES, **_REDRAWN, **_SHARE})
    return Findings(data, rows, {"causes": table})
