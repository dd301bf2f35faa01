"""The headers of checkpoints of earlier format versions, in today's terms."""

import math

import numpy as np

from fbdf2.io.descriptions import Table
from fbdf2.phasefield.log import Log

OLD_COLUMNS = ("t", "tau", "energy", "modified_energy", "mass", "iterations", "certified")


def completed(log: Log) -> Log:
    """Format versions 1 and 2 did not record the allowance and the work."""
    missing = [name for name in ("allowance", "work") if name not in log]
    return Log(**dict(log), **{name: np.full(log.t.size, np.nan) for name in missing})


def updated(header: Table, log: Log, version: int) -> Table:
    for convert in (_from_version_1, _from_version_2)[version - 1 :]:
        header = convert(header, log)
    return header


def _from_version_2(header: Table, log: Log) -> Table:
    state = header["state"]
    certificate = state["certificate"] | state["log"]
    certificate["nonlocal_energy"] -= certificate.get("reserve", 0.0)
    certificate["budget"] = math.inf if log.certified[-1] else -math.inf  # the old verdict stands
    return header | {"state": state | {"certificate": certificate}}


def _from_version_1(header: Table, log: Log) -> Table:
    """Parts of the state that are left out keep the values of a run that has just begun."""
    flow, ledger, alpha = header["flow"], header["ledger"], header["model"]["alpha"]
    tau, times, steps = [0.0, *log.tau.tolist()], header["times"], header["stats"]["steps"]
    volume = math.prod(header["grid"]["length"])
    state = {
        "equation": flow,
        "predictor": {
            "points": flow["predictor_points"],
            "means": (log.mass[: -len(times) - 1 : -1] / volume).tolist(),
        },
        "splitting": flow,
        "log": ledger,
        "certificate": {
            "tau": tau[-1],
            "ratio": tau[-1] / tau[-2] if tau[-2] else 0.0,
            "nonlocal_energy": ledger["settled"],
            "square": ledger["local"] * 2 * math.gamma(3 - alpha) * tau[-1] ** alpha,
            "monotone": ledger["monotone"],
            "ceiling": float(log.modified_energy[-2:].max()) if log.certified[-1] else -math.inf,
        },
        "tolerance": {"first_mean": float(log.mass[0]) / volume},
        "resolution": {},
        "controller": header["controller"],
        "integrator": header["stats"],
        "warnings": {"energy_law": header["warned"]},
        "levels": {"times": times, "steps": steps, "smooth": len(times), "degree": min(steps, 2)},
        "history": header["history"],
    }
    sums = [{f"history/{i}": sum_ for i, sum_ in enumerate(own)} for own in header["history_sums"]]
    return header | {"state": state, "sums": sums, "method": "fbdf2"}
