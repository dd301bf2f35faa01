"""Measures and error estimates against values that are known without them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfcx

import fbdf2
from fbdf2.measures.coarsening import bulk_energies, has_one_third_law, leading_quantity

TILTED = fbdf2.Polynomial([0.25, 0.1, -0.5, 0, 0.25])  # the double well plus 0.1·φ
LEAST = TILTED.F(np.roots([1, 0, -1, 0.1])).min()


def holding(grid, field):
    run = short_run(flow())
    return replace(run, grid=grid, t=run.t[:1], phi=np.broadcast_to(field, (1, *grid.shape)))


def flow(mobility=lambda k2: 0.1 * k2, linear=lambda k2: 0.12**2 * k2, potential=TILTED):
    return fbdf2.GradientFlow(0.7, mobility=mobility, linear=linear, potential=potential)


def short_run(model, shape=(4, 4), boundary="periodic"):
    """Of a uniform field 0.4 in a box of volume 1."""
    return fbdf2.solve(model, fbdf2.Grid(shape, 1, boundary=boundary), 0.4, 1e-3, steps=1e-3)


def heat(source):
    return fbdf2.AllenCahn(0.5, 1, 1, potential=fbdf2.Polynomial([0]), source=source)


def rms(values):
    return np.sqrt(np.mean(values**2))


def by_index(held, x, y):
    field = np.zeros((x.size, y.size))
    field[: len(held)] = held
    return field


def checking(held, x, y):
    assert x.size == len(held)
    return held


TIED = {
    "held": lambda held, t, x, y: held + np.zeros((8, 4)),
    "along one axis": lambda held, t, x, y: held,
    "mixed": lambda held, t, x, y: (held + np.sin(x)) / 2,
    "only later": lambda held, t, x, y: held if t > 0.5 else np.sin(x),
    "asserting": lambda held, t, x, y: checking(held, x, y),
    "by index": lambda held, t, x, y: by_index(held, x, y),
    "repeated": lambda held, t, x, y: np.resize(held, x.shape),
}


@pytest.mark.parametrize("wall", ["periodic", "dirichlet"])
@pytest.mark.parametrize("kind", TIED)
def test_the_error_with_a_source_that_is_tied_to_its_grid(kind, wall):
    grid = fbdf2.Grid((8, 4), boundary=(wall, "neumann"))
    held = np.sin(grid.coords[0])
    model = heat(lambda t, x, y: TIED[kind](held, t, x, y))
    run = fbdf2.solve(model, grid, 0, 1, steps=fbdf2.graded_mesh(1, 10, 2))
    estimate = run.estimate_error()
    assert estimate.time[-1] == pytest.approx(rms(run.phi[-1] - (1 - erfcx(1)) * held), rel=0.3)
    assert estimate.space[-1] < 1e-10  # one wave has no error in space


def test_a_start_that_picks_points_by_index_is_interpolated():
    grid = fbdf2.Grid((8, 4))
    held = np.sin(grid.coords[0])
    run = fbdf2.solve(heat(None), grid, lambda x, y: by_index(held, x, y), 1, steps=0.25)
    assert run.estimate_error().space[-1] < 1e-10


def test_the_error_of_sampling_a_source_is_seen():
    # Eight points take cos 5x for cos 3x. A mode's amplitude is (1 − erfcx(k²√t))/k².
    grid = fbdf2.Grid(8)
    run = fbdf2.solve(heat(lambda t, x: np.cos(5 * x)), grid, 0, 1)
    true = ((1 - erfcx(9)) / 9 - (1 - erfcx(25)) / 25) / math.sqrt(2)
    assert run.estimate_error().space[-1] == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize("tied", [False, True])
def test_a_manufactured_run_has_no_error_in_space(tied):
    # On 4 points sin³x is aliased, which only a source made for each grid makes up for.
    grid = fbdf2.Grid(8 if tied else 4)

    def wave(x):
        return np.sin(grid.coords[0] if tied else x)

    model = fbdf2.manufactured(
        fbdf2.AllenCahn(1, 1, 0.5), grid, lambda t, x: t * wave(x), lambda t, x: wave(x)
    )
    assert fbdf2.solve(model, grid, 0, 1, steps=0.25).estimate_error().space[-1] < 1e-10


@pytest.mark.parametrize("mobility", ["1 - phi^2", "sqrt(1 - phi^2)"])
def test_the_error_where_the_interpolated_start_leaves_the_mobilitys_range(mobility):
    def run(steps):
        return fbdf2.solve(model, fbdf2.Grid(16), np.repeat([0.88, -0.88], 8), 0.1, steps=steps)

    model = fbdf2.AllenCahn(0.7, 1, 0.3, variable_mobility=mobility)
    given, accurate = run(0.025), run(fbdf2.Adaptive(1e-6))
    estimate = given.estimate_error()
    assert 1 / 2 < estimate.time[-1] / rms(given.phi[-1] - accurate.phi[-1]) < 2
    assert 0 < estimate.space[-1] < 0.1


@pytest.mark.parametrize(
    "options",
    [{"steps": 1.0}, {"steps": 0.1, "callback": lambda run: run.t > 0.25}],
    ids=["one step", "stopped"],
)
def test_the_error_of_a_short_run_with_an_axis_of_one_point(options):
    run = fbdf2.solve(heat(None), fbdf2.Grid((8, 1)), lambda x, y: np.sin(x), 1, **options)
    true = rms(run.phi[-1] - erfcx(run.t[-1] ** 0.5) * run.phi[0])
    assert 1 / 2 < run.estimate_error().time[-1] / true < 2


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_each_wave_counts_with_its_own_wavenumber(axes):
    grid = fbdf2.Grid((32,) * axes)
    field = math.prod(map(np.sin, grid.coords))
    assert holding(grid, field).length_scale() == pytest.approx([2 * np.pi / axes**0.5], 1e-12)


@pytest.mark.parametrize(
    ("shape", "mean_k"),
    [((16,), 5 / 2), ((16, 1), 5 / 2), ((16, 4), 2 / (1 + 1 / 4)), ((16, 4, 4), 20 / 17)],
)
def test_the_weights_of_two_waves(shape, mean_k):
    x = (grid := fbdf2.Grid(shape)).coords[0]
    length = holding(grid, np.cos(x) + np.sin(4 * x)).length_scale()
    assert length == pytest.approx([2 * np.pi / mean_k], 1e-12)


@pytest.mark.parametrize("shape", [(64,), (64, 64), (64, 64, 64)])
def test_the_length_scale_is_the_first_moment_of_a_smooth_structure_factor(shape):
    # S = k⁴·exp(−k²/64) has ∫kS dk/∫S dk = 8·Γ(3)/Γ(5/2).
    k2 = sum(k**2 for k in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in shape)))
    field = np.fft.ifftn(k2 * np.exp(-k2 / 128)).real
    length = holding(fbdf2.Grid(shape), field).length_scale()
    assert length == pytest.approx([2 * np.pi * math.gamma(2.5) / 16], 1e-4)


@pytest.mark.parametrize(("shape", "tolerance"), [((64,), 1e-12), ((64, 64), 0.03)])
def test_the_mean_between_dirichlet_walls_is_no_long_wave(shape, tolerance):
    # In 2-D the stripes end at two walls, which takes shorter waves.
    grid = fbdf2.Grid(shape, boundary="dirichlet")
    about_0, run = (holding(grid, mean + np.sin(8 * grid.coords[0])) for mean in (0, 0.3))
    assert run.length_scale() == pytest.approx([2 * np.pi / 8], tolerance)
    k, S = run.structure_factor()
    assert k[S.argmax()] == 8 and S[0, k < 7.9].max() < 1e-20
    np.testing.assert_allclose(S, about_0.structure_factor()[1], atol=1e-12)
    assert np.isnan(holding(grid, 0.3).length_scale()).all()


@pytest.mark.slow
def test_the_exponent_depends_on_the_equation_and_not_on_its_class():
    grid = fbdf2.Grid((48, 48))
    # A tilt changes neither a conserved flow nor its energy above the common tangent.
    level, tilted = (
        fbdf2.solve(model, grid, grid.random(0.05, seed=1), 3000)
        for model in (fbdf2.CahnHilliard(0.7, 0.1, 0.12), flow())
    )
    tilted.save("run.nc")
    for run in (level, tilted, fbdf2.load("run.nc")):
        assert run.exponent() == pytest.approx(-0.225, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "boundary", "separated"),
    [
        (flow(), "periodic", 0.04),
        (flow(), "neumann", 0.04),
        (flow(), ("periodic", "dirichlet"), LEAST),
        (flow(mobility=lambda k2: 1.0 * (k2 > 0)), "periodic", 0.04),
        (flow(mobility=lambda k2: 1), "periodic", LEAST),
        (fbdf2.CahnHilliard(0.7, 0.1, 0.12, potential=TILTED), "dirichlet", LEAST),
        (fbdf2.AllenCahn(0.7, 1, 0.12, potential=TILTED, conserve_mass=True), "neumann", 0.04),
    ],
)
def test_the_mobility_and_the_walls_decide_conservation(model, boundary, separated):
    (run := short_run(model, boundary=boundary)).save("run.nc")
    for each in (run, fbdf2.load("run.nc")):
        assert bulk_energies(each) == pytest.approx((TILTED.F(0.4), separated), abs=1e-6)


def test_a_quadratic_term_may_lie_in_the_linear_symbol():
    quartic = fbdf2.Polynomial([0.25, 0.1, 0, 0, 0.25])
    run = short_run(flow(linear=lambda k2: 0.12**2 * k2 - 1, potential=quartic))
    assert bulk_energies(run) == pytest.approx((TILTED.F(0.4), 0.04), abs=1e-6)
    assert has_one_third_law(run, "energy")


def test_the_bulk_energies_of_a_crystal():
    # The mean lies between the wells ±0.5 of F = φ⁴/4 − φ²/8, and waves with k = 1 cost nothing.
    run = short_run(fbdf2.PhaseFieldCrystal(0.7, 0.25))
    assert bulk_energies(run) == pytest.approx((run.log.energy[0], -1 / 64), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "known"),
    [
        (flow(), {}, True),
        (fbdf2.CahnHilliard(0.7, 1, 0.1), {"boundary": "neumann"}, True),
        (fbdf2.ThinFilm(0.7, 1, 0.1), {}, True),
        (flow(), {"shape": (4, 1)}, False),
        (fbdf2.CahnHilliard(0.7, 1, 0.1), {"boundary": "dirichlet"}, False),
        (fbdf2.CahnHilliard(0.7, 1, 0.1, variable_mobility="1 + phi^2"), {}, False),
        (flow(potential=fbdf2.Polynomial([0, 0, 1])), {}, False),
        (flow(mobility=lambda k2: k2 + 1), {}, False),
        (flow(linear=lambda k2: 1e-2 * k2 + 1e-4 * k2**2), {}, False),
        (fbdf2.AllenCahn(0.7, 1, 0.1, conserve_mass=True), {}, False),
        (fbdf2.PhaseFieldCrystal(0.7, 0.25), {}, False),
        (fbdf2.ThinFilm(0.7, 1, 0.1, slope_selection=False), {}, False),
    ],
)
def test_the_symbols_decide_which_law_is_published(model, options, known):
    assert has_one_third_law(short_run(model, **options), "energy") == known


def test_only_a_steepening_film_is_shown_by_its_roughness():
    models = [flow(), *(fbdf2.ThinFilm(0.7, 1, 0.1, slope_selection=s) for s in (True, False))]
    assert [leading_quantity(short_run(m)) for m in models] == ["energy", "energy", "roughness"]


@pytest.mark.parametrize(
    ("model", "what"),
    [(fbdf2.AllenCahn(0.7, 1, 0.1), "field"), (fbdf2.ThinFilm(0.7, 1, 0.1), "slope")],
)
def test_the_resolution_warning_says_what_was_measured(model, what):
    with pytest.warns(
        fbdf2.ResolutionWarning, match=rf"wavenumbers hold [\d.]+% of the {what}"
    ) as w:
        fbdf2.solve(model, fbdf2.Grid(40), lambda x: np.sin(3 * x) / 9, 5)
    assert "not the error, which Solution.estimate_error()" in str(w[0].message)


def test_the_length_of_a_coarsening_run_is_the_sum_over_its_waves():
    grid = fbdf2.Grid((64, 64))
    model = fbdf2.CahnHilliard(0.7, 0.1, 0.12)
    solution = fbdf2.solve(model, grid, grid.random(0.05, seed=1), 300, save_at=[3, 30])
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(64, 1 / 64)] * 2)).ravel()[1:]
    power = abs(np.fft.fft2(solution.phi)).reshape(4, -1)[:, 1:] ** 2
    expected = 2 * np.pi * (power / k).sum(axis=1) / power.sum(axis=1)
    np.testing.assert_allclose(solution.length_scale(), expected, 1e-10)
