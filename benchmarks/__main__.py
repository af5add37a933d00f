"""Run the scenarios in interleaved rounds, and print each figure's median and range."""

import argparse
import os
import shutil
import statistics
import sys
from collections import defaultdict
from pathlib import Path

from benchmarks.clients import Figures
from benchmarks.scenarios import SCENARIOS


def summarize(name: str, rounds: list[Figures]) -> Figures:
    medians = {}
    print(name)
    for key in dict.fromkeys(key for figures in rounds for key in figures):
        values = [figures[key] for figures in rounds if key in figures]
        medians[key] = statistics.median(values)
        print(f"  {key:<24} {medians[key]:8.2f}   ({min(values):.2f} to {max(values):.2f})")
    return medians


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(SCENARIOS)}")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--plot", type=Path, metavar="PNG", help="draw the plot; needs all scenarios"
    )
    options = parser.parse_args()
    names = options.names or list(SCENARIOS)
    if not set(names) <= set(SCENARIOS) or (options.plot and options.names):
        parser.error(f"name some of {', '.join(SCENARIOS)}, or none to run and plot them all")
    if any(name.startswith("redis") for name in names) and not shutil.which("redis-server"):
        parser.error("the redis scenarios need redis-server on PATH")
    os.environ["no_proxy"] = "*"

    results = defaultdict(list)
    for number in range(options.rounds):
        print(f"Round {number + 1} of {options.rounds}", file=sys.stderr)
        for name in names:
            results[name].append(SCENARIOS[name]())
    medians = {name: summarize(name, rounds) for name, rounds in results.items()}
    if options.plot:
        from benchmarks.plot import draw  # Late, to keep it out of the measured processes.

        draw(medians, options.plot)


if __name__ == "__main__":
    main()
