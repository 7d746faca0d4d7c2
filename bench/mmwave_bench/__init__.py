"""Compare policies on mmwave-gym. The names in `__all__` load on first use."""

from typing import TYPE_CHECKING

from mmwave_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from mmwave_bench.comparison import benchmark, load_results
    from mmwave_bench.contenders.preprocessing import Preprocessed
    from mmwave_bench.inputs.config_files import read_config
    from mmwave_bench.inputs.demand import read_demand
    from mmwave_bench.inputs.network import read_network
    from mmwave_bench.maps.deepmimo import read_deepmimo
    from mmwave_bench.summary import summarize

__all__ = [
    "Preprocessed",
    "benchmark",
    "load_results",
    "read_config",
    "read_deepmimo",
    "read_demand",
    "read_network",
    "summarize",
]

__getattr__ = lazy_attributes(
    __name__,
    Preprocessed="contenders.preprocessing",
    benchmark="comparison",
    load_results="comparison",
    read_config="inputs.config_files",
    read_deepmimo="maps.deepmimo",
    read_demand="inputs.demand",
    read_network="inputs.network",
    summarize="summary",
)
