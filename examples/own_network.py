"""Compare policies on a list of sites, and keep a report."""

from pathlib import Path

from mmwave_bench import benchmark, read_config, read_network

here = Path(__file__).parent
fields = read_config(here / "network.toml") | read_network(sites=here / "made_up_sites.csv")
table = benchmark(["beam-align", "request-all", "greedy"], drops=50, out="results/town", **fields)
print(table[["policy", "reward", "share_of_optimum"]])
print("Open results/town/report.html")
