"""The environment ids. A change to what a seed or an action yields needs a new version."""

from gymnasium import register

STATIC, SEQUENTIAL, MOBILITY = "MmWaveUA-v0", "MmWaveUASequential-v0", "MmWaveUAMobility-v0"
ENV_IDS = (STATIC, SEQUENTIAL, MOBILITY)


def register_environments() -> None:
    register(
        STATIC,
        "mmwave_gym.envs.static:MmWaveUAEnv",
        vector_entry_point="mmwave_gym.envs.vector:MmWaveUAVectorEnv",
    )
    register(SEQUENTIAL, "mmwave_gym.envs.sequential:MmWaveUASequentialEnv")
    register(MOBILITY, "mmwave_gym.envs.mobility:MmWaveUAMobilityEnv")
