"""Flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmwave_gym.registry import ENV_IDS

NETWORK, WORK = "Network", "Workers"


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


def _network(*names: str, metavar: str, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, rich_help_panel=NETWORK)


def _load(files: list[Path] | None) -> list[Path]:
    for path in files or ():
        from mmwave_bench.contenders.modules import run_file

        run_file(path)
    return files or []  # typer 0.16 fails on None


Preset = Annotated[
    str | None,
    _network(
        "--preset", metavar="NAME", help="published (default), table1, small, handset or two-tier."
    ),
]
Settings = Annotated[
    list[str] | None,
    _network(
        "--set", metavar="FIELD=VALUE", help="Override a field, as in num_users=208. Repeatable."
    ),
]
ConfigFile = Annotated[
    Path | None, _network("--config", metavar="FILE", help="Fields from a TOML, YAML or JSON file.")
]
Sites = Annotated[
    Path | None,
    _network(
        "--sites",
        metavar="FILE",
        help="CSV or GeoJSON of sites: x, y or lat, lon; name; channel; tier.",
    ),
]
KeepSectors = Annotated[
    bool,
    Option(
        "--keep-sectors",
        help="Make a BS of every row of --sites. Default: rows on one mast are merged.",
        rich_help_panel=NETWORK,
    ),
]
Users = Annotated[
    Path | None,
    _network("--users", metavar="FILE", help="CSV or GeoJSON of users: x, y or lat, lon; rate."),
]
ChannelMap = Annotated[
    str | None,
    _network(
        "--channel-map",
        metavar="MAP",
        help="Traced sites and paths: munich, etoile or a file. benchmark uses its test streets, "
        "and the other commands its training streets.",
    ),
]
Trajectories = Annotated[
    Path | None,
    _network(
        "--trajectories",
        metavar="FILE",
        help="Routes for a task with movement: SUMO's FCD XML, or a CSV of id, time and x, y or "
        "lat, lon. Either may be gzipped.",
    ),
]
EnvId = Annotated[
    str,
    Option("--env", metavar="ID", help=f"One of {', '.join(ENV_IDS)}."),
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="POLICY",
        help="A name such as greedy or pretrained, a saved agent, FILE.py:NAME or MODULE:NAME. "
        "Add parameters as in beam-align:threshold_deg=4, and a label as in mine=FILE.py:NAME. "
        "Repeatable.",
    ),
]
Load = Annotated[
    list[Path] | None,
    Option(
        "--load",
        metavar="FILE.py",
        callback=_load,
        help="Run this file first, for the tasks, rewards, movement, channels, bounds and networks "
        "that it registers. Repeatable.",
    ),
]
AllowPickle = Annotated[
    bool, Option("--allow-pickle", help="Load Stable-Baselines3 zips, which can run any code.")
]
Jobs = Annotated[int, Option(min=1, help="Local worker processes.", rich_help_panel=WORK)]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=WORK)
]


def fields_of(
    preset: str | None,
    settings: list[str] | None,
    config_file: Path | None,
    sites: Path | None = None,
    users: Path | None = None,
    keep_sectors: bool = False,
    channel_map: str | None = None,
    trajectories: Path | None = None,
) -> dict[str, Any]:
    """The fields that the flags give. --set beats the files and the map, which beat --config."""
    from mmwave_bench.inputs.config_files import parse_settings, read_config
    from mmwave_bench.inputs.demand import read_demand
    from mmwave_bench.inputs.network import read_network
    from mmwave_gym.config import overridden

    fields = read_config(config_file) if config_file else {}
    if preset is not None:
        fields["preset"] = preset
    if channel_map is not None:
        if sites:
            raise ValueError("--sites contradicts --channel-map, which has its own: leave one out")
        fields["channel_map"] = channel_map
    if trajectories is not None:
        fields["trajectories"] = str(trajectories)
    changes = parse_settings(settings or [])
    if isinstance(changes.get("demand_mbps"), str):
        changes["demand_mbps"] = read_demand(changes["demand_mbps"])
    if sites or users:
        fields = overridden(fields, {"tiers": changes.pop("tiers")} if "tiers" in changes else {})
        network = fields | changes
        routes = network.get("trajectories")
        listed = read_network(
            sites, users, keep_sectors=keep_sectors, network=network, trajectories=routes
        )
        fields = overridden(fields, listed)
    return overridden(fields, changes)
