"""Stock models of one user or one BS, as policies that remember."""

import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from helpers import make
from mmwave_agents import CellVecEnv, UserVecEnv
from mmwave_baselines.episodes import play_episode
from mmwave_bench import benchmark
from mmwave_bench.execution.classes import class_fault
from mmwave_bench.execution.playing import untimed
from mmwave_gym.registry import BLOCKAGE, CELLS, MOBILITY
from mmwave_gym.seeds import VALIDATION_SEED

USERS = {"num_users": 6, "episode_slots": 10, "user_count": "poisson", "mean_stay_s": 0.6}
TASKS = {
    BLOCKAGE: (UserVecEnv, USERS, {"action_mode": "single"}),
    MOBILITY: (UserVecEnv, USERS | {"slot_s": 0.1}, {}),
    CELLS: (CellVecEnv, {"num_users": 20, "episode_slots": 20}, {}),
}
SHORT = {"n_steps": 4, "batch_size": 28, "n_epochs": 1, "seed": 0}
LEARNERS = {
    "dqn": lambda env: DQN("MlpPolicy", env, buffer_size=500, seed=0),
    "lstm": lambda env: RecurrentPPO(
        "MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, **SHORT
    ),
    "stacked": lambda env: PPO("MlpPolicy", VecFrameStack(env, 3), **SHORT),
    "scaled, stacked": lambda env: PPO("MlpPolicy", VecFrameStack(VecNormalize(env), 2), **SHORT),
    "stacked, scaled": lambda env: PPO("MlpPolicy", VecNormalize(VecFrameStack(env, 2)), **SHORT),
}
CASES = [(BLOCKAGE, name) for name in LEARNERS] + [
    (MOBILITY, "lstm"),
    (CELLS, "lstm"),
    (CELLS, "dqn"),
]


@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
@pytest.mark.parametrize(("env_id", "learner"), CASES)
def test_the_policy_earns_what_the_model_does_in_its_own_loop(env_id, learner):
    kind, fields, more = TASKS[env_id]
    rows = kind(env_id=env_id, **fields, **more)
    model = LEARNERS[learner](rows).learn(100)
    for weights in model.policy.parameters():
        weights.data *= 3  # so that what it remembers matters
    policy, outer = rows.as_policy(model), model.get_env()
    if normalize := model.get_vec_normalize_env():
        normalize.training = False
    outer.seed(11)
    seen, state, dones, rewards, over = outer.reset(), None, np.ones(rows.num_envs, bool), [], False
    while not over:
        actions, state = model.predict(seen, state, dones, deterministic=True)
        seen, _, dones, infos = outer.step(actions)
        rewards.append(infos[0]["network_reward"])
        over = any(info["TimeLimit.truncated"] for info in infos)
    table = benchmark(
        policy, env_id=env_id, seed=11, drops=1, bounds=False, progress=False, **fields
    )
    assert table["reward"][0] == pytest.approx(np.mean(rewards), abs=1e-6)
    assert table["information"][0] == ("cell" if env_id == CELLS else "local")
    if learner == "lstm":
        assert class_fault(make(env_id, **fields), policy, 0, untimed) == ""


def test_evaluation_gives_the_networks_mean_reward():
    fields = {"env_id": BLOCKAGE, "num_users": 5, "episode_slots": 6}
    rows = UserVecEnv(**fields)
    model, env = PPO("MlpPolicy", rows, seed=0), make(**fields)
    scores = [
        play_episode(env, rows.as_policy(model), VALIDATION_SEED + n)["reward"] for n in (0, 1)
    ]
    assert evaluate_policy(model, rows.for_evaluation(2), 1)[0] == pytest.approx(np.mean(scores))


def test_a_model_is_refused_where_it_would_be_misread():
    rows = UserVecEnv(env_id=BLOCKAGE, action_mode="single", num_users=5)
    model = DQN("MlpPolicy", rows, buffer_size=10)
    with pytest.raises(ValueError, match="not made for"):
        UserVecEnv(env_id=MOBILITY, action_mode="single").as_policy(model)
    with pytest.raises(ValueError, match="trained with 'age_slots'"):
        benchmark(rows.as_policy(model), env_id=MOBILITY)
    with pytest.raises(ValueError, match="as_policy"):
        benchmark(model, env_id=BLOCKAGE)
