"""Training the recurrent local agent and the agents for cells, and what the shipped ones earn."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import make
from mmwave_agents import Recipe, load_agent, train
from mmwave_baselines import make_policy
from mmwave_bench.execution.classes import class_fault
from mmwave_bench.execution.playing import untimed
from mmwave_gym import Config
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY, TRAFFIC

SMALL = {"num_users": 30, "episode_slots": 10}


def rewards(envs, policy, steps):
    """Of each episode, on training seeds that no short run here meets."""
    observations, total = envs.reset(seed=5)[0], 0
    for _ in range(steps):
        observations, reward, *_ = envs.step(policy(observations))
        total += reward / steps
    return total


@pytest.mark.parametrize(
    ("env_id", "information", "steps", "gain"),
    [(BLOCKAGE, "local", 200, 0.01), (CELLS, "cell", 480, 0.1)],
)
def test_a_short_run_learns_and_repeats(env_id, information, steps, gain):
    fields = {"env_id": env_id, "information": information, "steps": steps}
    config = Config(**SMALL, preset="handset", grid=(2, 2), energy_weight=0)  # so stay awake
    recipe = Recipe(config=config, validation_drops=10, **fields)
    curve = train(recipe, "run", progress=False)
    assert curve["reward"].iloc[-1] > curve["reward"].iloc[0] + gain
    assert curve["reward"].max() < curve["bound"].iloc[0]
    other = make(env_id, grid=(2, 4), preset="handset", **SMALL)
    agent = load_agent("run", other)
    assert (agent.information, class_fault(other, agent, 0, untimed)) == (information, "")
    # This replays the last validation, and refuses a checkpoint that earns anything else.
    assert train(recipe, "run", progress=False)["reward"].tolist() == curve["reward"].tolist()


@pytest.mark.parametrize(
    "fields",
    [
        {"env_id": TRAFFIC, "information": "local", "network": "user-memoryless"},
        {"env_id": MOBILITY, "information": "local", "varied": True},
        {"env_id": CELLS, "varied": True},
    ],
)
def test_the_other_kinds_train_and_load(fields):
    churn = {"user_count": "poisson", "mean_stay_s": 1, "controls": "power"}
    recipe = Recipe(config=Config(**SMALL, **churn), steps=8, validation_drops=1, **fields)
    assert np.isfinite(train(recipe, "run", progress=False)["reward"]).all()
    agent = load_agent("run", make(fields["env_id"]))
    assert agent.information == fields.get("information", "central")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"env_id": CELLS, "information": "local"}, "goes with"),
        ({"information": "cell"}, "goes with"),
        ({"env_id": TRAFFIC}, 'information="local"'),
        ({"env_id": MOBILITY, "information": "local", "network": "graph"}, "user-memory"),
    ],
)
def test_recipes_that_do_not_fit_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(**fields)


def test_pretrained_cells_keeps_up_with_the_tuned_rule():
    """Its lead is too small to show in so few episodes."""
    envs = gym.make_vec(CELLS, 16)
    agent, rule = load_agent("pretrained-cells", envs), make_policy("sleep-threshold", envs)
    assert rewards(envs, agent, 40).mean() > rewards(envs, rule, 40).mean() - 0.002


def test_memory_beats_the_same_inputs_without_it():
    envs = gym.make_vec(BLOCKAGE, 4, episode_slots=50)
    linear = [make_policy("local-linear", envs, inputs=own) for own in ("drop", "slot", "memory")]
    means = [rewards(envs, policy, 50).mean() for policy in linear]
    means.append(rewards(envs, load_agent("pretrained-local-memory", envs), 50).mean())
    assert means == sorted(means)


@pytest.mark.parametrize("name", ["pretrained-local-memory", "local-linear"])
def test_they_keep_to_their_class(name):
    env = make(BLOCKAGE, **SMALL)
    policy = load_agent(name, env) if "pre" in name else make_policy(name, env, inputs="memory")
    assert policy.information == "local"
    assert class_fault(env, policy, 0, untimed) == ""
