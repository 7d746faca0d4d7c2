"""Each BS is an agent that decides when to sleep, and BenchMARL's MAPPO trains them together."""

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

problem = {"env_id": "MmWaveUACells-v0", "controls": ("sleep",)}


class Cells(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        options = {"scaled": True, "reward_sharing": "difference"} | problem
        return lambda: PettingZooWrapper(parallel_env(**options), return_state=True, seed=seed)

    def supports_discrete_actions(self):
        return True


config = ExperimentConfig.get_from_yaml()
config.loggers, config.create_json, config.evaluation = [], False, False  # the default has wandb
config.gamma, config.lr, config.max_n_frames = 0.7, 2e-3, 4000
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 1, 80
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 4, 40
mlp = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)
run = Experiment(Cells("cells", {"max_cycles": 40}), MappoConfig.get_from_yaml(), mlp, 0, config)
run.run()

# All agents share one actor, which is given one BS's report at a time.
actor = next(m for m in run.policy.modules() if isinstance(m, MultiAgentMLP)).get_stateful_net()
mappo = as_policy(
    parallel_env(scaled=True, **problem), lambda row: int(actor(torch.tensor(row)).argmax())
)
policies = {"mappo": mappo, "always on": "always-on", "threshold": "sleep-threshold"}
table = benchmark(policies, drops=20, bounds=False, **problem)
print(table[["policy", "information", "reward", "timely", "power_w", "awake"]])
