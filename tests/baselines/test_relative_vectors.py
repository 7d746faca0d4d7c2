import pickle
from functools import partial
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import DictInfoToList, FlattenObservation

from mmwave_agents import MmWaveVecEnv
from mmwave_baselines import RelativeReward, make_policy, upper_bound
from mmwave_gym.registry import BLOCKAGE, MOBILITY, SEQUENTIAL, STATIC

NETWORK = {"preset": "small", "user_count": "poisson", "episode_slots": 3}
BASELINES = [("bound", {"solver": "prices"}), ("prices", {"steps": 5})]


def vector(env_id, kind, mode, **arguments):
    if kind == "vector_entry_point":
        return gym.make_vec(env_id, 3, kind, autoreset_mode=mode, **NETWORK)
    return gym.make_vec(env_id, 3, kind, {"autoreset_mode": mode}, **NETWORK, **arguments)


def added(info):
    kept = {key: values.tolist() for key, values in info.items() if key.endswith("_reward")}
    return kept | ({"final": added(info["final_info"])} if "final_info" in info else {})


def assert_plays_like_single_wrappers(env_id, kind, mode, baseline, parameters):
    ours = RelativeReward(vector(env_id, kind, mode), baseline, **parameters)
    wrap = partial(RelativeReward, baseline=baseline, **parameters)
    singles = vector(env_id, "sync", mode, wrappers=[wrap])
    ours.reset(seed=3)
    obs, _ = singles.reset(seed=3)
    policy, subtracted = make_policy("sinr-1", singles), 0
    for step in range(70 if env_id == SEQUENTIAL else 9):
        actions = policy(obs)
        _, rewards, _, _, info = ours.step(actions)
        obs, expected, terminated, truncated, expected_info = singles.step(actions)
        np.testing.assert_array_equal(rewards, expected)
        assert added(info) == added(expected_info)
        subtracted += np.count_nonzero(info.get("final_info", info).get("baseline_reward", 0))
        # One environment falls out of step with the others.
        mask = np.array([False, step == 0, False])
        mask |= (terminated | truncated) & (mode is AutoresetMode.DISABLED)
        if mask.any():
            ours.reset(options={"reset_mask": mask})
            obs, _ = singles.reset(options={"reset_mask": mask})
    assert subtracted >= 3
    ours.close()


@pytest.mark.parametrize(("baseline", "parameters"), BASELINES)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "kind"),
    [
        *product([STATIC, MOBILITY, BLOCKAGE], ["vector_entry_point", "sync"]),
        (SEQUENTIAL, "sync"),
    ],
)
def test_a_wrapped_vector_equals_a_vector_of_wrappers(env_id, kind, mode, baseline, parameters):
    assert_plays_like_single_wrappers(env_id, kind, mode, baseline, parameters)


def test_the_same_in_worker_processes():
    assert_plays_like_single_wrappers(
        MOBILITY, "async", AutoresetMode.NEXT_STEP, "beam-align-hysteresis", {}
    )


def test_the_reward_is_minus_the_regret_on_a_single_environment():
    env = RelativeReward(gym.make(STATIC, interference=False), "bound", solver="prices")
    obs, _ = env.reset(seed=0)
    bound = upper_bound(env, solver="prices")
    _, reward, _, _, info = env.step(make_policy("prices", env)(obs))
    assert -0.003 < reward == info["absolute_reward"] - bound < 0


def test_a_policy_sees_the_raw_batch_and_survives_pickling():
    envs = gym.make_vec(STATIC, 3, **NETWORK)
    policy = make_policy("greedy", envs)
    actions = policy(envs.reset(seed=0)[0])
    wrapped = pickle.loads(pickle.dumps(RelativeReward(envs, policy)))
    for relative in (wrapped, RelativeReward(FlattenObservation(envs), policy)):
        _, rewards, _, _, info = relative.step(actions)
        assert not rewards.any()
        assert info["baseline_reward"].all()


def test_a_seeded_reset_restarts_a_random_baseline():
    envs = RelativeReward(gym.make_vec(STATIC, 3, **NETWORK), "random")
    rewards = [envs.step(envs.reset(seed=s)[0]["action_mask"])[1] for s in (4, [4, 5, 6])]
    np.testing.assert_array_equal(*rewards)


def test_what_cannot_be_wrapped_is_named():
    with pytest.raises(ValueError, match="wraps a single mmwave-gym environment or"):
        RelativeReward(gym.make_vec("CartPole-v1", 2))
    with pytest.raises(ValueError, match="wraps a single mmwave-gym environment or"):
        RelativeReward(gym.make_vec("CartPole-v1", 2, "sync"))
    with pytest.raises(ValueError, match="no bound for reward='energy_efficiency'"):
        RelativeReward(gym.make_vec(STATIC, 2, reward="energy_efficiency"), "bound")
    mixed = SyncVectorEnv([partial(gym.make, STATIC, penalty_mbps=z) for z in (0, 750)])
    with pytest.raises(ValueError, match="settings differ"):
        RelativeReward(mixed, "greedy")
    listed = RelativeReward(DictInfoToList(gym.make_vec(STATIC, 2)))
    with pytest.raises(gym.error.ResetNeeded):
        listed.step(listed.action_space.sample())
    with pytest.raises(ValueError, match="before a wrapper that turns infos into a list"):
        listed.step(listed.reset(seed=0)[0]["action_mask"])


@pytest.mark.parametrize(("baseline", "parameters"), BASELINES)
def test_stable_baselines_batch_gives_the_same_rewards(baseline, parameters):
    theirs = MmWaveVecEnv(3, baseline=baseline, **parameters, **NETWORK)
    envs = vector(STATIC, "vector_entry_point", AutoresetMode.SAME_STEP)
    ours = RelativeReward(envs, baseline, **parameters)
    theirs.seed(7)
    ours.reset(seed=7)
    obs = theirs.reset()
    for _ in range(3):
        expected = ours.step(obs["action_mask"])[1]
        obs, rewards, _, _ = theirs.step(obs["action_mask"])
        np.testing.assert_array_equal(rewards, expected.astype(np.float32))


def test_stable_baselines_batch_needs_a_baseline_for_solver_options():
    with pytest.raises(ValueError, match="solver: needs a baseline"):
        MmWaveVecEnv(2, solver="prices")


@pytest.mark.parametrize("kind", [None, "sync", "vector_entry_point"])
def test_one_object_with_a_memory_can_play_both_roles(kind):
    fields = {"preset": "small", "episode_slots": 30, "speed_m_s": 20}

    def made():
        return gym.make_vec(BLOCKAGE, 2, kind, **fields) if kind else gym.make(BLOCKAGE, **fields)

    alone = made()
    policy, other = make_policy("a3", alone), make_policy("a3", alone)
    both = RelativeReward(made(), policy)
    (obs, _), (own, _) = both.reset(seed=0), alone.reset(seed=0)
    for _ in range(fields["episode_slots"]):
        obs, reward, *_, info = both.step(policy(obs))
        own, expected, *_ = alone.step(other(own))
        np.testing.assert_array_equal(info["baseline_reward"], expected)
        np.testing.assert_array_equal(reward, 0)
