"""Write the fixtures of format version 3: `python tests/stored/make_fixtures.py [--force]`.

They stand for the files that users hold, so they must never change once they are released.
"""

import argparse
import shutil
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import fbdf2
from fbdf2.cli.main import main as command
from fbdf2.io.hdf import FORMAT_VERSION

VERSION = 3
FOLDER = Path(__file__).parent / f"version-{VERSION}"
METHODS = ["fbdf2", "l1", "fbdf5", "convex-splitting", "stabilised", "sav"]

# With a source and a constant mobility, so that no column of the log is trivial.
CASE = """\
[model]
name = "cahn-hilliard"
alpha = 0.5
kappa = 0.16
epsilon = 0.2
source = "0.1*t*sin(x/2)"

[grid]
shape = [8, 6]
boundary = ["dirichlet", "periodic"]

[initial]
noise = 0.5
seed = 0

[time]
t_end = 1
steps = 0.05
method = "fbdf3"

[output]
save_at = [0.5]
"""

# At its end a jump lies just behind the run, and a stop ahead of it.
ADAPTIVE_CASE = """\
[model]
name = "allen-cahn"
alpha = 0.7
kappa = 1
epsilon = 0.3
source = "0.1*(t > 0.9)*cos(2*x)"

[grid]
shape = 7
boundary = "neumann"

[initial]
formula = "cos(x)"

[time]
t_end = 1
rtol = 1e-3
stops = [2]
"""

EQUATIONS_CASE = """\
[model]
name = "equations"
alpha = { u = 0.6, v = 0.9 }
equations = { u = "divergence(D*gradient(u)) + r*u - meetings", v = "meetings - v + sin(t)" }
parameters = { r = 1.5, D = { file = "D.npy" } }
define = { meetings = "u*v" }

[grid]
shape = 8

[initial]
u = "1 + cos(x)/2"
v = 0

[time]
t_end = 1
rtol = 1e-3

[output]
save_at = [0.5]
"""


def run(scratch, name, case, *settings):
    (path := scratch / f"{name}.toml").write_text(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fbdf2.ResolutionWarning)
        if command(["run", str(path), "--out", str(scratch / name), "--quiet", *settings]):
            sys.exit(f"the run {name} failed")
    return scratch / name


def make(folder):
    """A run folder, its solution for MATLAB, and an adaptive checkpoint of each kind."""
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        made = run(scratch, "given", CASE)
        fbdf2.load(made).save(made / "solution.mat")
        for method in METHODS:
            adaptive = run(scratch, method, ADAPTIVE_CASE, "--set", f"time.method={method}")
            # Saved anew, the checkpoint belongs to no run folder.
            fbdf2.Simulation.load(adaptive).save(made / f"{method}.h5")
        single = run(scratch, "single", ADAPTIVE_CASE, "--set", "time.precision=single")
        fbdf2.Simulation.load(single).save(made / "single.h5")
        np.save(scratch / "D.npy", 0.1 + 0.05 * np.cos(np.arange(8) * np.pi / 4))
        equations = run(scratch, "equations", EQUATIONS_CASE)
        shutil.copyfile(equations / "solution.nc", made / "equations.nc")
        fbdf2.load(equations).save(made / "equations.mat")
        fbdf2.Simulation.load(equations).save(made / "equations.h5")
        folder.mkdir(exist_ok=True)
        for path in made.iterdir():
            if path.suffix in (".toml", ".csv", ".nc", ".mat", ".h5"):
                shutil.copyfile(path, folder / path.name)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--force", action="store_true", help=f"overwrite {FOLDER.name}")
    force = parser.parse_args(arguments).force
    if FORMAT_VERSION != VERSION:
        sys.exit(f"fbdf2 writes format {FORMAT_VERSION}, and this script is for {VERSION}")
    if FOLDER.exists() and not force:
        sys.exit(f"{FOLDER} exists. If it was never released, --force overwrites it")
    make(FOLDER)


if __name__ == "__main__":
    main()
