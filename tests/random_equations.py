"""Random equations, each against the same points as a system of ordinary equations.

`python random_equations.py FIRST END` tries those seeds. The reference evaluates a formula with
Python itself and dense matrices, and shares only the weights of the time steps with `Equations`.
"""

import sys
import warnings
from functools import partial

import numpy as np

import fbdf2

RTOL = 1e-4
MULTIPLE = 30  # of rtol times a field's largest size, within which each run must end

# A and B stand for any fields, and C for a number of about 1.
DIFFUSION = [
    "C*laplace(A)",
    "divergence(C*exp(cos(x))*gradient(A))",
    "divergence(C*(0.2 + B^2)*gradient(A))",
    "C*laplace(A + A^3)",
    "-C*fractional_laplace(A, 0.6)",
    "-C*laplace(laplace(A))/4",
    "C*(1 + t)*d2_dx2(A)",
    "0",
]
# A negative diffusivity would be ill posed.
OTHERS = [
    *("C*B", "C*A*B", "C*sin(B)", "C*tanh(2*B) + 0.3", "C*B/(1 + A^2)", "C*exp(-B^2)"),
    *("C*mean(A*B)", "C*inverse_laplace(B)", "C*gradient_squared(B)/4", "abs(C)*laplace(B)/20"),
    *("C*d_dx(B)", "C*A*d_dx(A)", "C*sin(x)*d_dx(A)", "C*divergence(A*gradient(B))/4"),
    *("C*cos(3*t)*cos(x)", "C*sin(2*t)*B", "C*(t > 0.37)*cos(x)", "C*maximum(B, 0)"),
]


def dense_names(grid):
    """The operators as matrices of sines and cosines, on axes with an odd number of points."""
    (n, *_), (x, *_) = grid.shape, grid.coords
    k, x = np.arange(n + 1), x.ravel()
    if grid.boundary == "periodic":
        k = k[: n // 2 + 1]
        k, phases = np.append(k, k[1:]), np.append(0 * k, np.full(n // 2, -np.pi / 2))
    else:
        k, phases = (k[:-1], 0) if grid.boundary == "neumann" else (k[1:], -np.pi / 2)
    waves, slopes = np.cos(np.outer(x, k) + phases), -k * np.sin(np.outer(x, k) + phases)
    inverse = np.linalg.inv(waves)
    D = slopes @ inverse

    def power(u, s):
        return waves @ (np.where(k > 0, np.maximum(k, 1.0) ** (2 * s), 0) * (inverse @ u))

    names = {"laplace": lambda u: -power(u, 1), "inverse_laplace": lambda u: -power(u, -1)}
    names |= {"d2_dx2": names["laplace"], "fractional_laplace": power, "mean": np.mean, "x": x}
    names |= {"d_dx": partial(np.dot, D), "gradient": partial(np.dot, D)}
    names |= {"divergence": lambda q: -D.T @ q, "gradient_squared": lambda u: (D @ u) ** 2}
    return names | {name: getattr(np, name) for name in ("sin", "cos", "exp", "tanh", "maximum")}


def random_problem(seed):
    rng = np.random.default_rng(seed)
    fields = ["u", "v", "w"][: rng.integers(1, 4)]
    boundary = rng.choice(["periodic", "periodic", "neumann", "dirichlet"]).item()
    grid = fbdf2.Grid(11, 2 * np.pi if boundary == "periodic" else np.pi, boundary=boundary)
    # The highest sine has no slope, and the reference leaves out what `Equations` does about it.
    allowed = partial(filter, lambda term: boundary != "dirichlet" or "divergence" not in term)

    def term(text, field, sign):
        text = text.replace("A", field).replace("B", rng.choice(fields))
        return text.replace("C", f"({sign * 10 ** rng.uniform(-1, 0.3):.3f})")

    def formula(field):
        others = rng.choice([*allowed(OTHERS)], rng.integers(1, 4))
        signed = (term(other, field, rng.choice([-1, 1])) for other in others)
        return " + ".join(
            [term(rng.choice([*allowed(DIFFUSION)]), field, 1), f"-{field}^3", *signed]
        )

    def start():
        wave = np.sin if boundary == "dirichlet" else np.cos
        smooth = sum(rng.normal() / (1 + k * k) * wave(k * grid.coords[0]) for k in range(4))
        return [smooth, smooth, 1e-3 * smooth, 0 * smooth][rng.integers(4)]

    orders = {field: float(rng.choice([1, *rng.uniform(0.2, 1, 3)])) for field in fields}
    model = fbdf2.Equations({field: formula(field) for field in fields}, orders)
    method = rng.choice(["fbdf2", "fbdf2", "fbdf3", "fbdf4", "fbdf5"]).item()
    return model, grid, {field: start() for field in fields}, 10 ** rng.uniform(-1, 0.5), method


def by_lines(model, grid, start, t_end):
    """The fields at the end, and the largest size of each."""
    names = dense_names(grid)
    codes = [compile(text.replace("^", "**"), "", "eval") for text in model.equations.values()]

    def f(t, y):
        values = names | dict(zip(start, y, strict=True)) | {"t": t}
        return [eval(code, values) for code in codes]

    alpha = [[order] for order in model.alpha.values()]
    y = fbdf2.solve_fode(f, [*start.values()], t_end, alpha=alpha, rtol=1e-6, atol=1e-15).y
    return y[-1], np.sqrt(np.mean(y**2, axis=2)).max(axis=0)


def check(seed):
    """The error of the worst field in tolerances, and the steps. A refusal gives None."""
    model, grid, start, t_end, method = random_problem(seed)
    with warnings.catch_warnings(action="ignore", category=fbdf2.ResolutionWarning):
        try:
            solution = fbdf2.solve(model, grid, start, t_end, method=method)
        except ValueError as error:
            assert "across the walls" in str(error) and "d_dx" in str(model.equations), error
            return None
    expected, sizes = by_lines(model, grid, start, t_end)
    errors = np.sqrt(np.mean(([solution[name][-1] for name in start] - expected) ** 2, axis=1))
    return np.max(errors / (RTOL * sizes + 1e-14)), solution.stats.steps


def main(first, end):
    found = []
    for seed in range(first, end):
        try:
            if result := check(seed):
                found.append((*result, seed))
                assert result[0] < MULTIPLE and result[1] < 2000, result
        except Exception as error:
            print(f"seed {seed}: {error!r}\n  {random_problem(seed)[0]}", flush=True)
    errors, steps, _ = np.transpose(found)
    print(f"{len(found)} runs. Errors in tolerances: median {np.median(errors):.2g}, ", end="")
    print(
        f"at most {errors.max():.3g}. Steps: median {np.median(steps):g}, at most {steps.max():g}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
