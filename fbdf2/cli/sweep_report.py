"""The table of a sweep, and its figures."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fbdf2.cases.case_file import value_of
from fbdf2.cli import console
from fbdf2.io.contents import StoredTrajectory
from fbdf2.io.csv_table import write_csv
from fbdf2.io.run_folder import read_trajectory
from fbdf2.io.sweep_folder import SweepFolder
from fbdf2.measures import power_law, structure

_OF_A_PHASE_FIELD = ("t", "steps", "energy", "length_scale", "roughness", "energy_exponent")


def write(
    folder: SweepFolder,
    done: Collection[str],
    failures: Mapping[str, str],
    *,
    draw: bool,
    quiet: bool,
) -> None:
    plan, found = folder.read_plan(), trajectories(folder)
    results = {name: _results(trajectory) for name, trajectory in found.items()}
    measured = [key for own in results.values() for key in own] or _OF_A_PHASE_FIELD
    rows = [
        {
            "folder": name,
            **settings,
            "status": "done" if name in done else "failed" if name in failures else "unfinished",
            **dict.fromkeys(measured, ""),
            **results.get(name, {}),
            "error": failures.get(name, ""),
        }
        for name, settings in plan.items()
    ]
    columns = {key: [row.get(key, "") for row in rows] for key in rows[0]}
    console.attempt(lambda: write_csv(folder.table, columns), folder.table.name)
    if draw and (finished := {name: found[name] for name in found if name in done}):
        console.attempt(lambda: compare(folder, finished, folder.path), "the comparison")
    if not quiet:
        _print({key: column for key, column in columns.items() if key not in ("folder", "error")})
        print(f"The results are in {folder.path}, and this table in {folder.table}")


def trajectories(folder: SweepFolder) -> dict[str, StoredTrajectory]:
    """The runs that have begun."""
    found = {}
    for name in folder.read_plan():
        with suppress(ValueError, OSError):
            found[name] = read_trajectory(folder.run(name).path)
    return found


def compare(
    folder: SweepFolder,
    found: Mapping[str, StoredTrajectory],
    out: Path,
    between: tuple[float, float] | None = None,
) -> list[Path]:
    from fbdf2.plots import overview, style

    plan, files = folder.read_plan(), []
    labelled = [
        ({key: value_of(text) for key, text in plan[name].items()}, trajectory)
        for name, trajectory in found.items()
    ]
    for name, figure in overview.compared(labelled, between=between):
        files.append(out / f"{name}.png")
        style.save(figure, files[-1])
    return files


def _results(trajectory: StoredTrajectory) -> dict[str, Any]:
    """The numbers at the end of a run. One that does not exist there is left empty."""
    log, names = trajectory.log, trajectory.fields
    last = trajectory._with(
        [field[-1:] for field in trajectory._all().values()], t=trajectory.t[-1:]
    )
    results: dict[str, Any] = {"t": trajectory.t[-1], "steps": trajectory.stats.steps}
    if "energy" in log:
        results["energy"] = log.energy[-1]
    for name in names:
        suffix = f"_{name}" * (len(names) > 1)
        if "energy" not in log:
            results[f"mass{suffix}"] = log[f"mass{suffix}"][-1]
        for measure in (structure.length_scale, structure.roughness):
            results[measure.__name__ + suffix] = ""
            with suppress(ValueError, MemoryError):
                results[measure.__name__ + suffix] = measure(last._of(name))[0]
    if "energy" in log:
        results["energy_exponent"] = ""
        with suppress(ValueError):
            if (law := power_law.fit([trajectory])).straight:
                results["energy_exponent"] = law.exponent
    return results


def _print(columns: Mapping[str, list[Any]]) -> None:
    cells = [
        [name, *(f"{value:.6g}" if isinstance(value, float) else str(value) for value in column)]
        for name, column in columns.items()
        if any(value != "" for value in column)
    ]
    for row in zip(*cells, strict=True):
        padded = (cell.ljust(max(map(len, c))) for cell, c in zip(row, cells, strict=True))
        print("  ".join(padded).rstrip())
