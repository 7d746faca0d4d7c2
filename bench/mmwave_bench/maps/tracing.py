"""From a scene to a channel map, in pieces that outlive a kill."""

import hashlib
import shlex
import shutil
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmwave_bench.execution.collection import progress_bar
from mmwave_bench.maps.area import checked_area, chosen_area
from mmwave_bench.maps.frame import check_unit, check_up
from mmwave_bench.maps.scene import Area, Scene
from mmwave_bench.maps.scene_file import SceneFile
from mmwave_bench.maps.sites import SiteList, place_sites, raised
from mmwave_bench.maps.split import check_share, hold_out
from mmwave_bench.maps.streets import survey
from mmwave_gym import ChannelMap
from mmwave_gym.support.archive import read_archive, write_archive
from mmwave_gym.support.limits import MAX_LINKS, check_limit
from mmwave_gym.support.run_folder import run_folder
from mmwave_gym.typing import Floats, Floats32

_PIECE_POINTS = 250  # at most
# Sionna's solver takes up to 42 bytes for each reflection × ray × point, and 1 GB besides.
_PIECE_WORK = 15_000_000
_MOST_WORK = 20_000_000  # of one point, to stay within 2 GB in a large scene
_PIECE = "traced-paths"


@dataclass(frozen=True)
class Survey:
    """What to trace, by the names of the command's flags."""

    area: Area | None
    num_bs: int
    points: int
    bs_height_m: float
    user_height_m: float
    carrier_ghz: float
    reflections: int
    rays: int
    seed: int
    test_share: float
    up: str | None = None
    unit_m: float | None = None

    def __post_init__(self) -> None:
        for name in ("bs_height_m", "user_height_m", "carrier_ghz"):
            if not 0 < (value := getattr(self, name)) <= 1000:
                raise ValueError(f"{_flag(name)} is {value:g}, not above 0 and at most 1,000")
        check_limit(self.points * self.num_bs, MAX_LINKS, "points × BSs is {}", "lower --points")
        check_share(self.test_share, self.points)
        if self.area is not None:
            checked_area(self.area, "--area must be WEST,SOUTH,EAST,NORTH in the scene's metres")

    @property
    def piece_points(self) -> int:
        """How many points to trace at once."""
        return min(max(_PIECE_WORK // max(self.rays * self.reflections, 1), 1), _PIECE_POINTS)


def trace_map(
    scene: Scene,
    source: SceneFile,
    plan: Survey,
    sites: SiteList | None,
    out: Path,
    credit: str = "",
    progress: bool = False,
) -> ChannelMap:
    """Trace and save. Until the map is saved, a folder beside `out` keeps the finished pieces."""
    _check_frame(scene, plan)
    area_m = chosen_area(scene.bounds_m, plan.area, sites)
    streets = survey(scene, area_m)
    for_points, for_sites = np.random.default_rng(plan.seed).spawn(2)
    points_m = streets.draw(scene, plan.points, plan.user_height_m, for_points)
    if sites is None:
        heights_m = plan.bs_height_m, plan.user_height_m
        sites_m = place_sites(scene, streets, plan.num_bs, heights_m, for_sites)
    else:
        sites_m = raised(scene, streets, sites, plan.bs_height_m)

    if (work := plan.rays * plan.reflections) > _MOST_WORK:
        warnings.warn(
            f"even one point at a time may take {1 + work * 42e-9:.1f} GB of memory. For less, "
            f"lower --rays to {_MOST_WORK // plan.reflections}, or lower --reflections.",
            stacklevel=2,
        )
    flags = {k: v for k, v in (asdict(plan) | {"area": area_m}).items() if v is not None}
    run = {"engine": scene.engine, "scene": source.digest, **flags}
    run["positions"] = hashlib.sha256(np.vstack([sites_m, points_m]).data).hexdigest()
    del run["test_share"]  # no piece depends on it
    folder = out.with_name(f"{out.name}.tracing")
    remedy = "delete it to start afresh, or choose another --out"
    with run_folder(folder, "trace", run, remedy=remedy):
        tables = _trace_pieces(scene, sites_m, points_m, plan.piece_points, folder, progress)
        if sites is not None:
            del flags["num_bs"]
        city = ChannelMap(
            sites_m[:, :2],
            points_m[:, :2],
            *tables,
            test_points=hold_out(points_m[:, :2], tables[0], plan.test_share),
            bounds_m=area_m,
            buildings=streets.roofed,
            carrier_ghz=plan.carrier_ghz,
            bs_height_m=plan.bs_height_m,
            user_height_m=plan.user_height_m,
            name=source.name[:60],
            credit="\n".join(filter(None, [source.credit, credit])),
            made_by=f"{_command(source.name, flags)}, with {scene.engine}"
            + (" and listed sites" if sites else ""),
        )
        city.save(out)
    shutil.rmtree(folder)
    return city


def _check_frame(scene: Scene, plan: Survey) -> None:
    """What the user states is believed."""
    triangles_m = scene.triangles_m()
    if plan.up is None:
        check_up(triangles_m)
    if plan.unit_m is None:
        check_unit(triangles_m)


def _trace_pieces(
    scene: Scene, sites_m: Floats, points_m: Floats, size: int, folder: Path, progress: bool
) -> Floats:
    """(3, points, BSs): losses, departures and arrivals."""
    tables = np.empty((3, len(points_m), len(sites_m)))
    missing, done = [], 0
    for site in range(len(sites_m)):
        start = 0
        while start < len(points_m):
            path = folder / f"{site}-{start}.npz"
            kept = _kept(path)
            # An earlier release may have left larger pieces.
            rows = slice(start, start + (size if kept is None else kept.shape[1]))
            if kept is None:
                missing.append((path, rows, site))
            else:
                tables[:, rows, site] = kept
                done += 1
            start = rows.stop
    total = done + len(missing)
    with progress_bar(progress) as bar:
        task = bar.add_task("Resuming" if done else "Tracing", total=total, completed=done)
        for path, rows, site in missing:
            tables[:, rows, site] = paths = scene.strongest_paths(sites_m[site], points_m[rows])
            write_archive(path, _PIECE, {}, {"paths": paths})
            bar.advance(task)
            done += 1
            # A log gets no bar until the end, so give it a line for each twentieth.
            if progress and not bar.console.is_terminal and done * 20 % total < 20 and done < total:
                bar.console.print(f"Traced {done} of {total} pieces")
    return tables


def _kept(path: Path) -> Floats32 | None:
    try:
        return read_archive(path, _PIECE)[1]["paths"]
    except (FileNotFoundError, ValueError):
        return None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _command(scene: str, flags: dict[str, Any]) -> str:
    words = ["mmwave-gym", "trace", scene]
    for name, value in flags.items():
        parts = value if isinstance(value, tuple) else [value]
        texts = (part if isinstance(part, str) else f"{part:.12g}" for part in parts)
        words.append(f"{_flag(name)}={','.join(texts)}")
    return shlex.join(words)
