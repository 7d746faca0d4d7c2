import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from helpers import ROOT
from mmwave_bench.paper import earlier
from mmwave_bench.paper.experiments import Effort

RELEASE = ROOT / "tests/releases/b317edc"
FOLDER = Path("figures/published-quick")
# The release's own command, less its slowest figure.
COMMAND = json.loads((RELEASE / "expected.json").read_text())["commands"]["figures"]
COMMAND = COMMAND.replace(" --figure 6", "").split()


def contents(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file() and p.name != ".lock"}


@pytest.fixture
def released():
    return contents(shutil.copytree(RELEASE / "figures-finished", FOLDER))


@pytest.mark.slow
def test_the_released_command_keeps_the_old_figures_apart(cli, released, monkeypatch):
    monkeypatch.setattr(Effort, "map_drops", 4)
    (FOLDER / "notes.txt").write_text("mine")
    result = cli(*COMMAND)
    assert (result.code, "swapped" in result.err, "reusing" in result.err) == (0, True, False)
    kept = contents(FOLDER / "earlier")
    assert b"Fig. 5, as in the paper" in kept.pop("README.md")
    assert kept == released
    assert (FOLDER / "notes.txt").read_text() == "mine"
    assert "earlier/README.md" in (FOLDER / "comparison.md").read_text()

    # The thresholds are those of the same drops, under the paper's figure number.
    old, new = (pd.read_csv(f / "comparison.csv") for f in (FOLDER / "earlier", FOLDER))
    both = old.merge(new, on="quantity")
    assert set(new["figure"]) == {4, 5}
    assert list(zip(both["figure_x"], both["figure_y"], strict=True)) == [(4, 5)] * 3
    assert list(both["ours_y"]) == pytest.approx(list(both["ours_x"]), rel=0.01)

    now = contents(FOLDER)
    assert earlier.set_aside(FOLDER) is None
    assert contents(FOLDER) == now


def test_a_killed_move_is_finished(released, monkeypatch):
    def rename(path, target, real=Path.rename):
        if path.name == "fig4.png":
            raise KeyboardInterrupt
        return real(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename)
        with pytest.raises(KeyboardInterrupt):
            earlier.set_aside(FOLDER)
    assert "swapped" in earlier.set_aside(FOLDER)
    assert list(contents(FOLDER)) == ["run.json"]
    assert released.items() <= contents(FOLDER / "earlier").items()


def test_a_refused_call_changes_nothing(cli, released):
    assert "different run" in cli(*COMMAND, "--seed", 1).err
    (FOLDER / "earlier").mkdir()
    (FOLDER / "earlier/fig4.png").write_text("mine")
    assert "fig4.png is in the way" in cli(*COMMAND).err
    assert (contents(FOLDER), contents(FOLDER / "earlier")) == (released, {"fig4.png": b"mine"})
