"""Measure speed and memory, and print a Markdown table. Run it on an idle machine."""

import argparse

import decisions
import environments
import episodes
import interference
import maps
import prices
import routes
import rows

GROUPS = {
    group.__name__: group
    for group in (
        environments.throughput,
        environments.scaling,
        environments.startup,
        maps.maps,
        decisions.solver,
        decisions.agent,
        decisions.jobs,
        interference.interference_gap,
        interference.interference_times,
        prices.prices_quality,
        prices.prices_speed,
        prices.prices_regret,
        prices.prices_scale,
        episodes.mobility,
        episodes.fairness,
        routes.routes_step,
        routes.routes_reading,
        rows.rows,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=GROUPS, action="append", help="repeatable; default: all")
    chosen = parser.parse_args().only or GROUPS
    print("| measure | result | detail |\n| --- | ---: | --- |")
    for name in chosen:
        for result in GROUPS[name]():
            print(f"| {' | '.join(result)} |", flush=True)
