"""Run under mpiexec: each rank compares its block with a serial run of its own."""

import itertools
import sys

import numpy as np
import pytest
from mpi4py import MPI

import fbdf2
from fbdf2._kernels import Team
from fbdf2.space.bases import BOUNDARIES
from fbdf2.space.transforms.backends import transform_for

WORLD = MPI.COMM_WORLD
CONSERVING = fbdf2.CahnHilliard(0.6, 0.2, 0.3)
MODEL = fbdf2.CahnHilliard(0.6, 0.2, 0.3, source=lambda t, x, *_: 0.1 * t * np.cos(x))


def both(model, shape, boundary, t_end, **options):
    grids = [fbdf2.Grid(shape, boundary=boundary, comm=comm) for comm in (WORLD, None)]
    return [fbdf2.solve(model, grid, grid.random(0.9, seed=3), t_end, **options) for grid in grids]


def assert_match(spread, serial):
    np.testing.assert_array_equal(spread.phi[0], serial.phi[0][spread.grid.block])
    np.testing.assert_allclose(spread.phi, serial.phi[:, *spread.grid.block], rtol=0, atol=1e-10)
    for name in ("energy", "modified_energy", "mass"):
        np.testing.assert_allclose(spread.log[name], serial.log[name], rtol=1e-10, atol=1e-10)
    assert WORLD.allreduce(spread.phi.size) == serial.phi.size


def assert_same_spectrum(shape, boundary, comm=WORLD):
    spectra = []
    for grid in (fbdf2.Grid(shape, boundary=boundary, comm=own) for own in (None, comm)):
        transform, field = transform_for(grid, Team(1)), grid.random(1, seed=0).ravel()
        transform.field[:] = field
        transform.forward()
        spectra.append(transform.spectrum.reshape(transform.block.shape).copy())
        transform.spectrum *= transform.scale
        transform.backward()
        assert abs(transform.field - field).max() < 1e-14, grid
        noise = np.random.default_rng(1).normal(size=transform.block.whole)
        spectra.append(noise[transform.block.slices].copy())
        transform.make_hermitian(spectra[-1].reshape(-1))
    for serial, spread in zip(spectra[:2], spectra[2:], strict=True):
        assert abs(spread - serial[transform.block.slices]).max() < 1e-12, grid


def compare_transforms():
    for boundary in itertools.product(BOUNDARIES, repeat=2):
        assert_same_spectrum((5, 8), boundary)
    for walls in itertools.permutations(BOUNDARIES):
        assert_same_spectrum((3, 4, 5), walls)
    # A last axis of one or two points is as long as its half spectrum.
    for shape in [(8, 8, 2), (8, 8, 1), (1, 8, 8)]:
        assert_same_spectrum(shape, "periodic")
    assert_same_spectrum((8, 8), "periodic", WORLD.Create_cart(MPI.Compute_dims(WORLD.size, 2)))
    assert_same_spectrum((8, 8), "periodic", WORLD.Split(0, -WORLD.rank))


def compare_films_and_mobilities():
    def degenerate(phi):
        return abs(1 - phi**2)

    for model, shape, boundary in [
        (fbdf2.ThinFilm(0.6, 0.1, 0.5), (9, 8), ("dirichlet", "periodic")),
        (fbdf2.ThinFilm(0.6, 0.1, 0.5, slope_selection=False), (3, 4, 5), "neumann"),
        (
            fbdf2.CahnHilliard(0.6, 0.05, 0.3, variable_mobility=degenerate),
            (3, 4, 5),
            ("neumann", "periodic", "dirichlet"),
        ),
        (
            fbdf2.AllenCahn(0.6, 1, 0.3, conserve_mass=True, variable_mobility=degenerate),
            (9, 8),
            "periodic",
        ),
    ]:
        assert_match(*both(model, shape, boundary, 0.02, steps=0.01))

    model = fbdf2.AllenCahn(0.6, 1, 0.3, variable_mobility=lambda phi: phi)
    with pytest.raises(ValueError, match="at phi = -1"):
        fbdf2.Simulation(model, fbdf2.Grid((8, 8), comm=WORLD), -1 if WORLD.rank == 1 else 1)


def compare_methods():
    """Each goes through a checkpoint, which a single process continues too."""
    for method in ["l1", "fbdf5", "convex-splitting", "stabilised", "sav"]:
        spread, serial = both(MODEL, (9, 8), "neumann", 0.08, steps=0.01, method=method)
        assert_match(spread, serial)
        first = fbdf2.Simulation(MODEL, spread.grid, spread.phi[0], steps=0.01, method=method)
        first.advance(0.05)
        first.save("checkpoint.h5")
        for comm in (WORLD, None):
            rest = fbdf2.Simulation.load("checkpoint.h5", model=MODEL, comm=comm)
            rest.advance(0.08)
            expected = serial.phi[-1][rest.grid.block]
            np.testing.assert_allclose(rest.phi, expected, rtol=0, atol=1e-10, err_msg=method)


def compare_precisions():
    for shape, boundary in [((13, 11), "periodic"), ((7, 5, 6), "neumann")]:
        options = {"steps": 0.01, "tol": 1e-5, "history_tol": 1e-4, "precision": "single"}
        spread, serial = both(CONSERVING, shape, boundary, 0.2, **options)
        np.testing.assert_allclose(spread.phi, serial.phi[:, *spread.grid.block], rtol=0, atol=1e-6)
        np.testing.assert_allclose(spread.log.mass, serial.log.mass[0], rtol=0, atol=1e-13)
        first = fbdf2.Simulation(CONSERVING, spread.grid, spread.phi[0], **options)
        first.advance(0.1)
        first.save("checkpoint.h5")
        for comm in (WORLD, None):
            (rest := fbdf2.Simulation.load("checkpoint.h5", comm=comm)).advance(0.2)
            np.testing.assert_allclose(rest.phi, serial.phi[-1][rest.grid.block], rtol=0, atol=1e-6)

    # All ranks agree on whether the modes may be single.
    grid = fbdf2.Grid((96, 96), comm=WORLD)
    for start, is_single in [(grid.random(1, seed=0), True), (lambda x, y: np.cos(x + y), False)]:
        run = fbdf2.Simulation(CONSERVING, grid, start)._run
        assert run.equation.fields[0].history.single == is_single


def compare_equations():
    formulas = {
        "u": "divergence(D*(1 + v^2)*gradient(u)) - sin(y)*d_dy(u) - d_dx(u)/4 + mean(v)*t",
        "v": "laplace(v) - inverse_laplace(u) + u*v",
    }
    for shape, last in [((9, 8), "periodic"), ((5, 6, 4), "neumann")]:
        boundary = ["periodic"] * (len(shape) - 1) + [last]
        grids = [fbdf2.Grid(shape, boundary=boundary, comm=comm) for comm in (WORLD, None)]
        problems = [
            (
                fbdf2.Equations(formulas, {"u": 0.6, "v": 1}, parameters={"D": D}),
                grid,
                {"u": grid.random(0.5, seed=3), "v": 0},
            )
            for grid in grids
            for D in [10 ** grid.random(1, seed=0)]
        ]
        spread, serial = (fbdf2.solve(*problem, 0.04, steps=0.01) for problem in problems)
        expected = serial["v"][:, *spread.grid.block]
        np.testing.assert_allclose(spread["v"], expected, rtol=0, atol=1e-10)
        for name in ("two.nc", "two.mat"):
            spread.save(name)
            stored = fbdf2.load(name)
            assert stored.model == serial.model
            np.testing.assert_allclose(stored["v"], serial["v"], rtol=0, atol=1e-10)
        (first := fbdf2.Simulation(*problems[0])).advance(0.01)
        first.save("checkpoint.h5")
        for comm in (WORLD, None):
            (rest := fbdf2.Simulation.load("checkpoint.h5", comm=comm)).advance(0.011)
            if comm:
                first.advance(0.011)
                np.testing.assert_array_equal(rest["v"], first["v"])
        np.testing.assert_allclose(rest["v"][spread.grid.block], first["v"], rtol=0, atol=1e-6)


def compare():
    compare_equations()
    compare_precisions()
    compare_transforms()
    compare_methods()
    compare_films_and_mobilities()
    for boundary in ("periodic", "neumann"):
        # On four ranks the last shape needs pencils.
        for shape in [(13, 11), (7, 5, 6), (3, 5, 7)]:
            spread, serial = both(
                MODEL, shape, boundary, 0.3, steps=fbdf2.graded_mesh(0.3, 6, 2), save_at=[0.1]
            )
            assert_match(spread, serial)
        spread.save("solution.nc")
        assert_match(spread, fbdf2.load("solution.nc"))

        walled = fbdf2.AllenCahn(
            0.6, 1, 0.05, potential=fbdf2.FloryHuggins(0.3, 1), conserve_mass=True
        )
        spread, serial = both(walled, (9, 10), boundary, 2, steps=1)
        assert spread.stats.newton_iterations > 0
        assert_match(spread, serial)

    spread, serial = both(CONSERVING, (13, 11), "periodic", 1)
    assert (
        spread.stats.steps == pytest.approx(serial.stats.steps, 0.01) and serial.stats.steps > 100
    )

    with pytest.raises(ValueError, match="phi0 must be finite"):
        fbdf2.Simulation(MODEL, spread.grid, np.nan if WORLD.rank == 1 else 0)


def fail_on_one_rank():
    def source(t, x, y):
        return 1 / (WORLD.rank != 1 or t < 0.3)

    fbdf2.solve(
        fbdf2.AllenCahn(0.5, 1, 1, source=source), fbdf2.Grid((8, 8), comm=WORLD), 0, 1, steps=0.1
    )


if __name__ == "__main__":
    {"compare": compare, "fail": fail_on_one_rank}[sys.argv[1]]()
