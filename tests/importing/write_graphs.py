"""Has NetworkX and Graphviz write seeded random graphs. Usage: write_graphs.py FOLDER

Prints each file's name and its links, as JSON.
"""

import json
import random
import subprocess
import sys
from pathlib import Path

import networkx as nx


def write(graph: nx.Graph, stem: str) -> list[str]:
    nx.write_gml(graph, f"{stem}.gml")
    nx.write_graphml(graph, f"{stem}.graphml")
    nx.write_edgelist(graph, f"{stem}.edges")
    nx.write_weighted_edgelist(graph, f"{stem}.csv", delimiter=",")
    Path(f"{stem}.json").write_text(json.dumps(nx.node_link_data(graph)))

    rows = [["", *graph]]
    rows += [[u, *(graph[u].get(v, {}).get("weight", 0) for v in graph)] for u in graph]
    Path(f"{stem}.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))

    edges = "".join(f'"{u}" -- "{v}" [weight={w}]\n' for u, v, w in graph.edges(data="weight"))
    subprocess.run(["dot", "-o", f"{stem}.dot"], input=f"graph {{{edges}}}".encode(), check=True)
    return [f"{stem}.{it}" for it in ["gml", "graphml", "edges", "csv", "json", "tsv", "dot"]]


def main() -> None:
    expected = {}
    for seed in range(12):
        chance = random.Random(seed)
        graph = nx.connected_watts_strogatz_graph(5 + seed, 4, 0.4, seed=seed)
        graph = nx.relabel_nodes(graph, ["{}", "r{}", "Köln_{}"][seed % 3].format)
        for u, v in graph.edges:
            graph[u][v]["weight"] = chance.randint(2, 900)
        links = sorted([*sorted([u, v]), w] for u, v, w in graph.edges(data="weight"))
        expected.update(dict.fromkeys(write(graph, f"{sys.argv[1]}/{seed}"), links))
    print(json.dumps(expected))


if __name__ == "__main__":
    main()
