"""BenchMARL's MAPPO with each user as an agent, while people block links and reports come late."""

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.environments import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP

from mmwave_baselines import as_policy
from mmwave_bench import benchmark
from mmwave_gym import parallel_env

problem = {"env_id": "MmWaveUABlockage-v0"}
agents = {"scaled": True, "reward_sharing": "difference", "action_mode": "single"} | problem


class Users(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: PettingZooWrapper(parallel_env(**agents), return_state=True, seed=seed)

    def supports_discrete_actions(self):
        return True


config = ExperimentConfig.get_from_yaml()
config.loggers, config.create_json, config.evaluation = [], False, False  # the default has wandb
config.gamma, config.lr, config.max_n_frames = 0.5, 3e-3, 2000
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 1, 20
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 4, 10
mlp = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)
run = Experiment(Users("users", {"max_cycles": 100}), MappoConfig.get_from_yaml(), mlp, 0, config)
run.run()

# All agents share one actor, which is given one user's row at a time.
actor = next(m for m in run.policy.modules() if isinstance(m, MultiAgentMLP)).get_stateful_net()
mappo = as_policy(parallel_env(**agents), lambda row: int(actor(torch.tensor(row)).argmax()))
policies = {"mappo": mappo, "a3": "a3", "beam-align": "beam-align"}
table = benchmark(policies, drops=20, bounds=False, **problem)
print(table[["policy", "information", "reward", "difference_from_beam_align_low"]])
