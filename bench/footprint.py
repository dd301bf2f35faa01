"""The memory of phase-field runs, and their sharing among MPI ranks."""

import math
import shutil

import numpy as np

import fbdf2

from .common import (
    ALPHA,
    by_papers_rule,
    example_2,
    in_new_process,
    report,
    side_by_side,
)
from .workloads import bytes_of_libraries, resident_bytes


def _short_run(shape, newton):
    before = bytes_of_libraries()
    model, grid, phi0 = example_2(shape)
    # Steps that shrink reach the modes of a long run in a few levels.
    t = np.append(0, np.cumsum(0.1 * 0.5 ** np.arange(11)))
    if newton:  # a kick in the last step
        model = fbdf2.AllenCahn(
            ALPHA, 1, 1e-3, source=lambda s, x, y: 1e5 * (s == t[-1]) * np.sin(x)
        )
    stats = fbdf2.solve(model, grid, phi0, t[-1], steps=t).stats
    assert bool(stats.newton_iterations) == newton
    print(resident_bytes(), before, stats.max_modes)


def _long_run():
    simulation = by_papers_rule()
    for steps in (1000, 9000):
        for _ in range(steps):
            simulation.step()
        print(resident_bytes(), simulation.stats.max_modes)


def memory():
    """Peak resident memory of new processes, with the initial field and two snapshots."""
    for shape, newton in [((1024, 1024), False), ((1024, 1024), True), ((256, 256, 256), False)]:
        peak, before, modes = in_new_process(_short_run, shape, newton)
        fields = (peak - before) / (8 * math.prod(shape))
        report(
            f"{shape}{', source, Newton' * newton}: fields besides its {modes:g} modes",
            fields - modes,
            most=30,
        )
    report(f"{shape}: GB", peak / 1e9, most=14)
    early, early_modes, late, late_modes = in_new_process(_long_run)
    unexplained = (late - early - 9000 * 7 * 8) / (8 * 128**2) - (late_modes - early_modes)
    report("128², step 1,000 to 10,000: new modes", late_modes - early_modes)
    report("128², step 1,000 to 10,000: new fields besides modes and log", unexplained)


def _spread_run(use_mpi):
    from mpi4py import MPI

    simulation = by_papers_rule((128, 128, 128), comm=MPI.COMM_WORLD if use_mpi else None)
    seconds = side_by_side([simulation.step], 60, 60)[0]
    peak = MPI.COMM_WORLD.allreduce(resident_bytes(), MPI.MAX)
    if MPI.COMM_WORLD.rank == 0:
        print(seconds, peak)


def mpi():
    """60 steps of the paper's rule on 128³, the best of three rounds."""
    if not shutil.which("mpiexec"):
        print("  skipped: there is no mpiexec")
        return
    ways = [(False, 1), (True, 1), (True, 2)]
    rounds = [
        [in_new_process(_spread_run, way, launcher=["mpiexec", "-n", str(n)]) for way, n in ways]
        for _ in range(3)
    ]
    serial, one, two = np.min(rounds, axis=0)
    report("peak memory of each of two ranks, against one rank", two[1] / one[1], most=0.6)
    report("speed of two ranks over one rank", one[0] / two[0], least=1.4)
    report("speed of two ranks over the serial path", serial[0] / two[0])
