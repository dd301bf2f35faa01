"""Equations from formulas."""

import json
import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import fbdf2

from .common import ROOT, fastest, in_new_process, report, share_of_transforms, timed
from .models import started
from .workloads import bytes_of_libraries, example_2_on, resident_bytes

EXAMPLE_2 = fbdf2.Equations({"c": "0.01*laplace(c^3 - c - 0.05^2*laplace(c))"}, 0.5)
SCHNAKENBERG = {
    "u": "laplace(u) + 100*(0.13 - u + u^2*v)",
    "v": "20*laplace(v) + 100*(0.77 - u^2*v)",
}
GRAY_SCOTT = {
    "u": "2e-5*laplace(u) - u*v^2 + 0.03*(1 - u)",
    "v": "1e-5*laplace(v) + u*v^2 - 0.09*v",
}


def _large_run(is_formula):
    before = bytes_of_libraries()
    model, *start = example_2_on((1024, 1024))
    seconds = timed(lambda: fbdf2.solve(EXAMPLE_2 if is_formula else model, *start, 20))[0]
    print(seconds, resident_bytes() - before)


def as_formula():
    """Example 2 as a formula, against the built-in model."""
    model, *start = example_2_on((128, 128))
    rounds = [
        [timed(partial(fbdf2.solve, one, *start, 100))[0] for one in (EXAMPLE_2, model)]
        for _ in range(21)
    ]
    report("128² to 100: time", np.median(np.divide(*np.transpose(rounds))), most=2.5)
    time, memory = np.divide(in_new_process(_large_run, True), in_new_process(_large_run, False))
    report("1024² to 20: time", time, most=2.5)
    report("1024² to 20: peak memory", memory, most=1.5)


def cases():
    """The built-in cases that are formulas, on 256²."""
    for name in ("gray-scott", "turing", "spiral", "fisher-kpp", "sheared-mixture"):
        simulation, t_end = started(name)
        share, seconds = share_of_transforms(partial(simulation.advance, t_end))
        report(f"{name}: seconds", seconds, most=60)
        report(f"{name}: steps", steps := simulation.stats.steps)
        report(f"{name}: iterations in a step", simulation.stats.sweeps / steps, most=6)
        report(f"{name}: share of the time in transforms", share, least=0.4)


def _noisy_equilibrium(grid):
    return {"u": grid.random(0.01, mean=0.9, seed=0), "v": grid.random(0.01, mean=0.95, seed=1)}


def hard():
    """Coefficients that vary widely."""
    warnings.simplefilter("ignore", fbdf2.ResolutionWarning)
    x, y = (unit := fbdf2.Grid((48, 48), 1, origin=-0.5)).coords
    bump, box = np.exp(-(x**2 + y**2) / 0.01), fbdf2.Grid((48, 48), 3)
    varied = {"u": "divergence(exp(3*sin(x)*cos(y))*gradient(u))"}
    for name, formulas, alpha, *start in [
        ("Schnakenberg", SCHNAKENBERG, 0.4, box, _noisy_equilibrium(box), 1e5),
        ("a porous medium", {"u": "laplace(u^3)"}, 0.6, unit, 0.02 + 0.98 * bump, 10),
        ("a 400-fold diffusivity", varied, 0.5, fbdf2.Grid((48, 48)), bump, 100),
    ]:
        stats = fbdf2.solve(model := fbdf2.Equations(formulas, alpha), *start).stats
        with patch("fbdf2.fields.tolerance._SOLVER_SHARE", 1e-4):
            tight = fbdf2.solve(model, *start).stats
        report(f"{name}: steps", stats.steps)
        report(f"{name}: iterations in a step", stats.sweeps / stats.steps)
        report(f"{name}: steps over a tighter solver's", stats.steps / tight.steps, most=1.3)
    potential = fbdf2.Potential(
        lambda h: 0.2**6 / (8 * h**8) - 1 / (2 * h**2),
        lambda h: 1 / h**3 - 0.2**6 / h**9,
        lambda h: 9 * 0.2**6 / h**10 - 3 / h**4,
        min_curvature=-294,
        domain=(0.05, 10),
    )
    model = fbdf2.CahnHilliard(0.7, 1, 1, potential=potential, variable_mobility="phi^3")
    film = fbdf2.solve(model, fbdf2.Grid(256, 5), lambda x: 1 + np.cos(0.4 * np.pi * x) / 20, 3)
    report("a dewetting film: steps", film.stats.steps, most=1500)
    report("a dewetting film: iterations in a step", film.stats.sweeps / film.stats.steps)


def _our_seconds(formulas, grid, start, t_end, error):
    def run(method, rtol):
        model, steps = fbdf2.Equations(formulas, 1), fbdf2.Adaptive(rtol)
        solution = fbdf2.solve(model, grid, start, t_end, steps=steps, method=method)
        return np.array([solution[name][-1] for name in formulas])

    converged = run("fbdf5", 1e-9)
    for rtol in 10 ** -np.arange(2, 8, 0.5):
        if np.sqrt(np.mean((run("fbdf5", rtol) - converged) ** 2)) <= error:
            return fastest(partial(run, "fbdf5", rtol))[0]
    return np.inf


def against_py_pde():
    """At α = 1 on 128², to an RMS error of 1e-3 in time. PY_PDE_PYTHON may name another Python."""
    python = os.environ.get("PY_PDE_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import pde"], capture_output=True).returncode:
        print("  py-pde is not installed, so this is left out")
        return
    box, (x, y) = fbdf2.Grid((128, 128), 3), (unit := fbdf2.Grid((128, 128), 1, origin=-0.5)).coords
    spot = np.exp(-(x**2 + 2 * y**2) / 0.004) / 2
    # Each with the longest step for which Euler's method is stable.
    for name, formulas, grid, start, t_end, dt, least in [
        ("Schnakenberg", SCHNAKENBERG, box, _noisy_equilibrium(box), 2, 6.8e-6, 10),
        ("Gray-Scott", GRAY_SCOTT, unit, {"u": 1 - spot, "v": spot}, 2000, 0.625, None),
    ]:
        ours = _our_seconds(formulas, grid, start, t_end, 1e-3)
        problem = {"formulas": formulas, "length": grid.length[0], "t_end": t_end, "dt": dt}
        problem |= {"error": 1e-3, "is_stiff": bool(least)}
        with TemporaryDirectory() as folder:
            np.save(file := Path(folder, "start.npy"), [*start.values()])
            command = [python, ROOT / "bench" / "py_pde.py", json.dumps(problem), file]
            theirs = dict(map(str.split, subprocess.check_output(command, text=True).splitlines()))
        report(f"{name}: seconds, fbdf5", ours)
        for solver, seconds in theirs.items():
            report(f"{name}: seconds, py-pde's {solver}", float(seconds))
        best = min(map(float, theirs.values()), default=np.inf)
        report(f"{name}: speed over py-pde's best", best / ours, least=least)
