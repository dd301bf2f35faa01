import math

import numpy as np
import pytest
from quasilinear_models import MODELS, degenerate, divergence, mirrored, square_slope
from reference import Spectral

import fbdf2
from fbdf2.fields.services import right_hand_side

slow = pytest.mark.slow
FORMULAS = ["l1", "fbdf2", "fbdf3", "fbdf4", "fbdf5"]


each_model = pytest.mark.parametrize("name", MODELS)


@each_model
@pytest.mark.parametrize("shape", [(9,), (7, 9), (5, 3, 7)], ids=str)
def test_the_right_side_in_each_dimension(name, shape):
    make, expected = MODELS[name]
    phi = (grid := fbdf2.Grid(shape)).random(1.1, seed=0)
    np.testing.assert_allclose(
        right_hand_side(make(0.5), grid)(0, [phi])[0], expected(phi), atol=1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize("amplitude", [1e-9, 1, 1e6])
@pytest.mark.parametrize("shape", [(3,), (37, 35), (5, 3, 7)], ids=str)
def test_the_energy_of_gentle_and_steep_films(shape, amplitude):
    phi = (grid := fbdf2.Grid(shape)).random(amplitude, seed=0)
    square, bending = square_slope(phi), 0.08 * divergence(1, phi) ** 2
    for name, F in {"thin-film": (square - 1) ** 2 / 4, "no-slope": -np.log1p(square) / 2}.items():
        found = fbdf2.Simulation(MODELS[name][0](0.5), grid, phi).log.energy[0]
        expected = np.mean(bending + F) * (2 * np.pi) ** len(shape)
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_modified_energy_of_a_film_adds_the_direct_sum_over_its_past():
    model, grid, t = MODELS["no-slope"][0](0.6), fbdf2.Grid((9, 8)), np.linspace(0, 1, 12) ** 1.3
    solution = fbdf2.solve(model, grid, grid.random(0.5, seed=0), 1, steps=t, save_at=t)
    log, spectral = solution.log, Spectral(grid)
    quadratic = [spectral.energy(model, phi) for phi in solution.phi]
    memory = spectral.modified_energies(model, solution.phi, t) - quadratic
    np.testing.assert_allclose(log.modified_energy - log.energy, memory, rtol=1e-9, atol=1e-14)


@slow
@pytest.mark.parametrize(
    ("selection", "energies"),
    [(True, [20.299386, 9.870076, 8.171971]), (False, [10.372208, 0.000383, -2.760462])],
)
def test_reference_energies_of_thin_films(selection, energies):
    def phi0(x, y):
        return 0.1 * (np.sin(3 * x) * np.sin(2 * y) + np.sin(5 * x) * np.sin(5 * y))

    model = fbdf2.ThinFilm(0.7, 1, 0.1**0.5, slope_selection=selection)
    log = fbdf2.solve(
        model, fbdf2.Grid((96, 96)), phi0, 10, steps=fbdf2.graded_mesh(10, 200, 2)
    ).log
    np.testing.assert_allclose(log.energy[::100], energies, rtol=0, atol=1e-6)
    assert log.certified.all() and (np.diff(log.modified_energy[1:]) < 0).all()


@slow
@pytest.mark.parametrize(
    ("mobility", "energies"),
    [(lambda u: 1 - u * u, [8.886870, 8.073374]), (lambda u: (1 + u) / 2, [9.087300, 8.662364])],
)
def test_reference_energies_of_variable_mobilities(mobility, energies):
    def phi0(x, y):
        return 0.3 * np.sin(2 * x) * np.cos(y) + 0.2 * np.cos(3 * x + y) + 0.1

    model = fbdf2.CahnHilliard(0.7, 0.05, 0.25, variable_mobility=mobility)
    log = fbdf2.solve(
        model, fbdf2.Grid((96, 96)), phi0, 20, steps=fbdf2.graded_mesh(20, 100, 2)
    ).log
    np.testing.assert_allclose(log.energy[50::50], energies, rtol=0, atol=1e-6)
    assert np.isnan(log.modified_energy[1:]).all() and not log.certified[1:].any()
    assert np.ptp(log.mass) < 1e-13


def manufactured_error(name, steps, boundary=("periodic", "periodic"), **options):
    make, right_side = MODELS[name]
    lengths = [2 * np.pi if word == "periodic" else np.pi for word in boundary]
    alpha, grid = 0.5, fbdf2.Grid((9, 7, 5)[: len(boundary)], lengths, boundary=boundary)
    waves = zip(boundary, grid.coords, strict=True)
    shape = 0.3 * math.prod(np.sin(x) if word == "dirichlet" else np.cos(x) for word, x in waves)
    shape += 0.1 * ("dirichlet" not in boundary)

    def source(t, *_):
        derivative = math.gamma(1 + alpha) + 6 * t ** (3 - alpha) / math.gamma(4 - alpha)
        right = right_side((t**alpha + t**3) * mirrored(shape, boundary))
        return derivative * shape - right[tuple(map(slice, grid.shape))]

    solution = fbdf2.solve(make(alpha, source=source), grid, 0, 1, steps=steps, **options)
    return abs(solution.phi[-1] - 2 * shape).max()


@slow
@pytest.mark.parametrize(
    ("name", "boundary"),
    [
        *((name, ("periodic", "periodic")) for name in MODELS),
        ("thin-film", ("dirichlet",)),
        ("allen-cahn", ("neumann",)),
        ("cahn-hilliard", ("dirichlet", "neumann")),
        ("no-slope", ("neumann", "periodic", "dirichlet")),
        ("cahn-hilliard", ("periodic", "dirichlet", "periodic")),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::fbdf2.EnergyLawWarning")
def test_order_on_a_manufactured_solution(name, boundary):
    coarse, fine = (
        manufactured_error(name, fbdf2.graded_mesh(1, n, 3), boundary) for n in (80, 160)
    )
    assert math.log2(coarse / fine) == pytest.approx(2.5, abs=0.15)


@slow
@pytest.mark.parametrize("method", FORMULAS)
@pytest.mark.parametrize("name", ["thin-film", "cahn-hilliard", "allen-cahn"])
def test_every_formula_meets_a_tolerance(name, method):
    assert manufactured_error(name, fbdf2.Adaptive(1e-3), method=method) < 1e-2


@pytest.mark.parametrize("boundary", ["periodic", ("dirichlet", "neumann")])
@pytest.mark.parametrize("kind", [fbdf2.CahnHilliard, fbdf2.AllenCahn])
def test_a_mobility_of_one_is_the_constant_model(kind, boundary):
    grid = fbdf2.Grid((8, 6), boundary=boundary)  # noise fills Nyquist's modes too
    constant, variable = (
        fbdf2.solve(kind(0.6, 0.2, 0.4, **M), grid, grid.random(0.9, seed=0), 0.5, steps=0.1)
        for M in ({}, {"variable_mobility": lambda phi: 1})
    )
    np.testing.assert_allclose(variable.phi, constant.phi, rtol=0, atol=1e-11)
    np.testing.assert_allclose(variable.log.energy, constant.log.energy, 1e-11)


@pytest.mark.parametrize(
    "potential", [fbdf2.DoubleWell(), fbdf2.FloryHuggins(0.5, 1)], ids=["quartic", "logarithmic"]
)
def test_steps_are_solved_where_the_mobility_nearly_vanishes(potential):
    grid = fbdf2.Grid(63)
    phi0 = 0.99 * np.tanh(np.sin(grid.coords[0]) / 0.3)
    model = fbdf2.CahnHilliard(1, 1, 0.2, potential=potential, variable_mobility=degenerate)
    loose, tight = (
        fbdf2.solve(model, grid, phi0, 0.02, steps=0.02, tol=tol).phi[-1] for tol in (1e-5, None)
    )
    force = potential.dF(tight) - 0.04 * divergence(1, tight)
    assert abs(tight - phi0 - 0.02 * divergence(degenerate(tight), force)).max() < 1e-8
    assert abs(loose - tight).max() < 1e-5


def test_a_formula_is_a_mobility_that_a_file_can_hold():
    formula, function = (
        fbdf2.Simulation(
            fbdf2.CahnHilliard(0.5, 1, 0.3, variable_mobility=M), fbdf2.Grid(8), np.sin, steps=0.01
        )
        for M in ("1 + epsilon*phi", lambda phi: 1 + 0.3 * phi)
    )
    formula.save("checkpoint.h5")
    loaded = fbdf2.Simulation.load("checkpoint.h5")
    loaded.step()
    function.step()
    np.testing.assert_array_equal(loaded.phi, function.phi)
    with pytest.raises(ValueError, match="unknown name 'u'; this formula may use phi"):
        fbdf2.AllenCahn(0.5, 1, 1, variable_mobility="1 - u^2")


def test_a_field_without_mobility_stays():
    grid = fbdf2.Grid(16)
    for kind in (fbdf2.CahnHilliard, fbdf2.AllenCahn):
        model = kind(0.5, 1, 0.3, variable_mobility=np.zeros_like)
        phi = fbdf2.solve(model, grid, np.sin, 10).phi
        np.testing.assert_allclose(phi[-1], phi[0], atol=1e-14)


def test_a_negative_mobility_is_an_error_that_keeps_the_run():
    model = fbdf2.AllenCahn(0.5, 1, 0.3, variable_mobility=lambda u: 1 - u * u, source=lambda *_: 1)
    with pytest.raises(ValueError, match=r"is -1\.25 at phi = 1\.5\. .*abs\("):
        fbdf2.Simulation(model, fbdf2.Grid(8), 1.5)
    fbdf2.Simulation(model, fbdf2.Grid(8), 1 + 1e-15)

    simulation = fbdf2.Simulation(model, fbdf2.Grid(8), 0.5, steps=0.01)
    with pytest.raises(ValueError, match=r"at phi = 1\.0.*abs\("):
        simulation.advance(10)
    assert simulation.t > 0 and 0.9 < simulation.phi.max() <= 1


@pytest.mark.parametrize("steps", [None, 0.01])
def test_a_mobility_that_turns_negative_leaves_the_solution_so_far(steps):
    # ∂ₜφ = 1, since F is flat, and so the mobility 1 − φ² turns negative at t = 1/2.
    parts = {"potential": fbdf2.Polynomial([0]), "source": lambda *_: 1}
    model = fbdf2.AllenCahn(1, 1, 0.3, variable_mobility="1 - phi^2", **parts)
    with pytest.raises(ValueError, match="variable_mobility must be") as caught:
        fbdf2.solve(model, fbdf2.Grid(8), 0.5, 10, steps=steps, save_at=[0.25, 5])
    solution = caught.value.solution
    assert (
        solution.t[:2].tolist() == [0, 0.25] and 0.44 < solution.t[2] == solution.log.t[-1] < 0.51
    )
    np.testing.assert_allclose(solution.phi[:, 0], 0.5 + solution.t, atol=1e-9)


def test_a_subclass_that_sets_a_mobility_is_heeded_or_refused():
    class Flow(fbdf2.GradientFlow):
        variable_mobility = staticmethod(np.square)

    class Slowed(fbdf2.AllenCahn):
        variable_mobility = staticmethod(np.square)

    well = fbdf2.Polynomial([0, 0, 0.5])
    model = Flow(1, mobility=np.ones_like, linear=lambda k2: k2, potential=well)
    with pytest.raises(ValueError, match="Flow sets variable_mobility"):
        fbdf2.solve(model, fbdf2.Grid(4), 1, 4)
    found = fbdf2.solve(Slowed(1, 1, 1, potential=well), fbdf2.Grid(4), 1, 4).phi[-1]
    np.testing.assert_allclose(found, 1 / 3, 2e-3)  # ∂ₜφ = −φ³ gives 1/√(1 + 2t)


def test_a_field_that_is_driven_out_of_its_potentials_domain_says_so():
    potential = fbdf2.Polynomial([0, 0, 1], domain=(-1, 1))
    model = fbdf2.AllenCahn(
        1, 1, 1, potential=potential, source=lambda *_: 9, variable_mobility="1"
    )
    with pytest.raises(fbdf2.ConvergenceError, match=r"leaves \(-1.2, 1.2\), the domain"):
        fbdf2.solve(model, fbdf2.Grid(4), 1.1, 1, steps=fbdf2.Adaptive(1e-2))


def test_what_a_model_cannot_do_is_refused_by_name():
    def start(model, boundary="periodic", **options):
        fbdf2.Simulation(model, fbdf2.Grid(8, boundary=boundary), 0.5, **options)

    with pytest.raises(ValueError, match="certify=True"):
        start(MODELS["allen-cahn"][0](0.5), steps=fbdf2.Adaptive(certify=True))
    with pytest.raises(ValueError, match="conserve_mass"):
        start(fbdf2.AllenCahn(0.5, 1, 1, conserve_mass=True), "dirichlet")
    with pytest.raises(ValueError, match="shape of its argument"):
        start(fbdf2.AllenCahn(0.5, 1, 1, variable_mobility=np.diff))
    with pytest.raises(TypeError, match="variable_mobility must be a function"):
        fbdf2.CahnHilliard(0.5, 1, 1, variable_mobility=1)


def test_the_theorem_bounds_a_films_steps_by_its_fastest_mode():
    # λ = max κ(k² − ε²k⁴) = 2·(4 − 1.44), and the first step is solvable if τ·λ ≤ 1 at α = 1.
    model, grid = fbdf2.ThinFilm(1, 2, 0.3), fbdf2.Grid(16)
    assert fbdf2.theory.check_mesh([0, 0.99 / 5.12], model, grid)
    assert not fbdf2.theory.check_mesh([0, 1.01 / 5.12], model, grid)


@slow
@pytest.mark.parametrize("name", ["no-slope", "cahn-hilliard"])
def test_a_restart_keeps_the_bits_and_threads_change_only_rounding(name):
    model, grid = MODELS[name][0](0.7), fbdf2.Grid((130, 128), 40, boundary=("periodic", "neumann"))
    one, two = (
        fbdf2.Simulation(model, grid, grid.random(0.1, seed=0), steps=0.01, threads=n)
        for n in (1, 2)
    )
    one.advance(0.03)
    one.save("checkpoint.h5")
    resumed = fbdf2.Simulation.load("checkpoint.h5", model=model)
    for simulation in (one, two, resumed):
        simulation.advance(0.06)
    np.testing.assert_array_equal(resumed.phi, one.phi)
    np.testing.assert_allclose(two.phi, one.phi, rtol=0, atol=1e-11)


@slow
@pytest.mark.filterwarnings("ignore::fbdf2.EnergyLawWarning")
@pytest.mark.parametrize("name", ["thin-film", "cahn-hilliard"])
def test_a_long_step_from_rough_data_is_solved(name):
    make, right_side = MODELS[name]
    phi0 = (grid := fbdf2.Grid((13, 11))).random(2, seed=0)
    phi = fbdf2.solve(make(1), grid, phi0, 30, steps=[0, 30]).phi[-1]
    assert abs(phi - phi0 - 30 * right_side(phi)).max() < 1e-7
