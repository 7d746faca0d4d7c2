"""Stock DQN picks one link for each user, while people block links and reports come late."""

from stable_baselines3 import DQN

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

users = UserVecEnv(2, env_id="MmWaveUABlockage-v0", action_mode="single")
settings = {
    "gamma": 0.5,
    "learning_rate": 5e-4,
    "batch_size": 512,
    "target_update_interval": 20_000,
}
model = DQN("MlpPolicy", users, train_freq=1, seed=0, **settings).learn(2_000_000)
policies = {"dqn": users.as_policy(model), "a3": "a3", "beam-align": "beam-align"}
table = benchmark(policies, env_id="MmWaveUABlockage-v0", drops=20, bounds=False)
print(table[["policy", "information", "reward", "difference_from_beam_align_low"]])
