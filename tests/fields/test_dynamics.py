"""The solver of fields on a system that has two fields, two orders and no energy."""

from dataclasses import dataclass

import numpy as np
import pytest

import fbdf2
from fbdf2.fields.dynamics import Dynamics, Model
from fbdf2.fields.run import Run
from fbdf2.fields.setup import Setup
from fbdf2.space.transform import squared_wavenumbers

GRID = fbdf2.Grid(16)
STARTS = 1 + 0.5 * np.sin(*GRID.coords), 0.5 + 0.3 * np.cos(2 * GRID.coords[0])


class PredatorAndPrey(Dynamics):
    """∂ᵅu = 0.1·Δu + u − uv and ∂ᵝv = 0.3·Δv − v + uv."""

    def __init__(self, model, space):
        super().__init__(space)
        self.orders = {"u": model.alpha, "v": model.beta}
        k2 = squared_wavenumbers(space.grid, space.transform.block)
        self.symbols = 0.1 * k2 - 1, 0.3 * k2 + 1

    def drift(self, t, spectra, out):
        u, v = (self.space.field_of(spectrum).copy() for spectrum in spectra)
        meetings = self.space.to_spectrum(u * v, out[0]).copy()
        for sign, symbol, spectrum, drift in zip((1, -1), self.symbols, spectra, out, strict=True):
            drift[:] = symbol * spectrum + sign * meetings
        return True

    def approximate(self, steps, out):
        for symbol, own in zip(out, self.symbols, strict=True):
            symbol[:] = np.maximum(own, 0)
        return 0.0


@dataclass(frozen=True)
class Ecology(Model):
    alpha: float
    beta: float

    def _dynamics(self, space):
        return PredatorAndPrey(self, space)


def start(model, steps, method="fbdf2"):
    return Run(Setup.checked(model, GRID, steps, None, None, 1, method), *STARTS)


def by_lines(model, t_end):
    """The same points as a system of ordinary equations, with NumPy's transforms."""

    def f(t, y):
        u, v = y
        laplace = np.fft.irfft(-(np.arange(9) ** 2) * np.fft.rfft(y))
        return 0.1 * laplace[0] + u - u * v, 0.3 * laplace[1] - v + u * v

    orders = [[model.alpha], [model.beta]]
    return fbdf2.solve_fode(f, STARTS, t_end, alpha=orders, rtol=1e-8, save_at=[]).y[-1]


@pytest.mark.parametrize("model", [Ecology(0.6, 0.9), Ecology(1, 1)])
@pytest.mark.parametrize(
    ("steps", "method"),
    [
        (fbdf2.Adaptive(1e-6), "fbdf2"),
        (fbdf2.Adaptive(1e-6), "fbdf4"),
        (fbdf2.graded_mesh(2, 800, 2.5), "fbdf2"),
    ],
)
def test_two_fields_without_an_energy(model, steps, method):
    run = start(model, steps, method)
    run.advance(2, [])
    np.testing.assert_allclose([run.field(0), run.field(1)], by_lines(model, 2), atol=2e-4)
    log = run.log()
    assert list(log) == ["t", "tau", "mass", "iterations", "mass_v"]
    assert log["mass_v"][-1] == pytest.approx(2 * np.pi * run.field(1).mean())


def test_the_state_of_two_fields_is_complete():
    whole, second_half = (start(Ecology(0.6, 0.9), fbdf2.Adaptive()) for _ in range(2))
    whole.advance(1, [])
    arrays = {name: (values.copy(), share) for name, _, values, share in whole.arrays()}

    def load(name, block, out):
        out[:], share = arrays[name]
        return share

    second_half.restore(whole.state(), whole.log(), load)
    for run in (whole, second_half):
        run.advance(2, [])
    for index in range(2):
        np.testing.assert_array_equal(second_half.field(index), whole.field(index))
