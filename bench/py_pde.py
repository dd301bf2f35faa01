"""Two species that react and diffuse, by py-pde: `python py_pde.py PROBLEM_AS_JSON START.npy`.

For each solver it prints the seconds of the loosest setting that meets the error, with compilation
left out. The error is against py-pde's own converged run. It needs no fbdf2.
"""

import json
import sys
from functools import partial
from time import perf_counter

import numpy as np


def main(problem, start):
    import pde
    from scipy import sparse
    from scipy.integrate import solve_ivp

    n, t_end = start.shape[-1], problem["t_end"]
    grid = pde.CartesianGrid([(0, problem["length"])] * 2, n, periodic=True)
    equation = pde.PDE({name: f.replace("^", "**") for name, f in problem["formulas"].items()})

    def state():
        return pde.FieldCollection([pde.ScalarField(grid, field) for field in start])

    def explicit(kind, dt, tolerance=None):
        options = {"adaptive": True, "tolerance": tolerance} if tolerance else {"adaptive": False}
        stepper = kind(equation, backend="numba", **options).make_stepper(state(), dt)
        stepper(state(), 0, 3 * dt)
        began = perf_counter()
        stepper(fields := state(), 0, t_end)
        return perf_counter() - began, fields.data

    rhs = equation.make_pde_rhs(state(), backend="numba")
    rhs(start, 0.0)
    ring = sparse.diags([1.0] * 5, [1 - n, -1, 0, 1, n - 1], (n, n))
    pattern = sparse.kron(np.eye(2), sparse.kronsum(ring, ring)) + sparse.kron(
        np.ones((2, 2)), sparse.eye(n * n)
    )

    def by_scipy(method, rtol):
        """As py-pde's ScipySolver does, but with the pattern of the Jacobian."""
        options = {"jac_sparsity": pattern} if method == "BDF" else {}
        began = perf_counter()
        found = solve_ivp(
            lambda t, y: rhs(y.reshape(start.shape), t).ravel(), (0, t_end), start.ravel(),
            method, [t_end], rtol=rtol, atol=rtol / 100, **options,
        )  # fmt: skip
        return perf_counter() - began, found.y.reshape(start.shape)

    dt, is_stiff = problem["dt"], problem["is_stiff"]
    converged = by_scipy("BDF", 1e-7)[1] if is_stiff else by_scipy("RK45", 1e-10)[1]
    tolerances = 10.0 ** -np.arange(2, 8, 0.5)
    solvers = {
        "Euler": (partial(explicit, pde.EulerSolver), dt / 2 ** np.arange(2 if is_stiff else 8))
    }
    if is_stiff:  # the other explicit solvers need more evaluations for each stable step
        solvers["BDF"] = partial(by_scipy, "BDF"), tolerances[2:]
    else:
        solvers["Runge-Kutta"] = partial(explicit, pde.RungeKuttaSolver, dt), tolerances
        solvers["RK45"] = partial(by_scipy, "RK45"), tolerances
    for name, (run, settings) in solvers.items():
        for seconds, fields in map(run, settings):
            if np.sqrt(np.mean((fields - converged) ** 2)) <= problem["error"]:
                print(name, seconds)
                break


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), np.load(sys.argv[2]))
