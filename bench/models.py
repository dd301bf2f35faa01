"""Thin films, variable mobility, and walls."""

from functools import partial

import fbdf2
from fbdf2.cases.case import Case
from fbdf2.cases.case_file import CaseFile

from .common import by_papers_rule, report, share_of_transforms, side_by_side

CASES = ("thin-film", "thin-film-no-slope", "degenerate-mobility", "one-sided-mobility")
WALLS = (("periodic", "dirichlet"), ("neumann", "periodic"), ("dirichlet", "neumann"))


def started(name, *settings):
    """The Simulation of a built-in case, and its end."""
    file = CaseFile.find(name)
    file.apply(settings)
    case = Case(file)
    model, options = case.setup.model, {"steps": case.setup.steps, "method": case.setup.method}
    start = dict(zip(model._fields, case.initial_fields(), strict=True))
    return fbdf2.Simulation(model, case.grid, start, **options), case.t_end


def models():
    """The built-in cases of thin films and variable mobility, on 256²."""
    for name in CASES:
        simulation, t_end = started(name)
        share, seconds = share_of_transforms(partial(simulation.advance, t_end))
        stats = simulation.stats
        report(f"{name}: seconds", seconds, most=60)
        report(f"{name}: iterations in a step", stats.sweeps / stats.steps, most=8)
        report(f"{name}: share of the time in transforms", share, least=0.4)


def walls():
    """The time of a step between mixed walls, against a periodic one, on 256²."""
    starts = {
        "Example 2": lambda boundary: by_papers_rule((256, 256), boundary=boundary),
        "thin-film": lambda boundary: started("thin-film", f"grid.boundary={list(boundary)}")[0],
    }
    for name, start in starts.items():
        runs = [start(boundary) for boundary in (("periodic", "periodic"), *WALLS)]
        periodic, *walled = side_by_side([run.step for run in runs], 400, 10)
        for boundary, seconds in zip(WALLS, walled, strict=True):
            report(f"{name}: {' and '.join(boundary)}", seconds / periodic, most=1.5)
