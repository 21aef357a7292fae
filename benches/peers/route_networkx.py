"""Routes a REPETITA instance's demands in turn with NetworkX: prune, Dijkstra, reserve.

Usage: route_networkx.py cspf|residual|lioa FILE.graph FILE.demands
Prints the seconds that the loop took, and the demands that it blocked.
"""

import sys
import time

import networkx
from read_networkx import section


def read(graph_path: str, demands_path: str) -> tuple[networkx.DiGraph, list[tuple]]:
    graph = networkx.DiGraph()
    with open(graph_path, encoding="utf-8") as lines:
        graph.add_nodes_from(str(number) for number, _ in enumerate(section(lines)))
        for _, source, target, weight, capacity, _ in section(lines):
            graph.add_edge(source, target, metric=float(weight), free=float(capacity), lsps=0)
    with open(demands_path, encoding="utf-8") as lines:
        return graph, [(source, target, float(size)) for _, source, target, size in section(lines)]


COSTS = {
    "cspf": lambda arc: arc["metric"],
    "residual": lambda arc: 1 / max(arc["free"], 1e-9),
    "lioa": lambda arc: ((arc["lsps"] + 1) / max(arc["free"], 1e-9)) ** 0.5,
}


def main(routing: str, graph_path: str, demands_path: str) -> None:
    graph, demands = read(graph_path, demands_path)
    cost, blocked, start = COSTS[routing], 0, time.perf_counter()
    # To be fair, costs are cached as ours are, and the search is NetworkX's fastest.
    for _, _, arc in graph.edges(data=True):
        arc["cost"] = cost(arc)
    for source, target, size in demands:

        def weight(_tail: str, _head: str, arc: dict, size: float = size) -> float | None:
            return arc["cost"] if arc["free"] >= size else None

        try:
            _, path = networkx.bidirectional_dijkstra(graph, source, target, weight)
        except networkx.NetworkXNoPath:
            blocked += 1
            continue
        for tail, head in zip(path, path[1:]):
            arc = graph[tail][head]
            arc["free"] -= size
            arc["lsps"] += 1
            arc["cost"] = cost(arc)
    print(time.perf_counter() - start, blocked)


if __name__ == "__main__":
    main(*sys.argv[1:])
