"""Records what a released Shimmer offers and stores, for the tests of later ones.

Usage: shimmer vm -- python3 scripts/record_release.py BINARY FOLDER

FOLDER must hold a network.yaml that has a demand named `removed`.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ADDRESS = "127.0.0.1:9469"
PATIENCE_SECONDS = 60


def run(*words: object) -> str:
    return subprocess.check_output([str(word) for word in words], text=True)


def options(binary: str, command: list[str]) -> Iterator[str]:
    """Yield a line for the command, for each of its options and values, and for those below it."""
    text, name = run(binary, *command, "--help"), " ".join(["shimmer", *command])
    if command:
        yield name
    for entry in re.split(r"\n(?= +(?:-\w, )?--\w)", text)[1:]:
        flag = re.findall(r"--[\w-]+", entry)[0]
        if flag not in ("--help", "--version"):
            yield f"{name} {flag}"
            values = re.findall(r"^ +- ([\w+-]+)(?::|$)", entry, re.MULTILINE)
            yield from (f"value {flag} {value}" for value in values)
    listed = re.search(r"^Commands:\n(.*?)\n\n", text, re.DOTALL | re.MULTILINE)
    for inner in re.findall(r"^  (\w[\w-]*)", listed[1] if listed else "", re.MULTILINE):
        if inner != "help":
            yield from options(binary, [*command, inner])


def fields(value: Any, path: str) -> Iterator[str]:
    """Yield every path to a plain value, as jq writes it."""
    if isinstance(value, list):
        for item in value:
            yield from fields(item, f"{path}[]")
    elif isinstance(value, dict):
        is_by_router = path.endswith((".tables", ".nodes"))
        for key, field in value.items():
            yield from fields(field, f"{path}.{'*' if is_by_router else key}")
    else:
        yield path


def surface(binary: str, network: Path) -> str:
    lines = set(options(binary, []))
    commands = [[name, network] for name in "aols compare convert plan weights whatif".split()]
    for command in [*commands, ["trace", network, "gold"], ["rwa", "nsfnet", "--mesh"]]:
        lines.update(fields(json.loads(run(binary, *command, "--json")), f"json {command[0]} "))
    return "".join(f"{line}\n" for line in sorted(lines))


def get(path: str) -> str:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return urllib.request.urlopen(f"http://{ADDRESS}{path}").read().decode()
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def routes(lab: str, routers: list[str]) -> Iterator[str]:
    for router in routers:
        yield f"# {router}\n"
        for family, tables in [("-4", ["table", "all"]), ("-6", ["table", "all"]), ("-M", [])]:
            yield run("ip", "-n", f"{lab}-{router}", family, "route", "show", *tables, "proto", 83)


def record_controller(binary: str, network: Path, folder: Path, state: Path) -> None:
    described = json.loads(run(binary, "convert", network, "--json"))
    routers = list(described["nodes"])
    run(binary, "lab", "up", network)
    serve = [binary, "serve", network, "--state", state, "--listen", ADDRESS, "--aols"]
    with subprocess.Popen(serve) as controller:
        try:
            get("/readyz")
            ends = ["--from", routers[1], "--to", routers[3], "--prefix", "10.9.0.0/24"]
            run(binary, "demand", "add", "added", *ends, "--bandwidth", "1G", "--state", state)
            run(binary, "demand", "remove", "removed", "--state", state)
            listed = run(binary, "demand", "list", "--json", "--state", state)
            (folder / "demands.json").write_text(listed)
            types = re.findall(r"^# TYPE (.*\n)", get("/metrics"), re.MULTILINE)
            (folder / "metrics.txt").write_text("".join(types))
        finally:
            controller.terminate()
    (folder / "routes.txt").write_text("".join(routes(described["name"], routers)))
    shutil.copyfile(state / "state.db", folder / "state.db")
    run(binary, "lab", "down", network)


def record_journal(binary: str, folder: Path, scratch: Path) -> None:
    """Record the journal of the first of two routers that Shimmer did not make."""
    for name in "az":
        run("ip", "netns", "add", name)
    run(*"ip -n a link add eth1 index 2 type veth peer eth1 index 2 netns z".split())
    pair = {"nodes": {name: {"target": name} for name in "az"}, "links": [{"endpoints": [*"az"]}]}
    (scratch / "pair.json").write_text(json.dumps(pair))
    run(binary, "apply", scratch / "pair.json", "--mesh")
    inode = Path("/run/netns/a").stat().st_ino
    shutil.copyfile(next(Path("/run/shimmer-journal").glob(f"{inode}-*")), folder / "journal.jsonl")


def main() -> None:
    binary, folder = sys.argv[1], Path(sys.argv[2])
    network = folder / "network.yaml"
    (folder / "plan.json").write_text(run(binary, "plan", network, "--json"))
    (folder / "surface.txt").write_text(surface(binary, network))
    with tempfile.TemporaryDirectory() as scratch:
        record_controller(binary, network, folder, Path(scratch) / "state")
        record_journal(binary, folder, Path(scratch))


if __name__ == "__main__":
    main()
