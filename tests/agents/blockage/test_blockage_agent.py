from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from scipy.stats import logistic

from helpers import SEEDS, make, networks
from mmwave_agents import Recipe, load_agent, train
from mmwave_agents.blockage import readings as column
from mmwave_agents.blockage.agent import BlockageAgent, BlockageNetwork
from mmwave_agents.blockage.forecaster import expectations, surprise
from mmwave_agents.training import forecasting
from mmwave_baselines import make_policy
from mmwave_baselines.episodes import play_episode
from mmwave_gym import Config, Physics
from mmwave_gym.registry import BLOCKAGE, MOBILITY, STATIC
from mmwave_gym.seeds import VALIDATION_SEED

AGENT = "pretrained-blockage"


def actions_of(policy, env, seed, slots):
    obs, actions = env.reset(seed=seed)[0], []
    for _ in range(slots):
        actions.append(policy(obs))
        obs = env.step(actions[-1])[0]
    return np.array(actions)


def test_it_leads_the_best_rule():
    env = make(BLOCKAGE)
    agent, rule = (
        sum(play_episode(env, policy, VALIDATION_SEED + n)["reward"] for n in range(2))
        for policy in (load_agent(AGENT, env), make_policy("belief", env))
    )
    assert agent > 1.005 * rule


@pytest.mark.parametrize("action_mode", ["continuous", "binary", "single"])
@settings(max_examples=10)
@given(networks(), SEEDS)
def test_it_asks_only_for_what_is_granted(action_mode, fields, seed):
    stay = {"mean_stay_s": 0.5} if fields["user_count"] == "poisson" else {}
    env = make(BLOCKAGE, action_mode=action_mode, **fields | stay)
    agent, obs = load_agent(AGENT, env), env.reset(seed=seed)[0]
    for _ in range(4):
        action = agent(obs)
        assert env.action_space.contains(action)
        obs, _, _, _, info = env.step(action)
        assert info["rejected_requests"] == 0
    assert agent._memory.state.isfinite().all()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_environment_of_a_batch_has_its_own_memory_and_restarts(mode):
    fields = {"preset": "small", "episode_slots": 4}
    envs = gym.make_vec(BLOCKAGE, 3, autoreset_mode=mode, **fields)
    together = actions_of(load_agent(AGENT, envs), envs, 7, 9)
    second = 4 + (mode == "NextStep")
    for index in range(3):
        env = make(BLOCKAGE, **fields)
        for seed, start in ((7 + index, 0), (None, second)):
            alone = actions_of(load_agent(AGENT, env), env, seed, 4)
            np.testing.assert_allclose(together[start : start + 4, index], alone, atol=0.02)


@pytest.mark.parametrize("remembers", [True, False])
def test_only_memory_makes_the_past_matter_and_seed_clears_it(remembers):
    env = make(BLOCKAGE, num_users=40)
    network = BlockageNetwork(8, 1, remembers)
    agent, obs = BlockageAgent(env, network), env.reset(seed=0)[0]
    for _ in range(6):
        obs = env.step(agent(obs))[0]
    anew = BlockageAgent(env, network)(obs)
    assert np.array_equal(agent(obs), anew) != remembers
    agent.seed(1)
    np.testing.assert_array_equal(agent(obs), anew)


def test_readings_take_out_the_beams_and_delivered_rates_take_out_the_error():
    env = make(BLOCKAGE, interference=False)
    agent, obs = load_agent(AGENT, env), env.reset(seed=3)[0]
    agent.seed(0)
    errors_db, trust, before = [], [], None
    for _ in range(8):
        action, true_db = agent(obs), env.drop.true_snr_db.ravel()
        readings = agent._memory._reader._readings[0].copy()
        if before is not None:
            fresh = readings[:, column.FRESH] > 0
            assert fresh[obs["links"].ravel() > 0].all()
            assert fresh.sum() <= obs["links"].sum() + 11 * 12
            errors_db += list((readings[:, column.LEVEL_DB] - before)[fresh])
            trust += list(readings[fresh, column.TRUST])
        before, obs = true_db - readings[:, column.REFERENCE_DB], env.step(action)[0]
    errors_db, trust = np.array(errors_db), np.array(trust)
    assert (trust > 0.999).sum() > 100
    assert np.quantile(np.abs(errors_db[trust > 0.999]), 0.95) < 0.02
    assert errors_db[trust == 0].std() == pytest.approx(2, rel=0.1)


def test_expectations_and_loss_agree_with_scipy():
    config, parts = Config(), np.array([[0.7, 0.3], [22.0, 3.0], [1.0, 2.0]], np.float32)
    snr_db = np.linspace(-40, 60, 100_001)
    density = parts[0] @ logistic.pdf(snr_db, parts[1, :, None], parts[2, :, None])
    usable = density[snr_db >= 5].sum() / density.sum()
    mean_mbps = (
        density @ (Physics.of(config).rate_mbps(snr_db, bs=0) * (snr_db >= 5)) / density.sum()
    )
    mixture = torch.tensor(np.array([[np.log(parts[0]), *parts[1:]]]))
    assert np.ravel(expectations(config, mixture)) == pytest.approx([usable, mean_mbps], rel=0.005)
    expected = -np.log(np.interp(20, snr_db, density)) - 2 * np.log(usable)
    assert surprise(config, mixture, torch.tensor([20.0])).item() == pytest.approx(expected, 1e-3)


def test_the_loss_replays_what_the_agent_forecast():
    """Report by report, it must reach the states that play reached slot by slot."""
    envs = gym.make_vec(BLOCKAGE, 2, preset="small")
    config, network = envs.config, BlockageNetwork(8, 1, remembers=True)
    obs = envs.reset(seed=0)[0]
    stretch, _ = forecasting._play(envs, network.new_memory(config, 2), obs, 12)
    state, total = stretch.state, 0
    for slot in range(12):
        readings = stretch.readings[:, slot]
        updated = network.forecaster.update(config, state, readings)
        state = torch.where(readings[:, [column.FRESH]] > 0, updated, state)
        mixture = network.forecaster.forecast(config, state, readings)
        total += surprise(config, mixture, stretch.snr_db[:, slot]) @ stretch.weight[:, slot]
    loss = forecasting.mean_surprise(config, network.forecaster, stretch)
    assert loss.item() == pytest.approx((total / stretch.weight.sum()).item(), rel=1e-4)


@pytest.mark.slow
def test_training_learns_and_resumes_to_the_same_agent(cli, monkeypatch):
    command = ["train", "--env", BLOCKAGE, "--preset", "small", "--set", "episode_slots=30"]
    command += ["--set", "num_users=40", "--steps", 1440, "--width", 16, "--validation-drops", 30]
    assert cli(*command, "--out", "whole").code == 0
    envs = gym.make_vec(BLOCKAGE, 32, preset="small")
    trained, new = load_agent("whole", envs).network, BlockageNetwork(16, 2, remembers=True)
    unseen, _ = forecasting._play(envs, new.new_memory(envs.config, 32), envs.reset(seed=0)[0], 25)
    before, after = (
        forecasting.mean_surprise(envs.config, network.forecaster, unseen).item()
        for network in (new, trained)
    )
    assert after < before - 0.05

    run_round = forecasting.Forecasting.run_round
    with monkeypatch.context() as patch:
        patch.setattr(
            forecasting.Forecasting, "run_round", lambda s, n: run_round(s, n) if n < 2 else exit(9)
        )
        assert cli(*command, "--out", "stopped").code == 9
    assert "resuming: 2 of 3" in cli(*command, "--out", "stopped").err
    assert Path("stopped/agent.npz").read_bytes() == Path("whole/agent.npz").read_bytes()
    assert load_agent("whole", make(BLOCKAGE)).network.remembers


@pytest.mark.parametrize("fields", [{"method": "ppo"}, {"network": "link-memoryless"}])
def test_the_other_recipes_train(fields):
    config = Config(preset="small", episode_slots=5)
    curve = train(
        Recipe(env_id=BLOCKAGE, config=config, steps=80, validation_drops=5, **fields),
        "run",
        progress=False,
    )
    assert list(curve["stage"]) == ["untrained", fields.get("method", "forecast")]
    assert isinstance(load_agent("run", make(BLOCKAGE)), BlockageAgent) == ("network" in fields)


def test_what_does_not_suit_is_refused():
    for env in (make(STATIC), make(MOBILITY), Config()):
        with pytest.raises(ValueError, match=f"runs on {BLOCKAGE}"):
            load_agent(AGENT, env)
    with pytest.raises(ValueError, match="needs 'age_slots'"):
        load_agent(AGENT, make(BLOCKAGE))(make(MOBILITY).reset(seed=0)[0])
    with pytest.raises(ValueError, match="needs reports"):
        Recipe(method="forecast")
    for fields in ({"network": "graph"}, {"method": "ppo", "network": "link-memory"}):
        with pytest.raises(ValueError, match="goes with the networks"):
            Recipe(env_id=BLOCKAGE, **fields)
