"""Stock DQN picks one link for each user, while people block links and reports come late."""

from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecFrameStack

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

task = {"env_id": "MmWaveUABlockage-v0"}
users = UserVecEnv(4, **task, action_mode="single", num_links=3, reward="own")
settings = {"gamma": 0.5, "batch_size": 1024, "train_freq": 1, "max_grad_norm": 100}
settings |= {"exploration_initial_eps": 0.3, "exploration_final_eps": 0.02}
settings |= {"exploration_fraction": 0.5, "learning_rate": lambda left: 2e-3 * left}
# A single report is noisy, so the model sees the last four.
model = DQN("MlpPolicy", VecFrameStack(users, 4), seed=0, **settings).learn(4_500_000)
policies = {"dqn": users.as_policy(model), "a3": "a3", "beam-align": "beam-align"}
table = benchmark(policies, **task, drops=20, bounds=False)
print(table[["policy", "information", "reward", "difference_from_beam_align_low"]])
