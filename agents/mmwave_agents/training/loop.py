"""The training loop: rounds of learning, each followed by validation and a checkpoint."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from rich.console import Console
from stable_baselines3.common.utils import set_random_seed
from torch.utils.tensorboard import SummaryWriter

from mmwave_agents.archive import Arrays, read_archive, write_archive
from mmwave_agents.blockage.agent import BlockageNetwork
from mmwave_agents.cells.network import CellNetwork
from mmwave_agents.distributed.base import DistributedNetwork
from mmwave_agents.distributed.remembering import MemoryNetwork
from mmwave_agents.graph.base import Network
from mmwave_agents.held_out import warn_if_on_test_streets
from mmwave_agents.saved import AGENT_FILE, load_weights, weight_arrays, write_agent
from mmwave_agents.training.curves import save_curves
from mmwave_agents.training.forecasting import Forecasting
from mmwave_agents.training.gradient import Gradient
from mmwave_agents.training.imitation import Imitation
from mmwave_agents.training.over_slots import OverSlots
from mmwave_agents.training.recipe import Recipe
from mmwave_agents.training.reinforcement import Reinforcement
from mmwave_agents.training.rollouts import Rollouts
from mmwave_agents.training.validation import Validation
from mmwave_agents.training.varied_imitation import VariedImitation
from mmwave_gym.config import Config
from mmwave_gym.support.atomic import write_text
from mmwave_gym.support.run_folder import package_versions, run_folder

_CHECKPOINT = "checkpoint.npz"
Point = dict[str, Any]


def train(recipe: Recipe, out: str | Path, *, progress: bool = True) -> pd.DataFrame:
    """Train an agent into the folder `out`, and return its learning curve.

    If `out` holds an unfinished run of the same recipe, this resumes it. `load_agent(out, env)`
    loads the result. As Stable-Baselines3 does, it seeds the global generators.

    Returns:
        A row for each round and user count, with the validation `reward`, and `beam_align` and
        `bound` beside it. For cells, `always_on` takes the place of `beam_align`.

    Raises:
        ValueError: if `out` holds other files or another run, or one that today's code does not
            repeat.

    Example:
        >>> recipe = Recipe(config=Config(preset="small"), steps=128, validation_drops=2)
        >>> list(train(recipe, "runs/tiny", progress=False)["samples"])
        [0, 128]
    """
    warn_if_on_test_streets(recipe.config)
    folder, console = Path(out), Console(stderr=True, quiet=not progress, highlight=False)
    with _one_thread():
        run = _Run(recipe, folder, console)
        with run_folder(folder, "training", recipe.model_dump(mode="json"), _upgraded):
            run.finish()
    return pd.DataFrame(run.curve)


def _upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    return Recipe(**stored | {"config": Config(**stored["config"])}).model_dump(mode="json")


@contextmanager
def _one_thread() -> Iterator[None]:
    """These networks are too small to gain from more, and sums then keep their order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Run:
    def __init__(self, recipe: Recipe, folder: Path, console: Console) -> None:
        self.recipe, self.folder, self.console = recipe, folder, console
        self.started = time.perf_counter()
        set_random_seed(recipe.stream_seed("weights"))
        self.network = recipe.architecture.build()
        stages: list[Any] = []
        if isinstance(self.network, MemoryNetwork):
            stages.append(OverSlots(recipe, self.network))
        if isinstance(self.network, CellNetwork):
            stages.append(Rollouts(recipe, self.network))
        if isinstance(self.network, BlockageNetwork):
            stages.append(Forecasting(recipe, self.network))
        if isinstance(self.network, DistributedNetwork):
            stages.append(Gradient(recipe, self.network))
        if "imitation" in recipe.method and isinstance(self.network, Network):
            stage = VariedImitation if recipe.varied else Imitation
            stages.append(stage(recipe, self.network, folder / "solutions", console.print))
        if "ppo" in recipe.method:
            stages.append(Reinforcement(recipe, self.network))
        self.rounds = [(stage, index) for stage in stages for index in range(stage.rounds)]
        self.curve: list[Point] = []

    def finish(self) -> None:
        recipe = self.recipe
        done, samples = self._resume()
        self.console.print("solving the validation drops")
        checks = [Validation(recipe.env_id, c, recipe.validation_drops) for c in recipe.configs]
        if done:
            self._check_unchanged(checks)
        if done == len(self.rounds):
            return
        with SummaryWriter(str(self.folder / "tensorboard"), purge_step=samples + 1) as board:
            if not done:
                self._validate(checks, board, "untrained", 0, 0)
            for number, (stage, index) in enumerate(self.rounds[done:], done + 1):
                set_random_seed(recipe.stream_seed("round", number))
                samples += stage.run_round(index)
                self._validate(checks, board, stage.name, number, samples)
                self._save(stage.optimizer)

    def _check_unchanged(self, checks: list[Validation]) -> None:
        """The checkpoint must earn what it did, or the code behind the run has changed."""
        for check, then in zip(checks, self.curve[-len(checks) :], strict=True):
            now = check.measure(self.network)
            for name in (check.baseline, "reward"):
                # Loose enough for a choice or two that another processor rounds the other way.
                if not math.isclose(now[name], then[name], abs_tol=1e-3 * abs(then["bound"])):
                    raise ValueError(
                        f"{self.folder} cannot go on: its last validation gave {name} "
                        f"{then[name]:.6g}, and now gives {now[name]:.6g}, so the environment or "
                        "the network has changed. Its agent still loads; train into another folder."
                    )

    def _validate(
        self, checks: list[Validation], board: SummaryWriter, stage: str, number: int, samples: int
    ) -> None:
        for check in checks:
            point: Point = check.measure(self.network)
            elapsed_s = time.perf_counter() - self.started
            position = {"round": number, "stage": stage, "samples": samples, "elapsed_s": elapsed_s}
            self.curve.append(position | point)
            reward, baseline, bound = point["reward"], point[check.baseline], point["bound"]
            with np.errstate(divide="ignore", invalid="ignore"):
                lead, share = np.divide([reward - baseline, reward], [abs(baseline), bound])
            scalars = {"reward": reward, f"over_{check.baseline}": lead, "share_of_optimum": share}
            for name, value in scalars.items():
                board.add_scalar(f"{name}/{point['users']}_users", value, samples)
            self.console.print(
                f"{number:>3}/{len(self.rounds)} {stage:<9} {elapsed_s:4.0f} s {point['users']:>4} "
                f"users: reward {reward:.4f}, {lead:+.1%} on {check.baseline.replace('_', '-')}, "
                f"{share:.1%} of the bound",
                soft_wrap=True,
            )
        board.flush()

    def _save(self, optimizer: torch.optim.Optimizer) -> None:
        recipe, curve = self.recipe, pd.DataFrame(self.curve)
        notes = {"recipe": recipe.model_dump(mode="json"), "packages": package_versions()}
        write_agent(self.folder / AGENT_FILE, recipe.architecture, self.network, **notes)
        write_text(self.folder / "curve.csv", curve.to_csv(index=False))
        save_curves({"agent": curve}, self.folder / "curve.png")
        # Last, so that a checkpoint always vouches for the other files.
        arrays = weight_arrays(self.network) | _optimizer_arrays(optimizer)
        write_archive(self.folder / _CHECKPOINT, "checkpoint", {"curve": self.curve}, arrays)

    def _resume(self) -> tuple[int, int]:
        """Restore the checkpoint, if any, and return the rounds done and the samples seen."""
        path = self.folder / _CHECKPOINT
        if not path.exists():
            return 0, 0
        header, arrays = read_archive(path, "checkpoint")
        load_weights(self.network, arrays, path)
        self.curve = header["curve"]
        last = self.curve[-1]
        self.started -= last["elapsed_s"]
        _load_optimizer(self.rounds[last["round"] - 1][0].optimizer, arrays)
        self.console.print(f"resuming: {last['round']} of {len(self.rounds)} rounds are done")
        return last["round"], last["samples"]


def _optimizer_arrays(optimizer: torch.optim.Optimizer) -> Arrays:
    return {
        f"optimizer/{parameter}/{name}": tensor.numpy()
        for parameter, moments in optimizer.state_dict()["state"].items()
        for name, tensor in moments.items()
    }


def _load_optimizer(optimizer: torch.optim.Optimizer, arrays: Arrays) -> None:
    state = optimizer.state_dict()
    for key, array in arrays.items():
        if key.startswith("optimizer/"):
            _, parameter, name = key.split("/")
            state["state"].setdefault(int(parameter), {})[name] = torch.tensor(array)
    optimizer.load_state_dict(state)
