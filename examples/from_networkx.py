"""From a NetworkX graph to a plan and back, through JSON. `shimmer` must be on the path."""

import json
import subprocess

import networkx


def plan_mesh(graph: networkx.Graph) -> dict:
    """Plan an LSP for every ordered pair of nodes."""
    command = ["shimmer", "plan", "/dev/stdin", "--mesh", "--json", "--quiet"]
    text = json.dumps(networkx.node_link_data(graph))
    done = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def main() -> None:
    graph = networkx.relabel_nodes(networkx.petersen_graph(), lambda node: f"r{node}")
    plan = plan_mesh(graph)
    sizes = {router: len(table) for router, table in plan["tables"].items()}
    networkx.set_node_attributes(graph, sizes, "labels")

    for lsp in plan["lsps"]:
        path = lsp["path"]
        assert networkx.is_path(graph, path)
        assert len(path) - 1 == networkx.shortest_path_length(graph, path[0], path[-1])
    labels = sum(size for _, size in graph.nodes(data="labels"))
    print(f"{len(plan['lsps'])} LSPs on shortest paths, with {labels} labels")


if __name__ == "__main__":
    main()
