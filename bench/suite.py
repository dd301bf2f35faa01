"""What asv tracks from commit to commit."""

import numpy as np

import fbdf2

from .common import by_papers_rule, example_2


class Example2:
    params, param_names, timeout = ["adaptive", "paper"], ["steps"], 300

    def solve(self, steps):
        return fbdf2.solve(
            *example_2(), 100, steps=fbdf2.RateAdaptive() if steps == "paper" else None
        )

    def setup_cache(self):
        return {steps: vars(self.solve(steps).stats) for steps in self.params}

    def time_run(self, stats, steps):
        self.solve(steps)

    def track_steps(self, stats, steps):
        return stats[steps]["steps"]

    def track_sweeps(self, stats, steps):
        return stats[steps]["sweeps"]

    def track_modes(self, stats, steps):
        return stats[steps]["max_modes"]


class FirstSteps:
    params = ([(512, 512), (64, 64, 64)], ["periodic", "neumann"], [1, 2])
    param_names = ("shape", "boundary", "threads")

    def time_start(self, shape, boundary, threads):
        by_papers_rule(shape, threads, boundary=boundary).advance(0.01)

    def peakmem_start(self, shape, boundary, threads):
        self.time_start(shape, boundary, threads)


def time_caputo():
    t = fbdf2.graded_mesh(1, 30_000, 2)
    fbdf2.caputo(t**3, t, 0.5)


def time_solve_fode():
    rates = np.array([1, 10, 100])
    fbdf2.solve_fode(lambda t, y: -rates * y, np.ones(3), 1, alpha=0.5, steps=fbdf2.Adaptive(1e-6))


def timeraw_import():
    return "from fbdf2 import solve", "import numpy"
