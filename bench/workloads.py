"""Runs that any release can make. As a script, it times one and stores what it found.

python workloads.py NAME FILE [OPTIONS AS JSON]
"""

import json
import math
import sys
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np

import fbdf2

# The shape, the end and the repeats in one process.
WORKLOADS = {
    "128² to 100": ((128, 128), 100, 7),
    "128² to 1e5": ((128, 128), 1e5, 3),
    "256 points to 1e4": ((256,), 1e4, 7),
    "the paper's rule": ((128, 128), 100, 1),
    "1024² to 20": ((1024, 1024), 20, 1),
    "128³ to 8": ((128, 128, 128), 8, 1),
}


def resident_bytes(entry="VmHWM"):
    """This process's peak memory, or with VmRSS its present one. Linux only."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(entry))


def example_2_on(shape):
    """The model, the grid and the start of Example 2, on more or fewer points of its spacing."""
    grid = fbdf2.Grid(shape, length=[2 * math.pi * n / 128 for n in shape])
    return fbdf2.CahnHilliard(0.5, 0.01, 0.05), grid, grid.random(1e-3, seed=0)


def bytes_of_libraries():
    with warnings.catch_warnings(action="ignore"):
        fbdf2.solve(*example_2_on((8, 8)), 1, steps=0.5)
    return resident_bytes("VmRSS")


def measure(name, **options):
    shape, t_end, repeats = WORKLOADS[name]
    if name == "the paper's rule":
        options["steps"] = fbdf2.RateAdaptive()
    before, seconds = bytes_of_libraries(), []
    problem = example_2_on(shape)
    for _ in range(repeats):
        began = perf_counter()
        solution = fbdf2.solve(*problem, t_end, **options)
        seconds.append(perf_counter() - began)
    log = solution.log
    return {
        "fields": (resident_bytes() - before) / (8 * math.prod(shape)),
        "seconds": np.median(seconds),
        "steps": solution.stats.steps,
        "sweeps": solution.stats.sweeps,
        "uncertified": np.sum(~log.certified),
        "drift": np.ptp(log.mass) / math.prod(problem[1].length),
        "phi": solution.phi[-1],
    }


if __name__ == "__main__":
    name, file, *options = sys.argv[1:]
    np.savez(file, **measure(name, **json.loads(options[0] if options else "{}")))
