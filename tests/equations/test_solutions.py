"""Runs of `Equations` against exact solutions, `solve_fode` and the built-in models."""

import numpy as np
import pytest
import random_equations
from pymittagleffler import mittag_leffler

import fbdf2

pytestmark = pytest.mark.slow

METHODS = ["l1", "fbdf2", "fbdf3", "fbdf4", "fbdf5"]
SCHNAKENBERG = {
    "u": "laplace(u) + 100*(0.13 - u + u^2*v)",
    "v": "20*laplace(v) + 100*(0.77 - u^2*v)",
}


def relaxed(matrix, alpha, t, start):
    """E_α(matrix·tᵅ)·start."""
    rates, vectors = np.linalg.eig(np.array(matrix, complex))
    return vectors @ (mittag_leffler(rates * t**alpha, alpha, 1) * np.linalg.solve(vectors, start))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("alpha", "shape", "boundary"),
    [(0.4, 8, "dirichlet"), (0.8, (6, 5), "periodic"), (1, (4, 5, 6), "neumann")],
)
def test_linear_systems_follow_mittag_leffler(alpha, shape, boundary, method):
    """The second field is a million times smaller, and starts at rest."""
    formulas = {"u": "0.1*laplace(u) + u - 2e6*v", "v": "0.5*laplace(v) + 3e-6*u - v"}
    grid, wave = fbdf2.Grid(shape, boundary=boundary), np.sin if boundary == "dirichlet" else np.cos
    mode, k2 = np.prod(np.broadcast_arrays(*map(wave, grid.coords)), axis=0), len(grid.shape)
    model, options = fbdf2.Equations(formulas, alpha), {"method": method, "save_at": [1e-3, 0.4]}
    steps = fbdf2.Adaptive(1e-4 if method == "l1" else 1e-5)
    solution = fbdf2.solve(model, grid, {"u": mode, "v": 0}, 2, steps=steps, **options)
    for t, u, v in zip(solution.t, solution["u"], solution["v"], strict=True):
        exact = relaxed([[1 - 0.1 * k2, -2], [3, -1 - 0.5 * k2]], alpha, t, [1, 0]).real
        tol = 2e-2 if method == "l1" else 1e-3
        np.testing.assert_allclose([u, 1e6 * v], np.multiply.outer(exact, mode), atol=tol)


@pytest.mark.parametrize("boundary", ["periodic", ("periodic", "neumann")])
def test_advection_and_dispersion(boundary):
    model = fbdf2.Equations({"u": "0.1*laplace(u) - 2*d_dx(u) - 0.3*d_dx(d2_dx2(u))"}, 0.7)
    x, y = (grid := fbdf2.Grid((8, 6), boundary=boundary)).coords
    found = fbdf2.solve(model, grid, np.cos(2 * x) * np.cos(y), 3).phi[-1]
    (factor,) = relaxed([[-0.5 - 4j + 2.4j]], 0.7, 3, [1])
    np.testing.assert_allclose(found, (factor * np.exp(2j * x)).real * np.cos(y), atol=2e-4)


def test_an_order_above_one_and_two_derivatives_as_systems():
    grid, start = fbdf2.Grid(4), {"u": np.cos, "w": 0}
    wave = fbdf2.Equations({"u": "w", "w": "laplace(u)"}, {"u": 1, "w": 0.5})
    found = fbdf2.solve(wave, grid, start, 5, steps=fbdf2.Adaptive(1e-6)).phi[-1, 0]
    assert found == pytest.approx(mittag_leffler(-(5**1.5), 1.5, 1).real, abs=2e-5)
    two = fbdf2.Equations({"u": "w", "w": "laplace(u) - 0.5*w"}, {"u": 0.3, "w": 0.5})
    found = fbdf2.solve(two, grid, start, 100, steps=fbdf2.Adaptive(1e-6), save_at=[1]).phi[1:, 0]
    assert found == pytest.approx([0.5166026, 0.0958189], abs=2e-6)


@pytest.mark.parametrize(("alpha", "oscillates"), [(0.62, False), (0.71, True)])
def test_the_brusselator_starts_to_oscillate_at_two_thirds(alpha, oscillates):
    model = fbdf2.Equations({"u": "1 - 4*u + u^2*v", "v": "3*u - u^2*v"}, alpha)
    log = fbdf2.solve(model, fbdf2.Grid(1, 1), {"u": 1.01, "v": 3}, 100).log
    assert (np.ptp(log["mass_u"][log.t > 80]) > 0.1) == oscillates


@pytest.mark.parametrize("seed", range(24))
def test_random_equations_are_within_their_tolerance_or_refused(seed):
    if found := random_equations.check(seed):
        assert found[0] < random_equations.MULTIPLE and found[1] < 2000


MU = {"mu": "phi^3 - phi - 0.09*laplace(phi)", "M": "1.1 - phi^2"}


@pytest.mark.parametrize("boundary", ["periodic", "neumann", ("periodic", "dirichlet")])
@pytest.mark.parametrize(
    ("model", "text"),
    [
        (fbdf2.CahnHilliard(0.6, 0.2, 0.3), "0.2*laplace(mu)"),
        (fbdf2.AllenCahn(0.6, 2, 0.3, source=lambda t, x, y: t * np.sin(x)), "t*sin(x) - 2*mu"),
        (fbdf2.SwiftHohenberg(0.6, 0.4), "-0.6*phi - laplace(2*phi + laplace(phi)) - phi^3"),
        (
            fbdf2.CahnHilliard(0.6, 0.2, 0.3, variable_mobility=MU["M"]),
            "0.2*divergence(M*gradient(mu))",
        ),
        (
            fbdf2.ThinFilm(0.6, 1, 0.5, slope_selection=False),
            "-laplace(laplace(phi))/4 - divergence(gradient(phi)/(1 + gradient_squared(phi)))",
        ),
    ],
)  # fmt: skip
def test_built_in_models_as_formulas(model, text, boundary):
    # A film's own equation leaves the slopes of Nyquist's modes out, so its grid has none.
    is_film = isinstance(model, fbdf2.ThinFilm)
    grid = fbdf2.Grid((13, 11) if is_film else (12, 10), boundary=boundary)
    x, y = grid.coords
    start = 0.3 * np.sin(y) * np.cos(x) if is_film else grid.random(0.3, seed=0)
    built_in, formula = (
        fbdf2.solve(one, grid, start, 0.2, steps=fbdf2.graded_mesh(0.2, 12, 2))
        for one in (model, fbdf2.Equations({"phi": text}, 0.6, define=MU))
    )
    tol = 1e-4 if is_film and "dirichlet" in boundary else 1e-10
    np.testing.assert_allclose(formula.phi, built_in.phi, atol=tol)
    np.testing.assert_allclose(formula.log.mass, built_in.log.mass, atol=100 * tol)


@pytest.mark.parametrize(
    "text",
    [
        "mean(u^3 - u) - (u^3 - u) + 0.1*laplace(u)",
        "divergence(exp(3*sin(x))*gradient(u) - [u^2, u])",
        "laplace(exp(4*u))",
    ],
)
def test_a_conservation_law_keeps_the_mass_to_rounding(text):
    grid = fbdf2.Grid((16, 12))
    log = fbdf2.solve(fbdf2.Equations({"u": text}, 0.7), grid, grid.random(0.8, seed=0), 5).log
    assert np.ptp(log.mass) < 1e-13


def hard_problems(n):
    box = fbdf2.Grid((n, n), 3)
    noise = {"u": box.random(0.01, mean=0.9, seed=0), "v": box.random(0.01, mean=0.95, seed=1)}
    yield fbdf2.Equations(SCHNAKENBERG, 0.4), box, noise, 1e5
    x, y = (box := fbdf2.Grid((n, n), 1, origin=-0.5)).coords
    bump = np.exp(-(x**2 + y**2) / 0.01)
    yield fbdf2.Equations({"u": "laplace(u^3)"}, 0.6), box, 0.02 + 0.98 * bump, 10
    varied = fbdf2.Equations({"u": "divergence(exp(3*sin(x)*cos(y))*gradient(u))"}, 0.5)
    yield varied, fbdf2.Grid((n, n)), bump, 100


@pytest.mark.parametrize("problem", [*hard_problems(24)])
def test_the_solver_does_not_hold_the_steps_back(problem, monkeypatch):
    usual = fbdf2.solve(*problem)
    monkeypatch.setattr("fbdf2.fields.tolerance._SOLVER_SHARE", 1e-4)
    tight = fbdf2.solve(*problem)
    assert usual.stats.sweeps < tight.stats.sweeps and usual.stats.steps < 1.1 * tight.stats.steps
    np.testing.assert_allclose(usual.phi, tight.phi, atol=1e-3 * tight.phi[-1].max())


def test_a_dewetting_film():
    """Newton's method with the dense Jacobian ends with heights from 0.20161 to 2.32254."""
    potential = fbdf2.Potential(
        lambda h: 0.2**6 / (8 * h**8) - 1 / (2 * h**2),
        lambda h: 1 / h**3 - 0.2**6 / h**9,
        lambda h: 9 * 0.2**6 / h**10 - 3 / h**4,
        min_curvature=-294,
        domain=(0.05, 10),
    )
    for model in (
        fbdf2.CahnHilliard(0.7, 1, 1, potential=potential, variable_mobility="phi^3"),
        fbdf2.Equations({"h": "divergence(h^3*gradient(1/h^3 - 0.2^6/h^9 - laplace(h)))"}, 0.7),
    ):
        film = fbdf2.solve(model, fbdf2.Grid(256, 5), lambda x: 1 + np.cos(0.4 * np.pi * x) / 20, 3)
        assert [film.phi[-1].min(), film.phi[-1].max()] == pytest.approx([0.20161, 2.32254], 1e-4)
        assert film.stats.steps < 600 and film.stats.sweeps < 15 * film.stats.steps


@pytest.mark.parametrize(
    ("formulas", "most_steps"),
    [
        ({"u": "sin(x) - u", "v": "u^2", "w": "v^2 - w"}, 900),
        ({"u": "exp(-100*(t - 2)^2)*sin(x) - u", "v": "u", "w": "u*v"}, 1200),
        ({"u": "1 - u", "v": "(1 - v)*3/3", "w": "0.3*u - 0.1*v - 0.2*v"}, 400),
    ],
    ids=["a chain", "a late pulse", "nothing but rounding"],
)
def test_fields_that_start_from_nothing(formulas, most_steps):
    model, grid = fbdf2.Equations(formulas, dict.fromkeys(formulas, 1)), fbdf2.Grid(11)
    solution = fbdf2.solve(model, grid, start := dict.fromkeys(formulas, np.zeros(11)), 4)
    expected, sizes = random_equations.by_lines(model, grid, start, 4)
    for name, own, size in zip(formulas, expected, sizes, strict=True):
        np.testing.assert_allclose(solution[name][-1], own, atol=3e-3 * size + 1e-12)
    assert solution.stats.steps < most_steps


@pytest.mark.parametrize(("alpha", "t"), [(1, 1), (0.5, 0.1763)])
def test_a_blow_up_ends_the_run_with_its_time(alpha, t):
    """That of the order ½ is from `solve_fode`."""
    model = fbdf2.Equations({"u": "laplace(u) + u^2", "v": "-v"}, alpha)
    with pytest.raises(fbdf2.ConvergenceError, match="blow up") as caught:
        fbdf2.solve(model, fbdf2.Grid(4), {"u": 1, "v": np.sin}, 2, save_at=[0.1])
    kept = caught.value.solution
    assert kept.t == pytest.approx([0, 0.1, t], 2e-3) and f"{kept.t[-1]:.9g}" in str(caught.value)
    assert kept["u"][-1].min() > 1e4 and kept["v"].shape == (3, 4)


def test_what_has_died_out_comes_back_in_its_true_size():
    alone = fbdf2.solve(fbdf2.Equations({"u": "(t - 12)*u/2"}, 1), fbdf2.Grid(4), 1, 24)
    np.testing.assert_allclose(alone.phi[-1], 1, rtol=0.02)
    model = fbdf2.Equations({"u": "(v - 12)*u/2", "v": "1"}, 1)
    for start in (1, np.sin):
        coupled = fbdf2.solve(model, fbdf2.Grid(4), {"u": start, "v": 0}, 24)
        np.testing.assert_allclose(coupled.phi[-1], coupled.phi[0], atol=0.02)


@pytest.mark.filterwarnings("error::fbdf2.ResolutionWarning")
def test_a_field_that_starts_flat_is_judged_by_the_pattern_that_it_gets():
    model = fbdf2.Equations({"u": "laplace(u) + 1"}, 0.7)
    fbdf2.solve(model, fbdf2.Grid(64, np.pi, boundary="dirichlet"), 0, 1)
    model = fbdf2.Equations({"u": "-u", "v": "1e-4*laplace(v) + u"}, 0.7)
    with pytest.warns(fbdf2.ResolutionWarning, match="of the field v"):
        fbdf2.solve(model, fbdf2.Grid(32), {"u": lambda x: np.sign(np.sin(x + 1)), "v": 0}, 1)


def test_a_singular_source():
    model = fbdf2.Equations({"u": "t^-0.3*sin(x)*gamma(1.2)/gamma(0.7)"}, 0.5)
    found = fbdf2.solve(model, grid := fbdf2.Grid(6), 0, 2).phi[-1]
    np.testing.assert_allclose(found, 2**0.2 * np.sin(*grid.coords), atol=1e-3)
