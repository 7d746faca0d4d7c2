"""mmwave-gym render"""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from mmwave_bench.cli import options
from mmwave_gym.registry import STATIC, TASKS


def render(
    policy: options.Policies = None,
    env: options.EnvId = STATIC,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help=".png, .pdf, .svg or .gif. Default: drop.png, or episode.gif with mobility.",
        ),
    ] = None,
    seed: Annotated[int, Option(min=0, help="The drop's seed.")] = 0,
    allow_pickle: options.AllowPickle = False,
    preset: options.Preset = None,
    settings: options.Settings = None,
    config: options.ConfigFile = None,
    sites: options.Sites = None,
    users: options.Users = None,
    keep_sectors: options.KeepSectors = False,
    channel_map: options.ChannelMap = None,
    load: options.Load = None,
    trajectories: options.Trajectories = None,
) -> None:
    """Draw policies side by side on one drop."""
    from mmwave_baselines.registry import usual_policies
    from mmwave_bench import pictures
    from mmwave_bench.contenders.naming import contenders_of
    from mmwave_gym.config import make_config

    task = TASKS.find(env)
    fields = options.fields_of(
        preset, settings, config, sites, users, keep_sectors, channel_map, trajectories
    )
    network = make_config(None, fields, task.defaults)
    out = out or Path("episode.gif" if task.slotted else "drop.png")
    named = policy or usual_policies(task, [network], pictured=True)
    pictures.render(contenders_of(named, allow_pickle), env, network, seed, out)
    echo(out)
