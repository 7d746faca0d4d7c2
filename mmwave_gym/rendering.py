"""Pictures of a drop and of an association on it."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge
from numpy.typing import NDArray

from mmwave_gym.config import Config
from mmwave_gym.layout import shortest_vectors_m, site_positions_m
from mmwave_gym.maps.drawing import bent_legend, draw_bent, draw_streets, street_legend
from mmwave_gym.model.drop import Drop
from mmwave_gym.model.outcome import SATISFIED, Outcome
from mmwave_gym.parts.fading import Fading
from mmwave_gym.parts.traffic import mean_offered_mbit
from mmwave_gym.physics import Physics
from mmwave_gym.support.palette import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION
from mmwave_gym.typing import Floats

# Pixels. A fixed layout keeps the frames of a video from jittering.
_DPI, _PANEL_WIDTH, _MAP_WIDTH = 100, 496, 410
_LEFT, _ABOVE, _BELOW, _LEGEND_ROW = 68, 48, 46, 16
_PANELS_PER_ROW = 3
_MAX_NAMED_SITES = 40

# Shapes differ too, so nothing rests on colour alone.
_USERS: dict[str, dict[str, Any]] = {
    "satisfied user": {"marker": "o", "color": BLUE, "markersize": 3.5},
    "under its minimum rate": {"marker": "s", "color": ORANGE, "markersize": 4},
    "disconnected": {"marker": "x", "color": VERMILION, "markersize": 5},
    "user": {"marker": "o", "color": "dimgrey", "markersize": 3.5},
}
# For each tier in turn: its sites, and the colour of its links and beams.
_SITES: list[dict[str, Any]] = [
    {"marker": "^", "color": BLACK, "markersize": 7},
    {"marker": "D", "color": GREEN, "markersize": 8, "markeredgecolor": BLACK},
    {"marker": "P", "color": PURPLE, "markersize": 9, "markeredgecolor": BLACK},
    {"marker": "*", "color": "saddlebrown", "markersize": 11, "markeredgecolor": BLACK},
]
_BEAM: dict[str, Any] = {"facecolor": SKY, "alpha": 0.55, "linewidth": 0}
_BLOCKER: dict[str, Any] = {"facecolor": "lightgrey", "edgecolor": "darkgrey", "linewidth": 0.5}
_LINKS: dict[str, dict[str, Any]] = {
    "link (wider: more time)": {"color": "dimgrey", "linestyle": "-"},
    "link that carries nothing": {"color": VERMILION, "linestyle": ":"},
}
_BLOCKED: dict[str, Any] = {"color": VERMILION, "linewidth": 1.8}
_STALE: dict[str, Any] = {"color": "orchid", "linewidth": 1, "linestyle": (0, (2.5, 1.5))}
_QUEUES: dict[str, dict[str, Any]] = {
    "queue (larger: more data)": {"facecolor": ORANGE, "alpha": 0.5, "linewidth": 0},
    "past half its deadline": {"facecolor": VERMILION, "edgecolor": BLACK, "alpha": 0.6},
}
_CELLS: dict[str, dict[str, Any]] = {
    "BS asleep": {"marker": "^", "color": "white", "markeredgecolor": "grey", "markersize": 8},
    "BS waking": {"marker": "^", "color": ORANGE, "markeredgecolor": BLACK, "markersize": 8},
}
_LOAD: dict[str, Any] = {"facecolor": BLUE, "linewidth": 0, "zorder": 3}
_QUEUE_SIZE = 25  # square points, for a slot's mean load
_IDLE_SHARE = 1e-3


class Panel(NamedTuple):
    title: str
    drop: Drop
    outcome: Outcome | None


def draw_panels(panels: Sequence[Panel], figure: Figure | None = None) -> Figure:
    """Draw associations side by side, over one legend. The size depends on the network alone."""
    config, reported = panels[0].drop.config, panels[0].drop.batch.reported
    columns = 2 if len(panels) == 4 else min(len(panels), _PANELS_PER_ROW)
    rows = math.ceil(len(panels) / columns)
    aspect = min(max(config.size_m[1] / config.size_m[0], 0.4), 1.4)
    queued = hasattr(panels[0].drop, "backlog_mbit")
    cells = _cell_legend() * hasattr(panels[0].drop, "waking_slots")
    handles = _legend(config, any(panel.outcome for panel in panels), reported, queued) + cells
    panel_height = round(_MAP_WIDTH * aspect) + _ABOVE + _BELOW
    legend_columns = 2 if columns == 1 else (2 if reported or queued else 3) * columns
    entries = len(_legend(config, True, reported, queued) + cells)
    legend_height = _LEGEND_ROW * (1 + math.ceil(entries / legend_columns))
    # Whole multiples of 16 pixels, which video codecs want.
    width = columns * _PANEL_WIDTH
    height = 16 * math.ceil((rows * panel_height + legend_height) / 16)
    figure = figure or Figure(dpi=_DPI)
    if not figure.axes:  # a window keeps the size that its user or its toolbar gives it
        figure.set_size_inches((width + 0.5) / _DPI, (height + 0.5) / _DPI)
    figure.clear()
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        left, bottom = column * _PANEL_WIDTH + _LEFT, height - (row + 1) * panel_height + _BELOW
        place = left / width, bottom / height, _MAP_WIDTH / width, _MAP_WIDTH * aspect / height
        _draw_panel(figure.add_axes(place), panel)
    figure.legend(
        handles=handles, loc="lower center", ncols=legend_columns, frameon=False, fontsize=8
    )
    return figure


def pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def wrapped(config: Config, shapes_m: Floats) -> Floats:
    """(n, corners, 2) shapes, with the copies that re-enter the area across the torus's seams."""
    if not config.torus:
        return shapes_m
    shifts_m = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) * config.size_m
    copies_m = (shapes_m + shifts_m[:, None, None]).reshape(-1, *shapes_m.shape[1:])
    visible = (copies_m.max(axis=1) >= 0) & (copies_m.min(axis=1) <= config.size_m)
    return copies_m[visible.all(axis=1)]


def _draw_panel(axes: Axes, panel: Panel) -> None:
    title, drop, outcome = panel
    config, present = drop.config, drop.present > 0
    users_m = drop.user_positions
    axes.add_collection(
        PolyCollection(list(wrapped(config, _corners_m(drop.blockers))), **_BLOCKER)
    )
    if config.channel_map is not None:
        draw_streets(axes, config.channel_map)
    groups = {"user": present}
    if hasattr(drop, "backlog_mbit"):
        title += _draw_queues(axes, drop, outcome)
    elif outcome is not None:
        _draw_association(axes, drop, outcome)
        satisfied, served = outcome.user_satisfaction >= SATISFIED, outcome.user_rate_mbps > 0
        masks = satisfied, served & ~satisfied, present & ~served
        groups = dict(zip(_USERS, masks, strict=False))
        metrics = outcome.metrics
        title += (
            f"\n{metrics['capacity_mbps']:.0f} Mbps per user, "
            f"satisfaction {metrics['satisfaction']:.2f}"
        )
    if drop.batch.reported:
        _draw_blockage(axes, drop, outcome)
    for label, members in groups.items():
        axes.plot(*users_m[members].T, linestyle="", clip_on=False, **_USERS[label])
    # The first tier comes last, since its marks are the smallest and a mast may carry several.
    for tier, style in list(zip(config.tier_configs, cycle(_SITES)))[::-1]:
        sites_m = site_positions_m(tier)
        axes.plot(*sites_m.T, linestyle="", clip_on=False, **style)
        names = tier.bs_names if config.num_bs <= _MAX_NAMED_SITES else None
        for name, (x_m, y_m) in zip(names or (), sites_m, strict=False):
            where: dict[str, Any] = {
                "xytext": (0, 6),
                "textcoords": "offset points",
                "ha": "center",
            }
            axes.annotate(name, (x_m, y_m), fontsize=7, parse_math=False, **where)
    if hasattr(drop, "waking_slots"):
        _draw_cells(axes, drop, outcome)
    axes.set_title(title, fontsize=10, parse_math=False)
    xlim, ylim = np.transpose([config.corner_m, np.add(config.corner_m, config.size_m)])
    axes.set(xlim=xlim, ylim=ylim, aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")


def _draw_association(axes: Axes, drop: Drop, outcome: Outcome) -> None:
    config, sites_m = drop.config, site_positions_m(drop.config)
    user, bs = np.nonzero(outcome.shares)
    beams = np.unique([bs, drop.observation()["bs_beam"][user, bs]], axis=1)
    physics = Physics.of(config)
    widths_deg = physics.bs_beamwidth_deg[beams[0], None]
    angles = np.radians((beams[1, :, None] + np.linspace(-0.5, 0.5, 9)) * widths_deg)
    reach_m = 0.25 * math.sqrt(math.prod(config.size_m) / config.num_bs)
    arcs_m = reach_m * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    wedges_m = np.insert(arcs_m, 0, 0, axis=1) + sites_m[beams[0], None]
    for tier in range(len(physics.tier_names)):
        own = _BEAM | ({"facecolor": _colour(tier), "alpha": 0.2} if tier else {})
        shapes_m = wrapped(config, wedges_m[physics.tier[beams[0]] == tier])
        axes.add_collection(PolyCollection(list(shapes_m), **own))

    segments_m = _segments_m(drop, user, bs)
    carrying = outcome.link_rate_mbps[user, bs] > 0
    straight = np.ones_like(carrying)
    if config.channel_map is not None:
        straight = ~draw_bent(axes, config.channel_map, segments_m, bs, carrying, reach_m)
    usual, idle = _LINKS.values()
    groups = [
        (
            usual | ({"color": _colour(n)} if n else {}),
            straight & carrying & (physics.tier[bs] == n),
        )
        for n in range(len(physics.tier_names))
    ]
    for style, members in (*groups, (idle, straight & ~carrying)):
        lines, widths = [], []
        for segment_m, share in zip(
            segments_m[members], outcome.shares[user, bs][members], strict=True
        ):
            pieces_m = wrapped(config, segment_m[None])
            lines += list(pieces_m)
            widths += [0.3 + 0.7 * share] * len(pieces_m)
        axes.add_collection(LineCollection(lines, linewidths=widths or 1, **style))


def _draw_queues(axes: Axes, drop: Any, outcome: Outcome | None) -> str:
    """A disc for each queue as the decision met it. Returns the title's second line."""
    config, backlog_mbit = drop.config, drop.backlog_mbit
    usual_mbit = mean_offered_mbit(config) / config.mean_users
    sizes = np.minimum(_QUEUE_SIZE * backlog_mbit / usual_mbit, 40 * _QUEUE_SIZE)
    late = drop.waited_s >= config.deadline_s / 2
    for style, members in zip(_QUEUES.values(), (~late, late), strict=True):
        x_m, y_m = drop.user_positions[members].T
        axes.scatter(x_m, y_m, sizes[members], zorder=1.5, **style)
    if outcome is None:
        return ""
    # Links that only stand by would hide those that work.
    _draw_association(
        axes, drop, replace(outcome, shares=outcome.shares * (backlog_mbit > 0)[:, None])
    )
    metrics = outcome.metrics
    first = f"{backlog_mbit.sum():,.0f} Mbit waiting"
    if "power_w" in metrics:
        first = f"{metrics['awake']:.0f} awake, {metrics['power_w']:,.0f} W"
    return f"\n{first}, delay {1000 * metrics['delay_s']:.0f} ms, loss {metrics['loss']:.1%}"


def _draw_cells(axes: Axes, drop: Any, outcome: Outcome | None) -> None:
    """Mark the BSs that do not serve, and put a ring around the others, filled by their load."""
    sites_m, waking = site_positions_m(drop.config), drop.waking_slots
    for style, members in zip(_CELLS.values(), (waking < 0, waking > 0), strict=True):
        axes.plot(*sites_m[members].T, linestyle="", clip_on=False, zorder=3, **style)
    if outcome is None:
        return
    loads = np.mean([slot.state["bs_load"] for slot in outcome.slots], axis=0)
    radius_m = 0.035 * drop.config.size_m[0]
    for site_m, load in zip(sites_m[waking == 0], loads[waking == 0], strict=True):
        for share, style in ((1, _LOAD | {"facecolor": "gainsboro"}), (load, _LOAD)):
            ring = Wedge(site_m, radius_m, 90 - 360 * share, 90, width=0.35 * radius_m, **style)
            axes.add_patch(ring).set_clip_on(False)


def _cell_legend() -> list[Any]:
    marks = [Line2D([], [], linestyle="", label=label, **style) for label, style in _CELLS.items()]
    return [*marks, Patch(label="load (a whole ring: 100%)", **_LOAD)]


def _colour(tier: int) -> str:
    return _SITES[tier % len(_SITES)]["color"]


def _draw_blockage(axes: Axes, drop: Any, outcome: Outcome | None) -> None:
    """Blockers on links that have time, and old reports that are wrong about being usable."""
    wrong = drop.observation()["action_mask"] != drop.usable
    layers = [(wrong & (drop.age_slots > 1), _STALE)]
    if outcome is not None:
        layers.append(((outcome.shares > _IDLE_SHARE) & (drop.blocked > 0), _BLOCKED))
    for links, style in layers:
        segments_m = wrapped(drop.config, _segments_m(drop, *np.nonzero(links)))
        axes.add_collection(LineCollection(list(segments_m), **style))


def _segments_m(drop: Drop, user: NDArray[np.intp], bs: NDArray[np.intp]) -> Floats:
    sites_m = site_positions_m(drop.config)[bs]
    vectors_m = shortest_vectors_m(drop.config, drop.user_positions[user] - sites_m)
    return np.stack([sites_m, sites_m + vectors_m], axis=1)


def _corners_m(blockers: Floats) -> Floats:
    signs = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    half_m = blockers[:, None, 2:4] / 2 * signs
    turned_m = (half_m @ [1, 1j]) * np.exp(1j * np.radians(blockers[:, 4:]))
    return blockers[:, None, :2] + np.stack([turned_m.real, turned_m.imag], axis=-1)


def _legend(config: Config, associated: bool, reported: bool, queued: bool) -> list[Any]:
    *states, waiting = _USERS
    # Users' names stay text: matplotlib reads $...$ as mathematics, and hides a label with _.
    names = [f"BS of {name}".replace("$", r"\$") for name in Physics.of(config).tier_names]
    labels = names if config.tiers else ["base station"]
    handles: list[Any] = [
        Line2D([], [], linestyle="", label=label, **style)
        for label, style in zip(labels, cycle(_SITES))
    ]
    for label in states if associated and not queued else [waiting]:
        handles.append(Line2D([], [], linestyle="", label=label, **_USERS[label]))
    for label, style in _QUEUES.items() if queued else ():
        handles.append(Patch(label=label, **style))
    if associated:
        handles.append(Patch(label="active beam", **_BEAM))
        impaired = config.blocker_fraction or config.rain_mm_h or Fading.applies(config)
        links = list(_LINKS)[: 2 if impaired or reported else 1]
        handles += [Line2D([], [], linewidth=1, label=label, **_LINKS[label]) for label in links]
    if config.channel_map is not None:
        handles += bent_legend() * associated + street_legend(config.channel_map)
    if reported:
        handles.append(Line2D([], [], label="blocked by a person", **_BLOCKED))
        handles.append(Line2D([], [], label="stale report, now wrong", **_STALE))
    if config.blocker_fraction:
        handles.append(Patch(label="blocker", **_BLOCKER))
    return handles


class Viewer:
    """Turns an environment's state into frames, or shows it in a window."""

    def __init__(self, render_mode: str, frames_per_s: float) -> None:
        self._human, self._frame_s = render_mode == "human", 1 / frames_per_s
        self._window: Figure | None = None
        self._next_frame_at = 0.0

    def show(self, drop: Drop, outcome: Outcome | None) -> NDArray[np.uint8] | None:
        panels = [Panel(f"{drop.present.sum()} users", drop, outcome)]
        if not self._human:
            return pixels(draw_panels(panels))
        from matplotlib import pyplot

        if self._window is None:
            self._window = pyplot.figure("mmwave-gym", dpi=_DPI)
            if self._window.canvas.required_interactive_framework:
                self._window.show()
            else:
                logging.getLogger(__name__).warning(
                    'matplotlib cannot open a window here: use render_mode="rgb_array"'
                )
        canvas = draw_panels(panels, self._window).canvas
        canvas.draw()
        canvas.start_event_loop(max(0.01, self._next_frame_at - time.monotonic()))
        self._next_frame_at = time.monotonic() + self._frame_s
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
