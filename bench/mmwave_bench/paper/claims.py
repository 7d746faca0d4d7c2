"""What the paper says of each figure, and how we measure it."""

from collections.abc import Iterable
from functools import partial
from itertools import product

import numpy as np
from scipy.signal import find_peaks

from mmwave_bench.paper.experiments import (
    ALIGN,
    BEAMWIDTHS_DEG,
    DENSITIES,
    DYNAMIC,
    PUBLISHED,
    RAINS,
    SINGLE,
    SMALL_USERS,
)
from mmwave_bench.paper.jobs import OWN
from mmwave_bench.paper.readings import EFFICIENCY, Reading, Resampled, largest, least
from mmwave_bench.paper.verdicts import Claim, Target, about, above, at_most, within

CAPACITY, LINKS = "capacity_mbps", "connections"
WIDTHS = {f"{s['bs_beamwidth_deg']}°": s for s in PUBLISHED["series"] if not s["max_connections"]}
LIMITS = {
    f"k = {s['max_connections'] or '∞'}": s
    for s in sorted(PUBLISHED["series"], key=lambda s: s["max_connections"] or np.inf)
    if s["bs_beamwidth_deg"] == 10
}
PEAK_BINS = [f"bin_{number}" for number in range(10)]

# What we take "nothing", "closely" and "level" to mean, in percent; and the same for link counts.
_LITTLE, _FEW_LINKS = 5, 0.5
_LOW, _HIGH = DENSITIES[0], DENSITIES[-1]


def _plotted(curves: dict[str, dict], name: str, panel: str) -> Claim:
    def differences(r: Reading) -> Iterable[Resampled]:
        for label, series in curves.items():
            for density, paper in zip(DENSITIES, series[name], strict=True):
                yield 100 * (r.mean(name, label, density) / paper - 1)

    return Claim(
        f"The values plotted in ({panel})",
        f"{name}: largest difference (%)",
        within(_LITTLE),
        lambda r: largest(differences(r), abs),
    )


def _width_ratio(r: Reading, density: int) -> Resampled:
    return r.mean(CAPACITY, "5°", density) / r.mean(CAPACITY, "15°", density)


def _link_difference(r: Reading, first: str, second: str, densities: list[int]) -> Resampled:
    return largest((r.mean(LINKS, first, d) - r.mean(LINKS, second, d) for d in densities), abs)


def _gain_over_one_link(r: Reading, name: str, densities: list[int]) -> Resampled:
    single, *multiple = LIMITS
    return largest(r.lead(name, label, d, single) for label, d in product(multiple, densities))


def _chance_ratio(r: Reading, first: str, second: str) -> Resampled:
    linked, users = (
        [r.mean(f"{zone}_{count}", "optimal", _HIGH) for zone in (first, second)]
        for count in ("linked", "users")
    )
    return linked[0] / users[0] / (linked[1] / users[1])


def threshold_deg(r: Reading, width_deg: int) -> Resampled:
    links, total, squares = (r.mean(c, "optimal", width_deg) for c in ("links", "sum", "squares"))
    return 2 * np.sqrt(squares / links - (total / links) ** 2)


def _peaks(r: Reading) -> Resampled:
    histograms = np.column_stack([r.mean(name, "optimal", 10) for name in PEAK_BINS])
    padded = np.pad(histograms, ((0, 0), (1, 1)))  # a peak may lie at the beam's edge
    return np.array([len(find_peaks(row, prominence=row.max() / 20)[0]) for row in padded], float)


def _least_lead(r: Reading, name: str) -> Resampled:
    return least(r.lead(name, ALIGN, users) for users in SMALL_USERS)


def _over_dynamic(r: Reading, densities: list[int]) -> Resampled:
    return least(r.lead(CAPACITY, SINGLE, density, DYNAMIC) for density in densities)


def _fall_with_blockers(r: Reading) -> Resampled:
    r = r.but(channel=OWN)  # blockers leave no LOS state to redraw, so only one side would change
    return 100 * (1 - r.satisfied(ALIGN, "blockers") / r.satisfied(ALIGN, "normal"))


def _partly_satisfied(r: Reading) -> Resampled:
    points = product((r.rival, ALIGN, DYNAMIC), r.rows["x"].unique())
    return 100 * np.mean([r.mean("partly_satisfied", *point) for point in points], axis=0)


SATISFACTION_OVER_MOHHO = Claim(
    "BEAM-ALIGN satisfies more users than MOHHO",
    "least lead in satisfaction (points)",
    above(0),
    lambda r: least(r.satisfaction_lead(ALIGN, users) for users in SMALL_USERS),
)
EFFICIENCY_OVER_MOHHO = Claim(
    "It is up to 229% more efficient",
    "largest lead in energy efficiency (%)",
    about(229),
    lambda r: largest(r.lead(EFFICIENCY, ALIGN, users) for users in SMALL_USERS),
)
LARGEST_GAP = Claim(
    "It is at most 19.1% under",
    "largest gap in capacity (%)",
    about(19.1),
    lambda r: largest(r.gap(ALIGN, density) for density in DENSITIES),
)
PASSES_OPTIMUM = Claim(
    "It passes the optimum's satisfaction at high density",
    f"lead in satisfaction at {_HIGH} per km² (points)",
    above(0),
    lambda r: r.satisfaction_lead(ALIGN, _HIGH),
)
BLOCKED_GAP = Claim(
    "It is 65% under with blockers",
    "gap in capacity with blockers (%)",
    about(65),
    lambda r: r.gap(ALIGN, "blockers"),
)
_MILD = ("normal", *RAINS, "clusters")

# fmt: off
CLAIMS: dict[int, list[Claim]] = {
    2: [
        _plotted(WIDTHS, CAPACITY, "a"),
        _plotted(WIDTHS, "satisfaction", "b"),
        Claim("5° beams give 2.5 times the capacity of 15° at 50 per km²", "ratio of capacities",
              about(2.5, no_effect=1), partial(_width_ratio, density=_LOW)),
        Claim("They give 1.5 times at 750 per km²", "ratio of capacities",
              about(1.5, no_effect=1), partial(_width_ratio, density=_HIGH)),
        Claim("Connections fall with load", "least fall from 50 to 750 per km² (links)", above(0),
              lambda r: least(r.mean(LINKS, w, _LOW) - r.mean(LINKS, w, _HIGH) for w in WIDTHS)),
        Claim("Connections hardly depend on the beamwidth", "5° less 15°, at most (links)",
              within(_FEW_LINKS), lambda r: _link_difference(r, "5°", "15°", DENSITIES),
              {"counting from 250 per km² on, where beams run out":
                  lambda r: _link_difference(r, "5°", "15°", DENSITIES[2:])}),
        Claim("Users are almost never partly served", "largest share partly served (%)",
              at_most(_LITTLE), lambda r: largest(
                  100 * r.mean("partly_satisfied", *at) for at in product(WIDTHS, DENSITIES))),
    ],
    3: [
        _plotted(LIMITS, CAPACITY, "a"),
        _plotted(LIMITS, "satisfaction", "b"),
        _plotted(LIMITS, "active_beams", "c"),
        Claim("Multi-connectivity gains no capacity from 500 per km² on", "largest gain (%)",
              at_most(_LITTLE), lambda r: _gain_over_one_link(r, CAPACITY, DENSITIES[3:])),
        Claim("It gains no satisfaction", "largest gain (%)",
              at_most(_LITTLE), lambda r: _gain_over_one_link(r, "satisfaction", DENSITIES)),
        Claim("It gains no energy efficiency", "largest gain (%)",
              at_most(_LITTLE), lambda r: _gain_over_one_link(r, EFFICIENCY, DENSITIES)),
    ],
    4: [
        Claim("Connections form rays along the boresights",
              "chance in a beam's central half over its outer half",
              above(1), lambda r: _chance_ratio(r, "central", "outer")),
        Claim("The rays fade with distance", "chance within half the site distance over beyond",
              above(1), lambda r: _chance_ratio(r, "near", "far")),
    ],
    5: [
        Claim("One main peak and two side peaks", "peaks", about(3, no_effect=np.nan), _peaks),
        *(Claim(f"The threshold for {width}° beams", f"threshold_deg, {width}°",
                about(PUBLISHED["misalignment_threshold_deg_at_250"][str(width)], no_effect=np.nan),
                partial(threshold_deg, width_deg=width)) for width in BEAMWIDTHS_DEG),
    ],
    6: [
        Claim("BEAM-ALIGN has more capacity than MOHHO", "least lead in capacity (%)",
              above(0), partial(_least_lead, name=CAPACITY)),
        SATISFACTION_OVER_MOHHO,
        Claim("BEAM-ALIGN is more energy-efficient", "least lead in energy efficiency (%)",
              above(0), partial(_least_lead, name=EFFICIENCY)),
        EFFICIENCY_OVER_MOHHO,
        Claim("MOHHO's user rates deviate less", "BEAM-ALIGN's least excess (%)",
              above(0), partial(_least_lead, name="rate_std_mbps")),
        Claim("MOHHO's BS loads deviate less", "BEAM-ALIGN's least excess (%)",
              above(0), partial(_least_lead, name="load_std_mbps")),
    ],
    7: [
        Claim("BEAM-ALIGN's capacity is at least 2.0% under the optimum's",
              "least gap in capacity (%)",
              about(2), lambda r: least(r.gap(ALIGN, density) for density in DENSITIES)),
        LARGEST_GAP,
        Claim("SINR-dynamic's is 21% under on average", "mean gap in capacity (%)",
              about(21), lambda r: np.mean([r.gap(DYNAMIC, d) for d in DENSITIES], axis=0)),
        Claim("BEAM-ALIGN follows the optimum's satisfaction closely", "largest shortfall (points)",
              at_most(_LITTLE),
              lambda r: largest(-r.satisfaction_lead(ALIGN, density) for density in DENSITIES)),
        PASSES_OPTIMUM,
        Claim("Its link counts resemble the optimum's", "largest difference (links)",
              within(_FEW_LINKS), lambda r: _link_difference(r, ALIGN, r.rival, DENSITIES)),
        Claim("SINR-dynamic leads the heuristics at 50 per km²", "least lead in capacity (%)",
              above(0),
              lambda r: least(r.lead(CAPACITY, DYNAMIC, _LOW, h) for h in (ALIGN, SINGLE))),
        Claim("It has the most links", "least lead in links (%)", above(0),
              lambda r: least(r.lead(LINKS, DYNAMIC, density, other)
                              for density in DENSITIES for other in (r.rival, ALIGN, SINGLE))),
        Claim("It leaves at most 9% disconnected", "largest share disconnected (%)", at_most(9),
              lambda r: largest(100 * r.mean("disconnected", DYNAMIC, d) for d in DENSITIES),
              {"counting at 50 per km² alone":
                  lambda r: 100 * r.mean("disconnected", DYNAMIC, _LOW)}),
        Claim("SINR-1 beats it above 100 per km²", "least lead in capacity (%)",
              above(0), partial(_over_dynamic, densities=DENSITIES[2:]),
              {"counting from 500 per km² on": partial(_over_dynamic, densities=DENSITIES[3:]),
               "comparing satisfaction": lambda r: least(
                   r.satisfaction_lead(SINGLE, d, DYNAMIC) for d in DENSITIES[2:])}),
    ],
    8: [
        Claim("BEAM-ALIGN's capacity is at least 4.3% under the optimum's",
              "least gap in capacity without blockers (%)",
              about(4.3), lambda r: least(r.gap(ALIGN, setting) for setting in _MILD)),
        Claim("It is at most 9.7% under", "largest gap in capacity without blockers (%)",
              about(9.7), lambda r: largest(r.gap(ALIGN, setting) for setting in _MILD)),
        BLOCKED_GAP,
        Claim("Its satisfaction falls 18% with blockers", "fall from the normal setting (%)",
              about(18), _fall_with_blockers),
        Claim("SINR-dynamic is about 10% under BEAM-ALIGN in rain", "mean gap in capacity (%)",
              about(10),
              lambda r: np.mean([r.gap(DYNAMIC, rain, ALIGN) for rain in RAINS], axis=0)),
        Claim("The two are level with blockers", "gap in capacity (%)",
              within(_LITTLE), lambda r: r.gap(DYNAMIC, "blockers", ALIGN)),
        Claim("They are level with clusters", "gap in capacity (%)",
              within(_LITTLE), lambda r: r.gap(DYNAMIC, "clusters", ALIGN)),
        Claim("With clusters, the heuristics satisfy more than the optimum", "least lead (points)",
              above(0),
              lambda r: least(r.satisfaction_lead(h, "clusters") for h in (ALIGN, DYNAMIC))),
        Claim("3 to 4% of users are partly satisfied", "mean over schemes and settings (%)",
              Target("3 to 4", 3, 4), _partly_satisfied),
    ],
}
# fmt: on
