import numpy as np
import pytest
from reference import assert_same_run

import fbdf2

GRID, MODEL = fbdf2.Grid((6, 4)), fbdf2.CahnHilliard(0.5, 0.125, 0.25)
FIELD = np.random.default_rng(0).integers(-1, 2, (6, 4)).astype(float)


def solve(**change):
    return fbdf2.solve(
        **{"model": MODEL, "grid": GRID, "phi0": FIELD, "t_end": 1, "steps": 0.25} | change
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        *(
            (lambda a=a: fbdf2.CahnHilliard(a, 1, 1), "alpha")
            for a in (0, 1.5, np.nan, "0.5", True)
        ),
        (lambda: fbdf2.CahnHilliard(0.5, 0, 1), "kappa must be positive"),
        (lambda: fbdf2.CahnHilliard(0.5, 1, -1), "epsilon must be positive"),
        (lambda: fbdf2.Grid((2, 2, 2, 2)), "1 to 3 axes"),
        (lambda: fbdf2.Grid((4, 0)), "shape"),
        (lambda: fbdf2.Grid((4, 4), (1, 2, 3)), "length"),
        (lambda: fbdf2.Grid(4, boundary="robin"), "boundary"),
        (lambda: fbdf2.Adaptive(0), "rtol"),
        (lambda: fbdf2.RateAdaptive(tau_min=1), "tau_max"),
        (lambda: fbdf2.graded_mesh(1, 0, 2), "n must"),
        (lambda: solve(phi0=FIELD * np.nan), r"phi0 must be finite, got nan at index \[0, 0\]"),
        (lambda: solve(phi0=FIELD + 0j), "phi0 must be real"),
        (lambda: solve(phi0=FIELD.T), r"phi0 must have the grid's shape \(6, 4\), got \(4, 6\)"),
        (lambda: solve(phi0=FIELD[0]), "shape"),
        (lambda: solve(phi0=np.ma.masked_equal(FIELD, 0)), "masked"),
        (lambda: solve(phi0=1e200), "finite energy"),
        (lambda: solve(steps=[0, 0.5, 0.4, 1]), "steps must increase"),
        (lambda: solve(steps=[0.1, 1]), "begin at 0"),
        (lambda: solve(steps=[0, 0.5]), "end at t_end"),
        (lambda: solve(steps=-1), "steps"),
        (lambda: solve(steps="adaptive"), "steps must be Adaptive"),
        (lambda: solve(save_at=[0.5, 2]), "save_at .* got 2"),
        (lambda: solve(t_end=0), "t_end"),
        (lambda: solve(tol=0), "tol"),
        (lambda: solve(history_tol=2), "history_tol"),
        (lambda: solve(threads=0), "threads"),
        (lambda: solve(callback=3), "callback"),
        (lambda: solve(model=GRID), "model"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()


def test_a_run_that_cannot_fit_is_refused_with_the_estimate():
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB"):
        solve(grid=fbdf2.Grid((4096, 4096, 4096)), phi0=0)
    with pytest.raises(MemoryError, match="snapshots"):
        solve(grid=fbdf2.Grid((2048, 2048)), phi0=0, save_at=np.linspace(0, 1, 300_000))


@pytest.mark.parametrize(
    "phi0",
    [
        FIELD.astype(int),
        FIELD.astype(np.float32),
        FIELD.astype(">f8"),
        FIELD.tolist(),
        np.asfortranarray(FIELD),
        FIELD.repeat(2, axis=1)[:, ::2],
        np.broadcast_to(FIELD, FIELD.shape),
        lambda x, y: FIELD,
    ],
    ids=["int", "float32", "big-endian", "list", "Fortran", "strided", "read-only", "function"],
)
def test_any_kind_of_array_gives_the_same_run(phi0):
    assert_same_run(solve(phi0=phi0), solve())


def test_numpy_scalars_are_numbers():
    model = fbdf2.CahnHilliard(np.float32(0.5), np.float16(0.125), np.array(0.25))
    grid = fbdf2.Grid(np.array([6, 4]))
    assert_same_run(
        solve(
            model=model, grid=grid, t_end=np.int8(1), steps=np.float32(0.25), threads=np.int64(1)
        ),
        solve(),
    )


def test_arrays_are_neither_changed_nor_reused():
    phi0, steps = FIELD.copy(), np.linspace(0, 1, 21)
    simulation = fbdf2.Simulation(MODEL, GRID, phi0, steps=steps)
    simulation.step()
    phi, log = simulation.phi, simulation.log
    kept = phi.copy(), log.modified_energy.copy()
    simulation.phi[:] = simulation.log.t[:] = np.nan
    simulation.advance(1)
    np.testing.assert_equal((phi, log.modified_energy, phi0), (*kept, FIELD))
    np.testing.assert_array_equal(simulation.phi, solve(steps=steps).phi[-1])


def test_models_cannot_be_changed():
    with pytest.raises(AttributeError, match="make a new SwiftHohenberg"):
        fbdf2.SwiftHohenberg(0.5, 0.3).r = 0.1


def test_grid_points_and_noise():
    x, y = fbdf2.Grid((2, 3), (4, 3), origin=(1, 0), boundary="neumann").coords
    assert x.tolist() == [[2], [4]] and y.tolist() == [[0.5, 1.5, 2.5]]
    np.testing.assert_array_equal(
        GRID.random(0.1, mean=2, seed=3), 2 + np.random.default_rng(3).uniform(-0.1, 0.1, (6, 4))
    )
