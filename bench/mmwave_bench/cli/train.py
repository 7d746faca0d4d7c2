"""mmwave-gym train"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

from mmwave_bench.cli import options
from mmwave_gym.registry import STATIC, TASKS

_RECIPE = "Recipe"


def _recipe(help: str, metavar: str = "N") -> Any:
    return Option(help=help, metavar=metavar, rich_help_panel=_RECIPE)


def train(
    out: Annotated[
        Path, Option(metavar="DIR", help="For the agent, its curve and logs. Rerun to resume.")
    ] = Path("runs/agent"),
    env: options.EnvId = STATIC,
    seed: Annotated[int, Option(min=0, help="Decides weights, drops and exploration.")] = 0,
    information: Annotated[
        str | None,
        _recipe("What decisions use: central (default), one-round, local or cell.", "CLASS"),
    ] = None,
    method: Annotated[
        str | None,
        _recipe(
            "ppo (default), imitation or imitation+ppo; gradient for users' own decisions; "
            "forecast (the default under blockage); rollouts for cells.",
            "NAME",
        ),
    ] = None,
    steps: Annotated[int | None, _recipe("Environment steps. The default suits --env.")] = None,
    baseline: Annotated[
        str | None,
        _recipe(
            "PPO's reward is relative to this: beam-align (default), greedy, bound...", "POLICY"
        ),
    ] = None,
    drops: Annotated[int | None, _recipe("MILP solutions to imitate. Default: 2000.")] = None,
    epochs: Annotated[int | None, _recipe("Passes over them. Default: 10.")] = None,
    user_counts: Annotated[
        str | None, _recipe("Train on several, as in 104,208,312.", "A,B,...")
    ] = None,
    varied: Annotated[
        bool,
        Option(
            "--varied",
            help="Train on random networks, and validate on the one given.",
            rich_help_panel=_RECIPE,
        ),
    ] = False,
    network: Annotated[
        str | None,
        _recipe(
            "graph (default) or recurrent; without a memory, link-memoryless or user-memoryless.",
            "NAME",
        ),
    ] = None,
    width: Annotated[int | None, _recipe("The size of the network's hidden states.")] = None,
    layers: Annotated[int | None, _recipe("Its message-passing or hidden layers.")] = None,
    validation_drops: Annotated[
        int | None, _recipe("For each point of the learning curve. Default: 100.")
    ] = None,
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
    """Train an agent by PPO, by imitation, by the reward's gradient, by rollouts or to forecast."""
    from mmwave_agents.training.defaults import recipe_defaults
    from mmwave_bench.inputs.config_files import parse_values
    from mmwave_gym.config import make_config

    unused = {
        "ppo": drops or epochs,
        "imitation": steps or baseline,
        "gradient": drops or epochs or baseline,
        "forecast": drops or epochs or baseline,
        "rollouts": drops or epochs or baseline,
    }
    usual = recipe_defaults(TASKS.find(env)).get("method", "ppo")
    if unused.get(method or (usual if information in (None, "central", "cell") else "gradient")):
        raise ValueError(
            "--drops and --epochs are for imitation, --steps and --baseline for PPO: "
            "choose the --method that uses them"
        )
    fields = options.fields_of(
        preset, settings, config, sites, users, keep_sectors, channel_map, trajectories
    )
    chosen = {
        "config": make_config(None, fields, TASKS.find(env).defaults),
        "information": information,
        "method": method,
        "steps": steps,
        "baseline": baseline,
        "drops": drops,
        "epochs": epochs,
        "user_counts": parse_values(user_counts or ""),
        "varied": varied,
        "network": network,
        "width": width,
        "layers": layers,
        "validation_drops": validation_drops,
    }
    import mmwave_agents

    given = {name: value for name, value in chosen.items() if value is not None}
    mmwave_agents.train(mmwave_agents.Recipe(env_id=env, seed=seed, **given), out)
    echo(out / mmwave_agents.saved.AGENT_FILE)
