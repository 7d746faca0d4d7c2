"""Module paths of earlier releases, which users' pickles, models and EnvSpecs still name."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each package, an old module and the ones that now hold its names.
_MOVED = {
    "mmwave_gym": {
        "actions": "model.actions",
        "base": "envs.base",
        "batch": "model.batch",
        "drop": "model.drop",
        "env": "envs.static",
        "errors": "support.errors",
        "files": "support.atomic",
        "kernels.queue": "kernels.order",
        "kernels.records": "released kernels.drops kernels.radio physics",
        "lazy": "support.lazy",
        "mobility": "envs.mobility",
        "model.blockage": "released parts.blockage",
        "model.episodes": "released",
        "model.rates": "physics",
        "multiagent": "envs.multiagent",
        "options": "channels.given",
        "outcome": "model.outcome",
        "palette": "support.palette",
        "rates": "physics",
        "rewards": "model.rewards",
        "runs": "support.run_folder",
        "sequential": "envs.sequential",
        "threads": "support.threads",
        "vector": "envs.vector",
    },
    "mmwave_baselines": {
        "formulation": "bounds.formulation",
        "greedy": "planning.greedy policies.heuristics",
        "hawks": "mohho.hawks",
        "heuristics": "policies.heuristics",
        "local": "policies.multiagent",
        "milp": "bounds.rounding",
        "mohho": "mohho.association",
        "online": "policies.sequential",
        "optimum": "bounds.solving policies.optimal bounds.formulation",
        "pareto": "mohho.pareto",
        "solvers": "bounds.solvers",
    },
    "mmwave_agents": {
        "agents": "saved",
        "choices": "graph.choices",
        "curves": "training.curves",
        "distribution": "graph.distribution",
        "graph": "graph.features",
        "imitation": "training.imitation",
        "network": "graph.message_passing",
        "recipe": "training.recipe",
        "reinforcement": "training.reinforcement",
        "storage": "archive",
        "subsets": "graph.subsets",
        "training": "training.loop",
        "users.policy": "",
        "validation": "training.validation",
    },
    "mmwave_bench": {
        "adapters": "contenders.adapters",
        "bound_cache": "execution.bound_cache",
        "collection": "execution.collection",
        "contenders": "contenders.naming",
        "digests": "contenders.digests",
        "escaping": "output.escaping",
        "formats": "output.formats",
        **{
            f"inputs.{name}": f"mmwave_gym.inputs.{name}"
            for name in ("cells", "headings", "points", "projection", "tables", "text")
        },
        "plots": "output.plots",
        "report": "output.report",
        "trials": "execution.trials",
        "workers": "execution.workers",
    },
}
# For a module that is still there, a class's old name and where that class is now.
_RENAMED = {
    "mmwave_gym.kernels.blockage": {"Blockage": "mmwave_gym.released:Blockage"},
    "mmwave_gym.kernels.withdrawal": {"Requests": ":Chains"},
    "mmwave_baselines.planning.hedging": {"Offers": ":Bids"},
    "mmwave_baselines.planning.sampled.plan": {"Plan": ":Draft", "Terms": ":Limits"},
    "mmwave_baselines.planning.search.ledger": {"Ledger": ":Books"},
    "mmwave_agents.graph.features": {"Links": ":Eligible"},
    "mmwave_agents.users.policy": {
        "UserPolicy": "mmwave_baselines.rows:UserRows",
        "_RowByRow": "mmwave_baselines.rows:RowByRow",
    },
}


def old_names(path: str) -> Callable[[str], Any]:
    """A module-level `__getattr__` for the names that the module at `path` used to have."""
    package, _, old = path.partition(".")

    def find(name: str) -> Any:
        if name in _RENAMED.get(path, ()):
            home, _, new_name = _RENAMED[path][name].partition(":")
            return getattr(import_module(home or path), new_name)
        if not name.startswith("__"):
            for new in _MOVED[package].get(old, "").split():
                module = import_module(new if new.startswith("mmwave_") else f"{package}.{new}")
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    return find


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, path: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, old = path.partition(".")
        return ModuleSpec(path, self) if old in _MOVED.get(package, ()) else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


def keep_old_paths() -> None:
    # Last, so that a folder that has taken an old module's name wins. It calls `old_names` itself.
    sys.meta_path.append(_OldPaths())
