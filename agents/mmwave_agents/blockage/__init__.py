"""An agent with memory for MmWaveUABlockage-v0. See docs/reference/agents.md."""
