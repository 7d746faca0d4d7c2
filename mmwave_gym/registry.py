"""The environment ids. A change to what a seed or an action yields needs a new version."""

from gymnasium import register

STATIC, SEQUENTIAL, MOBILITY = "MmWaveUA-v0", "MmWaveUASequential-v0", "MmWaveUAMobility-v0"
ENV_IDS = (STATIC, SEQUENTIAL, MOBILITY)


def register_environments() -> None:
    register(
        STATIC,
        "mmwave_gym.env:MmWaveUAEnv",
        vector_entry_point="mmwave_gym.vector:MmWaveUAVectorEnv",
    )
    register(SEQUENTIAL, "mmwave_gym.sequential:MmWaveUASequentialEnv")
    register(MOBILITY, "mmwave_gym.mobility:MmWaveUAMobilityEnv")
