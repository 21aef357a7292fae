"""Finds the least peak load of any split routing with HiGHS, one commodity for each destination.

Usage: split_highs.py NETWORK.json SECONDS
Prints the seconds that the faster of two methods took, the peak, and that method. Building the
program is not timed. If neither ends within SECONDS, it prints those and "nan".
"""

import json
import math
import sys
import time

import highspy
import numpy

METHODS = {"ipm": {"solver": "ipm", "run_crossover": "off"}, "simplex": {"solver": "simplex"}}
MULTIPLES = {"k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}


def amount(written: str | float) -> float:
    multiple = MULTIPLES.get(str(written)[-1])
    return float(written[:-1]) * multiple if multiple else float(written)


def read(path: str) -> tuple[list[tuple], dict[int, numpy.ndarray]]:
    """The arcs, and for each destination what every node sends there."""
    with open(path, encoding="utf-8") as file:
        network = json.load(file)
    nodes = {name: number for number, name in enumerate(network["nodes"])}
    arcs, offers = [], {}
    for link in network["links"]:
        tail, head = (nodes[name] for name in link["endpoints"])
        arcs.append((tail, head, amount(link["capacity"])))
        if not link.get("directed"):
            arcs.append((head, tail, amount(link.get("reverse_capacity", link["capacity"]))))
    for demand in network["demands"]:
        offer = offers.setdefault(nodes[demand["to"]], numpy.zeros(len(nodes)))
        offer[nodes[demand["from"]]] += amount(demand.get("bandwidth", 0))
    return arcs, offers


def program(arcs: list[tuple], offers: dict[int, numpy.ndarray]) -> highspy.HighsLp:
    """A row for each arc and then for each destination and node. The last column is the peak."""
    unit = max(capacity for _, _, capacity in arcs) / 1000
    lower, upper = [-math.inf] * len(arcs), [0.0] * len(arcs)
    starts, rows, values = [0], [], []
    for destination, offer in offers.items():
        first = len(lower)
        lower.extend(offer / unit)
        upper.extend(offer / unit)
        lower[first + destination] = -math.inf
        for arc, (tail, head, _) in enumerate(arcs):
            if tail != destination:
                rows += [arc, first + tail, first + head]
                values += [1, 1, -1]
                starts.append(len(rows))
    rows += range(len(arcs))
    values += [-capacity / unit for _, _, capacity in arcs]
    starts.append(len(rows))

    model, columns = highspy.HighsLp(), len(starts) - 1
    model.num_col_, model.num_row_ = columns, len(lower)
    model.col_cost_ = [0] * (columns - 1) + [1]
    model.col_lower_, model.col_upper_ = [0] * columns, [math.inf] * columns
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = starts, rows, values
    return model


def main(path: str, limit: str) -> None:
    model, best = program(*read(path)), (float(limit), math.nan, "neither")
    for method, options in METHODS.items():
        highs = highspy.Highs()
        for option, value in {"output_flag": False, "time_limit": best[0], **options}.items():
            highs.setOptionValue(option, value)
        highs.passModel(model)
        start = time.perf_counter()
        highs.run()
        seconds = time.perf_counter() - start
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and seconds < best[0]:
            best = (seconds, highs.getObjectiveValue(), method)
    print(*best)


if __name__ == "__main__":
    main(*sys.argv[1:])
