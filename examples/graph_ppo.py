"""Our recipe in stock PPO: the graph policy, rewarded against BEAM-ALIGN."""

from stable_baselines3 import PPO

from mmwave_agents import GraphPolicy, MmWaveVecEnv, save_agent
from mmwave_bench import benchmark

env = MmWaveVecEnv(32, baseline="beam-align")
settings = {"n_steps": 4, "batch_size": 64, "n_epochs": 1, "clip_range": 0.4, "learning_rate": 2e-3}
model = PPO(GraphPolicy, env, device="cpu", seed=0, **settings).learn(2048)
save_agent(model, "my_agent.npz")

table = benchmark(["my_agent.npz", "beam-align", "request-all", "greedy"], drops=50)
print(table[["policy", "reward", "share_of_optimum", "gain_over_beam_align"]])
