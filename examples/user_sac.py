"""Any learner with continuous actions can train on users: here, stock SAC."""

from stable_baselines3 import SAC
from stable_baselines3.common.callbacks import EvalCallback

from mmwave_agents import UserVecEnv
from mmwave_bench import benchmark

users = UserVecEnv(num_users=104)
settings = {"learning_rate": 2e-3, "ent_coef": "auto_0.1", "policy_kwargs": {"net_arch": [64, 64]}}
model = SAC("MlpPolicy", users, seed=0, **settings)
policies = {"untrained": users.as_policy(model)}
# Every 200 drops, print the network's reward on validation drops.
model.learn(80_000, callback=EvalCallback(users.for_evaluation(), eval_freq=200))
policies["sac"] = users.as_policy(model)
print(benchmark(policies, config=users.config, drops=20)[["policy", "reward", "share_of_optimum"]])
