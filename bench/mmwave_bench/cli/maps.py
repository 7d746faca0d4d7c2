"""mmwave-gym trace, and mmwave-gym import-deepmimo"""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, echo

if TYPE_CHECKING:
    from mmwave_gym import ChannelMap

_SCENE, _PLACES, _RAYS = "The scene's frame", "Sites and points", "Rays"

Out = Annotated[Path, Option(metavar="FILE", help="The channel map to write, as in city.npz.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace --out if it exists.")]
TestShare = Annotated[
    float, Option(metavar="SHARE", help="Of the points, held out on one side of a line. 0: none.")
]
Credit = Annotated[
    str, Option(metavar="TEXT", help="The data's source and licence, to keep in the map.")
]


def _option(panel: str, metavar: str, help: str, **limits: Any) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel=panel, **limits)


def trace(
    scene: Annotated[
        str,
        Argument(metavar="SCENE", help="munich, etoile, florence, san_francisco... or FILE.xml."),
    ],
    out: Out,
    up: Annotated[
        str | None,
        _option(
            _SCENE, "AXIS", "The file's up, such as y, to turn to z. Default: z, if plausible."
        ),
    ] = None,
    unit_m: Annotated[
        float | None,
        _option(_SCENE, "M", "The file's unit, such as 0.01 for cm. Default: 1, if plausible."),
    ] = None,
    area: Annotated[
        str | None,
        _option(
            _PLACES,
            "W,S,E,N",
            "In the scene's metres. Default: 100 m around --sites, or the middle 600 × 450 m.",
        ),
    ] = None,
    sites: Annotated[
        Path | None,
        _option(_PLACES, "FILE", "CSV or GeoJSON: the scene's x, y; or lat, lon with --origin."),
    ] = None,
    origin: Annotated[
        str | None, _option(_PLACES, "LAT,LON", "Of the scene's x = y = 0, with x to the east.")
    ] = None,
    keep_sectors: Annotated[
        bool,
        Option("--keep-sectors", help="Do not merge rows on one mast.", rich_help_panel=_PLACES),
    ] = False,
    num_bs: Annotated[
        int | None, _option(_PLACES, "N", "Without --sites, place so many. Default: 16.", min=1)
    ] = None,
    points: Annotated[int, _option(_PLACES, "N", "Places where users may stand.", min=1)] = 2000,
    bs_height_m: Annotated[float, _option(_PLACES, "M", "Above the street.")] = 10.0,
    user_height_m: Annotated[float, _option(_PLACES, "M", "Above the street.")] = 1.5,
    seed: Annotated[int, _option(_PLACES, "N", "Decides points and placed sites.", min=0)] = 0,
    carrier_ghz: Annotated[float, _option(_RAYS, "GHZ", "The frequency.")] = 28.0,
    reflections: Annotated[int, _option(_RAYS, "N", "On a path, at most.", min=0, max=10)] = 3,
    rays: Annotated[
        int, _option(_RAYS, "N", "From each BS, to look for reflections.", min=100, max=10**7)
    ] = 20_000,
    threads: Annotated[
        int | None, _option(_RAYS, "N", "Default: one for each core.", min=1, max=1024)
    ] = None,
    test_share: TestShare = 0.5,
    credit: Credit = "",
    overwrite: Overwrite = False,
) -> None:
    """Make a channel map of a scene with Sionna RT. Rerun to resume."""
    from mmwave_bench.maps.scene_file import read_scene
    from mmwave_bench.maps.sites import read_sites
    from mmwave_bench.maps.tracing import Survey, trace_map

    _check_out(out, overwrite)
    if sites is None and (origin or keep_sectors):
        raise ValueError("--origin and --keep-sectors describe --sites, which is not given")
    if sites is not None and num_bs is not None:
        raise ValueError("--sites decides the number of BSs: leave out --num-bs")
    origin_deg = _numbers("--origin", origin, "LAT,LON")
    listed = read_sites(sites, origin_deg, keep_sectors) if sites else None
    plan = Survey(
        area=_numbers("--area", area, "WEST,SOUTH,EAST,NORTH"),
        num_bs=len(listed.rows) if listed else num_bs or 16,
        points=points,
        bs_height_m=bs_height_m,
        user_height_m=user_height_m,
        carrier_ghz=carrier_ghz,
        reflections=reflections,
        rays=rays,
        seed=seed,
        test_share=test_share,
        up=up,
        unit_m=unit_m,
    )
    source = read_scene(scene, up, unit_m)

    from mmwave_bench.maps.sionna_scene import SionnaScene

    tracer = SionnaScene(source.xml, carrier_ghz, reflections, rays, threads)
    _describe(trace_map(tracer, source, plan, listed, out, credit, progress=True), out)


def import_deepmimo(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="An unpacked DeepMIMO 4 scenario.")],
    out: Out,
    rx_set: Annotated[
        list[str] | None,
        Option(metavar="NAME|N", help="A set of users, if there are several. Repeatable."),
    ] = None,
    bs: Annotated[
        list[str] | None,
        Option(
            metavar="NAME|N",
            help="Keep this transmitter: a name, or a number from 0 in the files' order. "
            "Repeatable. Default: all.",
        ),
    ] = None,
    max_points: Annotated[
        int | None, Option(metavar="N", min=1, help="Keep a random sample of the receivers.")
    ] = None,
    keep_unreached: Annotated[
        bool, Option("--keep-unreached", help="Keep receivers that have no path to any BS.")
    ] = False,
    test_share: TestShare = 0.5,
    credit: Credit = "",
    overwrite: Overwrite = False,
) -> None:
    """Make a channel map of a DeepMIMO scenario."""
    from mmwave_bench.maps.deepmimo import read_deepmimo

    _check_out(out, overwrite)
    city = read_deepmimo(
        folder,
        rx_set=_choices(rx_set),
        bs=_choices(bs),
        max_points=max_points,
        keep_unreached=keep_unreached,
        test_share=test_share,
        credit=credit,
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    city.save(out)
    _describe(city, out)


def _choices(texts: list[str] | None) -> list[int | str] | None:
    return [int(text) if text.isdecimal() else text for text in texts] if texts else None


def _numbers(flag: str, text: str | None, form: str) -> Any:
    if text is None:
        return None
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = ()
    if len(values) != form.count(",") + 1 or not all(map(math.isfinite, values)):
        raise ValueError(f"{flag} must be numbers, as {form}, not {text!r}")
    return values


def _check_out(out: Path, overwrite: bool) -> None:
    if out.is_dir():
        raise ValueError(f"--out {out} is a folder: name a file, such as city.npz")
    if out.exists() and not overwrite:
        raise ValueError(f"{out} exists: choose another --out, or add --overwrite")
    if not os.access(next(p for p in out.absolute().parents if p.exists()), os.W_OK):
        raise ValueError(f"cannot write to {out.parent}: choose another --out")


def _describe(city: "ChannelMap", out: Path) -> None:
    points, sites = city.path_loss_db.shape
    echo(f"{out}: {sites:,} BS{'s' * (sites > 1)}, {points:,} points")
    if city.bs_names:
        echo(f"BSs, in the map's order: {', '.join(city.bs_names)}")
    paths = (city.path_loss_db < math.inf).sum(axis=1)
    for part, counts in (("training", paths[~city.test_points]), ("test", paths[city.test_points])):
        if len(counts):
            echo(
                f"{len(counts):,} {part} points: {(counts > 0).mean():.0%} have a path to a BS, "
                f"{(counts > 1).mean():.0%} to several"
            )
