import runpy
from pathlib import Path

import pytest

from helpers import ROOT
from mmwave_agents import Recipe, train
from mmwave_agents.archive import read_archive
from mmwave_agents.saved import agent_path
from mmwave_agents.training.varied_imitation import Lesson, VariedImitation
from mmwave_agents.training.variety import varied_config
from mmwave_baselines import make_policy
from mmwave_gym import Config
from mmwave_gym.registry import MOBILITY

SCRIPT = runpy.run_path(ROOT / "studies/generalisation.py")
SMALL = {"method": "imitation", "network": "recurrent", "width": 16, "validation_drops": 3}


@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.slow
def test_the_recurrent_network_learns(varied):
    recipe = Recipe(drops=60, epochs=8, user_counts=(208,), varied=varied, **SMALL)
    curve = train(recipe, "run", progress=False)
    shares = curve["reward"] / curve["bound"]
    assert shares.iloc[0] < 0.8 < 0.9 < shares.iloc[-1]


def test_a_stopped_varied_run_resumes_to_the_same_agent(monkeypatch):
    recipe, run_round = Recipe(drops=20, epochs=2, varied=True, **SMALL), VariedImitation.run_round
    train(recipe, "whole", progress=False)
    with monkeypatch.context() as patch:
        patch.setattr(VariedImitation, "run_round", lambda s, n: 1 / 0 if n else run_round(s, n))
        with pytest.raises(ZeroDivisionError):
            train(recipe, "stopped", progress=False)
    monkeypatch.delattr(Lesson, "solve")  # the solutions are on disk
    train(recipe, "stopped", progress=False)
    assert Path("stopped/agent.npz").read_bytes() == Path("whole/agent.npz").read_bytes()


@pytest.mark.parametrize("flags", [[], ["--method", "imitation", "--env", MOBILITY]])
def test_only_static_imitation_can_be_varied(cli, tmp_path, flags):
    assert 'needs method="imitation"' in cli("train", "--varied", *flags).err
    assert not (tmp_path / "runs").exists()


def test_the_teacher_counts_strong_interference():
    lesson = Lesson(Config(**SCRIPT["CROWDED"]), 1, 0)
    envs, obs = lesson.draw()
    taught = make_policy("prices", envs)(obs)
    blind = envs.score_actions(taught)[0]
    taught[obs["action_mask"] > 0] = lesson.solve()
    assert envs.score_actions(taught)[0] > 1.04 * blind


def test_each_held_out_setting_has_a_value_that_training_never_draws():
    drawn = [varied_config(seed) for seed in range(3000)]
    for name, fields in SCRIPT["HELD_OUT"].items():
        held = Config(**fields)
        new = [key for key in fields if getattr(held, key) not in {getattr(c, key) for c in drawn}]
        denser = held.num_users / held.num_bs > max(c.num_users / c.num_bs for c in drawn)
        assert denser or set(new) - {"num_users"}, name


def test_the_shipped_agent_is_small_and_says_how_it_was_made():
    path = agent_path("pretrained-v2")
    assert path.stat().st_size < 1_000_000
    recipe = Recipe(**read_archive(path, "agent")[0]["recipe"])
    assert (recipe.varied, recipe.network) == (True, "recurrent")
