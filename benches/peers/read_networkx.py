"""Reads a network into NetworkX, and prints the seconds that each reading took.

Usage: read_networkx.py RUNS FILE.graphml
       read_networkx.py RUNS FILE.graph FILE.demands
"""

import sys
import time
from collections.abc import Iterator

import networkx


def read_repetita(graph_path: str, demands_path: str) -> tuple[networkx.Graph, networkx.Graph]:
    """NetworkX has no reader for REPETITA, so this is the loop that one would write."""
    graph = networkx.MultiDiGraph()
    with open(graph_path, encoding="utf-8") as lines:
        names = []
        for label, x, y in section(lines):
            names.append(label)
            graph.add_node(label, x=float(x), y=float(y))
        for _, source, target, weight, capacity, _ in section(lines):
            ends = names[int(source)], names[int(target)]
            graph.add_edge(*ends, weight=float(weight), capacity=float(capacity))
    demands = networkx.MultiDiGraph()
    with open(demands_path, encoding="utf-8") as lines:
        for label, source, target, bandwidth in section(lines):
            ends = names[int(source)], names[int(target)]
            demands.add_edge(*ends, key=label, bandwidth=float(bandwidth))
    return graph, demands


def section(lines: Iterator[str]) -> Iterator[list[str]]:
    """The rows below a count and a line of column names."""
    count = int(next(line for line in lines if line.strip()).split()[1])
    next(lines)
    return (next(lines).split() for _ in range(count))


def main(runs: str, *paths: str) -> None:
    read = networkx.read_graphml if len(paths) == 1 else read_repetita
    # Untimed, as the first reading imports what NetworkX put off.
    read(*paths)
    for _ in range(int(runs)):
        start = time.perf_counter()
        network = read(*paths)
        print(time.perf_counter() - start)
        del network


if __name__ == "__main__":
    main(*sys.argv[1:])
