"""`UserVecEnv`, and its models as policies."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from helpers import make
from mmwave_agents import UserVecEnv
from mmwave_baselines import Policy, make_policy
from mmwave_bench import benchmark
from mmwave_gym import user_env
from mmwave_gym.model.users import UserView
from mmwave_gym.seeds import VALIDATION_SEED


@pytest.fixture(scope="module")
def users():
    return UserVecEnv(num_users=104)


@pytest.fixture(scope="module")
def model(users):
    settings = {"n_steps": 16, "batch_size": 416, "n_epochs": 4, "learning_rate": 3e-3}
    return PPO("MlpPolicy", users, seed=0, **settings).learn(40_000)


def observed(**fields):
    return make(**fields).reset(seed=VALIDATION_SEED)[0]


def test_it_follows_the_gymnasium_environment():
    ours = VecMonitor(UserVecEnv(2, preset="small"))
    theirs, actions = user_env(2, preset="small"), np.ones((30, 4))
    ours.seed(5)
    first = ours.reset()
    np.testing.assert_array_equal(first, theirs.reset(seed=5)[0])
    second, rewards, dones, infos = ours.step(actions)
    _, expected, _, _, info = theirs.step(actions)
    np.testing.assert_array_equal(rewards, expected.astype(np.float32))
    np.testing.assert_array_equal(second, theirs.reset()[0])
    np.testing.assert_array_equal([entry["terminal_observation"] for entry in infos], first)
    assert [entry["network_reward"] for entry in infos] == list(info["network_reward"])
    assert dones.all()
    ours.set_options({"path_loss_db": np.full((15, 4), np.inf)})
    assert not ours.reset().any()


def test_a_short_run_beats_beam_align(users, model):
    envs = gym.make_vec("MmWaveUA-v0", 50, num_users=104)
    obs, _ = envs.reset(seed=VALIDATION_SEED)
    learned, rule = (
        envs.score_actions(policy(obs))[0].mean()
        for policy in (users.as_policy(model), make_policy("beam-align", envs))
    )
    assert learned > 1.02 * rule


@pytest.mark.parametrize("fields", [{"num_users": 312}, {"grid": (1, 2), "user_count": "poisson"}])
def test_the_policy_plays_any_network_and_batches(users, model, fields):
    policy, env = users.as_policy(model), make(**fields)
    batch, _ = gym.make_vec("MmWaveUA-v0", 3, **fields).reset(seed=0)
    action = policy(env.reset(seed=2)[0])
    assert action in env.action_space
    assert action.any()
    np.testing.assert_allclose(policy(batch)[2], action, atol=1e-5)


def test_other_users_rows_change_nothing(users, model):
    policy, env = users.as_policy(model), make(num_users=104)
    assert isinstance(policy, Policy)
    assert type(policy).information == "local"
    first, other = env.reset(seed=0)[0], env.reset(seed=1)[0]
    for user in range(0, 104, 8):
        mixed = {key: values.copy() for key, values in other.items()}
        mixed["min_rate_mbps"] *= 3
        mixed["present"][::2] = 0
        for key in mixed:
            mixed[key][user] = first[key][user]
        np.testing.assert_array_equal(policy(mixed)[user], policy(first)[user])


def test_a_network_that_mixes_rows_is_refused(users):
    class Peeking(FlattenExtractor):
        def forward(self, observations):
            return observations - observations.mean(dim=0)

    model = PPO("MlpPolicy", users, policy_kwargs={"features_extractor_class": Peeking})
    with pytest.raises(ValueError, match="not a local policy"):
        users.as_policy(model)


def test_a_function_gets_one_user_at_a_time():
    def best_link(row):
        assert row.shape == (9,)
        assert row.base is None
        return [3, 0]

    obs = observed(interference=False)
    best = obs["action_mask"] * (obs["snr_db"] == obs["snr_db"].max(axis=1, keepdims=True))
    np.testing.assert_array_equal(UserVecEnv(num_links=2).as_policy(best_link)(obs), best)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        (PPO, {"n_steps": 2, "batch_size": 30, "use_sde": True}),
        (A2C, {"policy_kwargs": {"activation_fn": torch.nn.ReLU}}),
        (SAC, {"buffer_size": 300, "policy_kwargs": {"net_arch": [8]}}),
        (TD3, {"buffer_size": 300, "policy_kwargs": {"net_arch": [8]}}),
    ],
)
def test_the_policy_acts_as_the_model_did_and_survives_saving(users, algorithm, settings):
    model = algorithm("MlpPolicy", UserVecEnv(preset="small", num_links=3), seed=0, **settings)
    model.learn(150).save("model.zip")
    obs = observed()
    view, generator = UserView(obs, 3), torch.get_rng_state()
    expected = view.weights(model.predict(view.features, deterministic=True)[0])
    policy = users.as_policy(model)
    assert torch.equal(generator, torch.get_rng_state())
    model.learn(150)
    assert expected.any()
    np.testing.assert_array_equal(policy(obs), expected)
    np.testing.assert_array_equal(users.as_policy(algorithm.load("model.zip"))(obs), expected)


def trained_and_saved(algorithm, envs):
    size = {"buffer_size": 300} if algorithm is SAC else {"n_steps": 4, "batch_size": 60}
    model = algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [8]}, **size).learn(120)
    model.save("model.zip")
    return model


def plays(policy, model, prepare=lambda features: features):
    view = UserView(obs := observed(), 4)
    actions = model.predict(prepare(view.features), deterministic=True)[0]
    return np.allclose(policy(obs), view.weights(actions), atol=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_vec_normalize_is_applied_or_asked_for(algorithm):
    users = UserVecEnv(preset="small")
    model = trained_and_saved(algorithm, normalize := VecNormalize(users))
    normalize.save("statistics.pkl")
    loaded = VecNormalize.load("statistics.pkl", users)
    for policy in (
        users.as_policy(model),
        users.as_policy(algorithm.load("model.zip", loaded)),
        users.as_policy(algorithm.load("model.zip"), normalize=loaded),
    ):
        assert plays(policy, model, normalize.normalize_obs)
        assert not plays(policy, model)
    for env in (None, VecNormalize(users)):
        with pytest.raises(ValueError, match="statistics"):
            users.as_policy(algorithm.load("model.zip", env))
    with pytest.raises(ValueError if algorithm is PPO else UserWarning, match="without an env"):
        users.as_policy(algorithm.load("model.zip", users))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_normalised_rewards_need_no_statistics(algorithm):
    users = UserVecEnv(preset="small")
    model = trained_and_saved(algorithm, VecNormalize(users, norm_obs=False))
    assert plays(users.as_policy(model), model)
    assert plays(users.as_policy(algorithm.load("model.zip")), model)
    assert plays(users.as_policy(algorithm.load("model.zip", users), normalize=False), model)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize])
def test_evaluation_scores_the_network(wrap):
    fields = {"preset": "small", "user_count": "poisson"}
    users, envs = UserVecEnv(**fields), gym.make_vec("MmWaveUA-v0", 7, **fields)
    model = PPO("MlpPolicy", wrap(users), n_steps=4, batch_size=users.num_envs, seed=0)
    model.learn(1)
    scores = []
    for _ in range(2):
        policy = users.as_policy(model)
        truth = envs.score_actions(policy(envs.reset(seed=VALIDATION_SEED)[0]))[0].mean()
        evaluation = wrap(users.for_evaluation(7))
        if wrap is VecNormalize:
            evaluation.training = model.get_env().training = False
        callback = EvalCallback(evaluation, eval_freq=1, n_eval_episodes=500, log_path="log")
        model.learn(1, callback=callback)  # the weights change after its last evaluation
        np.testing.assert_allclose(callback.evaluations_results, truth, atol=1e-6)
        scores.append(truth)
    assert scores[0] != scores[1]


def test_benchmark_sweeps_on_workers_and_resumes(users, model):
    model.save("model.zip")
    run = {"sweep": {"num_users": [10, 20]}, "drops": 3, "progress": False, "per_drop": True}
    first = benchmark({"mine": users.as_policy(model)}, jobs=2, out="run", **run)
    again = benchmark({"mine": users.as_policy(PPO.load("model.zip"))}, out="run", **run)
    pd.testing.assert_frame_equal(first, again)
    assert set(first["information"]) == {"local"}
    env, last = make(num_users=20), first.iloc[-1]
    action = users.as_policy(model)(env.reset(seed=int(last["seed"]))[0])
    assert last["reward"] == pytest.approx(env.step(action)[1])
    with pytest.raises(ValueError, match="run"):
        benchmark({"mine": users.as_policy(PPO("MlpPolicy", users))}, out="run", **run)


def test_mistakes_are_named(users, model):
    model.save("model.zip")
    for bare in (model, "model.zip"):
        with pytest.raises(ValueError, match="as_policy"):
            benchmark([bare], preset="small", drops=1, allow_pickle=True)
    with pytest.raises(ValueError, match=r"PPO\.load"):
        users.as_policy("model.zip")
    with pytest.raises(ValueError, match="not made for a UserVecEnv"):
        users.as_policy(PPO("MultiInputPolicy", make(preset="small")))
    with pytest.raises(ValueError, match="call the model itself"):
        users.as_policy(model)(users.reset())
    with pytest.raises(ValueError, match="'present'"):
        users.as_policy(model)(observed() | {"present": np.ones(3)})
    with pytest.raises(ValueError, match="NaN"):
        users.as_policy(lambda row: np.full(4, np.nan))(observed())
