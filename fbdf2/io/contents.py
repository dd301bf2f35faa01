"""The variables and attributes of a stored solution, in whichever format."""

import json
from collections.abc import Container, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from fbdf2.fields.log import Log, Stats
from fbdf2.io import descriptions, hdf, migration
from fbdf2.phasefield.trajectory import Trajectory
from fbdf2.space.grid import AXIS_NAMES, Grid

StoredTrajectory = Trajectory[list[Any]]  # each field gives its parts when it is indexed
Variable = tuple[tuple[str, ...], Any, dict[str, Any]]  # dimensions, values and attributes

REQUIRED = ("phi", "t", "log_t", *migration.OLD_COLUMNS[1:])
STORED = {"log_columns", "model", "grid", "method", "case"} | {f.name for f in fields(Stats)}

_MEANINGS = {
    "t": "time",
    "phi": "phase field",
    "log_t": "time at the end of the step",
    "tau": "step size",
    "energy": "free energy",
    "modified_energy": "modified energy",
    "mass": "integral of phi",
    "iterations": "iterations of the step, each with one forward and one inverse transform",
    "certified": "whether the modified energy is known not to rise in the step",
    "allowance": "rise of the modified energy that rounding and the tolerances explain",
    "work": "energy that the source fed in during the step",
}


def small_variables(attributes: Mapping[str, Any], present: Container[str]) -> list[str]:
    """The times of the fields, and those columns of the log that the file still has."""
    columns = attributes.get("log_columns", "").split() or migration.OLD_COLUMNS
    return [name for name in ("t", "log_t", *columns[1:]) if name in present]


def variables(trajectory: Trajectory[Any], axes: list[Any]) -> dict[str, Variable]:
    names = AXIS_NAMES[: len(axes)]
    found: dict[str, tuple[tuple[str, ...], Any]] = {"t": (("t",), trajectory.t)}
    found |= {name: ((name,), axis) for name, axis in zip(names, axes, strict=True)}
    found["phi"] = (("t", *names), trajectory.phi)
    found |= {
        "log_t" if name == "t" else name: (("level",), trajectory.log[name])
        for name in trajectory.log
    }
    described = {
        name: (*entry, {"long_name": _MEANINGS.get(name, name)}) for name, entry in found.items()
    }
    described["t"][2]["axis"] = "T"  # how ParaView knows time
    return described


def attributes(trajectory: Trajectory[Any]) -> dict[str, Any]:
    return {
        **hdf.stamp(hdf.SOLUTION),
        "alpha": trajectory.model.alpha,
        "model": json.dumps(descriptions.describe(trajectory.model)),
        "grid": json.dumps(descriptions.describe(trajectory.grid)),
        "method": trajectory.method,
        "log_columns": " ".join(trajectory.log),
        **asdict(trajectory.stats),
        **({"case": trajectory.case} if trajectory.case else {}),
    }


def grid(attributes: Mapping[str, Any]) -> Grid:
    return Grid(**json.loads(attributes["grid"]))


def trajectory(attributes: Mapping[str, Any], arrays: Any, phi: list[Any]) -> StoredTrajectory:
    """The run that `attributes` and `variables` stored."""
    box = grid(attributes)
    columns = {name: np.ravel(arrays[name]) for name in small_variables(attributes, arrays)}
    t, columns["t"] = columns["t"], columns.pop("log_t")
    if (np.diff(t) <= 0).any():
        raise ValueError("its times t do not increase")
    return Trajectory(
        t.astype(float),
        phi,
        migration.completed(Log(**columns)),
        box,
        descriptions.build(json.loads(attributes["model"]), len(box.shape)),
        Stats(*(int(attributes[field.name]) for field in fields(Stats))),
        attributes.get("case", ""),
        attributes.get("method", "fbdf2"),
    )


def require_variables(present: Container[str]) -> None:
    if missing := [name for name in REQUIRED if name not in present]:
        raise ValueError(
            f"it is not a whole solution, since it lacks {', '.join(missing)}. "
            "fbdf2.read_field reads a single field"
        )
