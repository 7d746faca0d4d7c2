"""Add a part: a battery for each user, which every link drains, and a reward that reads it."""

import numpy as np

from mmwave_bench import benchmark
from mmwave_gym import Controls, MmWaveUAMobilityEnv, Part, register_reward, register_task


class Battery(Part):
    metrics = ("empty_batteries",)

    def state(self):
        return {"charge": np.ones(self.config.max_users, np.float32)}

    def observed(self):
        return {"charge": (0, 1)}

    def before_decision(self, slot):  # a newcomer brings a battery that is 20% to 100% full
        brought = 0.2 + 0.8 * slot.random("charge", self.config.max_users)
        slot["charge"] = np.where(slot["arrived"], brought, slot["charge"])

    def before_scoring(self, slot, weights):  # an empty battery requests nothing
        return Controls(weights * (slot["charge"] > 0)[..., None])

    def after_scoring(self, slot, outcome):
        links = (outcome.shares > 0).sum(axis=-1)
        slot["charge"] = np.maximum(slot["charge"] - 0.02 * links * self.config.slot_s, 0)
        slot["empty_batteries"] = ((slot["charge"] == 0) * slot["present"]).sum(axis=-1)


def lasting(outcome):
    """The satisfaction of each user, weighed by the charge that it has left."""
    return (outcome.user_satisfaction * outcome.state["charge"]).sum() / outcome.config.num_users


register_task("Battery-v0", MmWaveUAMobilityEnv, parts=[Battery])
register_reward("lasting", lasting)

if __name__ == "__main__":
    table = benchmark(["sinr-1", "request-all"], env_id="Battery-v0", reward="lasting", drops=3)
    print(table[["policy", "reward", "empty_batteries"]])
