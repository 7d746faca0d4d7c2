"""For each figure: the data that it plots, and our values beside the paper's."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mmwave_bench.bootstrap import Bootstrap, Estimate
from mmwave_bench.paper.experiments import INFORMED, PUBLISHED, Experiments

SERVICE = ("capacity_mbps", "satisfaction")
MOHHO_METRICS = (*SERVICE, "energy_efficiency_mbit_per_j", "rate_std_mbps", "load_std_mbps")


class Claim(NamedTuple):
    """`paper` is a published value, or where there is none, what the text says."""

    quantity: str
    paper: float | str
    ours: Estimate


class Findings(NamedTuple):
    data: pd.DataFrame
    claims: list[Claim]


def _means(results: pd.DataFrame, by: list[str], metrics: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for key, drops in results.groupby(by, sort=False):
        row: dict[str, Any] = dict(zip(by, key, strict=True)) | {"drops": len(drops)}
        for name in metrics:
            row[name], row[f"{name}_low"], row[f"{name}_high"] = Bootstrap(drops[name]).estimate()
        rows.append(row)
    return pd.DataFrame(rows)


def _leads(
    results: pd.DataFrame, by: str, metric: str, policy: str, rival: str
) -> Iterator[tuple[Any, Estimate]]:
    """At each point, by how many percent `policy` is above `rival`, on the same drops."""
    for point, drops in results.groupby(by, sort=False):
        paired = drops.pivot_table(index="seed", columns="policy", values=metric)
        yield (
            point,
            Bootstrap(paired[policy], paired[rival]).estimate(lambda a, b: 100 * (a / b - 1)),
        )


def _optimum(runs: Experiments, drawn: Callable[[dict[str, Any]], bool], figure: int) -> Findings:
    metrics, curves, claims = (*SERVICE, "active_beams", "disconnected"), [], []
    for series in filter(drawn, PUBLISHED["series"]):
        width_deg, limit = series["bs_beamwidth_deg"], series["max_connections"]
        label = f"{width_deg}°" if figure == 2 else f"k = {limit}" if limit else "no limit"
        curve = _means(runs.optimum(series), ["user_density"], metrics)
        curve.insert(0, "series", label)
        for name in metrics[:3]:
            curve[f"{name}_paper"] = series.get(name, np.nan)
        at_250 = PUBLISHED["disconnected_at_250"][str(width_deg)] if limit is None else np.nan
        curve["disconnected_paper"] = np.where(curve["user_density"] == 250, at_250, np.nan)
        curves.append(curve)
        if figure == 3 and limit is None:
            continue  # Fig. 2 has this curve's claims
        for name in metrics:
            for row in curve.dropna(subset=f"{name}_paper").to_dict("records"):
                ours = Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
                quantity = f"{name}, {label}, {row['user_density']} per km²"
                claims.append(Claim(quantity, row[f"{name}_paper"], ours))
    return Findings(pd.concat(curves, ignore_index=True), claims)


def beamwidths(runs: Experiments) -> Findings:
    return _optimum(runs, lambda series: series["max_connections"] is None, figure=2)


def connection_limits(runs: Experiments) -> Findings:
    return _optimum(runs, lambda series: series["bs_beamwidth_deg"] == 10, figure=3)


def misalignments(runs: Experiments) -> Findings:
    histograms, claims = [], []
    for key, links in runs.links().groupby("bs_beamwidth_deg"):
        width_deg, angles_deg = float(str(key)), links["misalignment_deg"]
        # The links of one drop are not independent, so whole drops are resampled.
        sums = (
            pd.DataFrame({"n": 1, "a": angles_deg, "aa": angles_deg**2})
            .groupby(links["seed"])
            .sum()
        )
        threshold = Bootstrap(sums["n"], sums["a"], sums["aa"]).estimate(
            lambda n, a, aa: 2 * np.sqrt(aa / n - (a / n) ** 2)
        )
        paper_deg = PUBLISHED["misalignment_threshold_deg_at_250"][str(key)]
        claims.append(Claim(f"threshold_deg, {key}°", paper_deg, threshold))
        density, edges = np.histogram(angles_deg, 25, (-width_deg / 2, width_deg / 2), density=True)
        histogram = {"bs_beamwidth_deg": key, "misalignment_deg": (edges[1:] + edges[:-1]) / 2}
        histograms.append(
            pd.DataFrame(histogram | {"density": density, "threshold_deg": threshold.value})
        )
    return Findings(pd.concat(histograms, ignore_index=True), claims)


def positions(runs: Experiments) -> Findings:
    links, claims = runs.links(), []
    for key, group in links.groupby("bs_beamwidth_deg"):
        central = (group["misalignment_deg"].abs() < float(str(key)) / 4).groupby(group["seed"])
        share = Bootstrap(central.sum(), central.size()).estimate(
            lambda inside, n: 100 * inside / n
        )
        claims.append(Claim(f"links in the beam's central half (%), {key}°", "above 50", share))
    return Findings(links[["bs_beamwidth_deg", "x_m", "y_m"]].round(2), claims)


def against_mohho(runs: Experiments) -> Findings:
    results = runs.mohho()
    claims = [
        Claim(f"{name}: beam-align over mohho (%), {users} users", paper, lead)
        for name, paper in zip(
            MOHHO_METRICS, ["above 0", "above 0", "0 to 229", "above 0", "above 0"], strict=True
        )
        for users, lead in _leads(results, "num_users", name, "beam-align", "mohho")
    ]
    return Findings(_means(results, ["policy", "num_users"], (*MOHHO_METRICS, "feasible")), claims)


def heuristics(runs: Experiments) -> Findings:
    results, claims = runs.heuristics(), []
    texts: dict[tuple[str, str], Callable[[int], str]] = {
        ("beam-align", "optimal"): lambda _: "−19.1 to −2.0",
        ("sinr-dynamic", "optimal"): lambda _: "−21 on average",
        ("sinr-dynamic", "beam-align"): lambda density: "above 0" if density == 50 else "",
        ("sinr-1", "sinr-dynamic"): lambda density: "above 0" if density > 100 else "",
    }
    for (policy, rival), paper in texts.items():
        claims += [
            Claim(f"capacity: {policy} over {rival} (%), {density} per km²", paper(density), lead)
            for density, lead in _leads(results, "user_density", "capacity_mbps", policy, rival)
            if paper(density)
        ]
    return Findings(_means(results, ["policy", "user_density"], SERVICE), claims)


def impairments(runs: Experiments) -> Findings:
    results = runs.impairments()
    claims = [
        Claim(
            f"capacity: beam-align over {rival} (%), {name}",
            "−65" if name == "blockers" else "−9.7 to −4.3",
            lead,
        )
        for rival in ("optimal", INFORMED)
        for name, lead in _leads(results, "impairment", "capacity_mbps", "beam-align", rival)
        if name == "blockers" or (name != "none" and rival == "optimal")
    ]
    return Findings(_means(results, ["policy", "impairment"], SERVICE), claims)
