"""`fbdf2 case`, `fbdf2 check` and `fbdf2 plot`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fbdf2.cases import keys
from fbdf2.cases.case_file import built_in_cases
from fbdf2.fields.trajectory import Trajectory


def case(name: str | None) -> None:
    cases = built_in_cases()
    if name is None:
        for known, text in cases.items():
            print(f"{known:22}{text.splitlines()[0].removeprefix('# ')}")
    elif (text := keys.entry(cases, name)) is not None:
        print(text, end="")
    else:
        raise ValueError(f"there is no built-in case {name!r}. {keys.nearest(name, cases)}")


def check(path: Path, threads: int, quiet: bool) -> None:
    from fbdf2.io.run_folder import read_trajectory
    from fbdf2.io.sweep_folder import SweepFolder

    if (sweep := SweepFolder(path)).exists():
        first = sweep.run(next(iter(sweep.read_plan())))
        raise ValueError(f"{path} holds a sweep; check one of its runs, such as {first.path}")
    from fbdf2.measures.error import estimate_error

    print(estimate_error(read_trajectory(path), threads=threads, progress=not quiet))


def plot(
    paths: Sequence[Path], out: Path | None, movie: bool, window: Sequence[float] | None
) -> None:
    from fbdf2.cli import sweep_report
    from fbdf2.io.sweep_folder import SweepFolder
    from fbdf2.plots import fields, overview

    between = (window[0], window[1]) if window else None
    if out is None:
        beside = paths[0] if paths[0].is_dir() else paths[0].parent
        out = beside if len(paths) == 1 else Path("comparison")
    if len(paths) == 1 and (sweep := SweepFolder(paths[0])).exists():
        if not (begun := sweep_report.trajectories(sweep)):
            raise ValueError(f"no run of the sweep {sweep.path} has begun")
        out.mkdir(parents=True, exist_ok=True)
        print(*sweep_report.compare(sweep, begun, out, between), sep="\n")
        trajectories = list(begun.values())
    else:
        trajectories = _plot_runs(paths, out, between)
    for number, trajectory in enumerate(trajectories if movie else [], start=1):
        for name in trajectory.fields:
            run, field = f"-{number}" * (len(trajectories) > 1), overview.suffix(trajectory, name)
            fields.write_movie(trajectory, name, file := out / f"movie{run}{field}.gif")
            print(file)


def _plot_runs(
    paths: Sequence[Path], out: Path, between: tuple[float, float] | None
) -> list[Trajectory[Any]]:
    from fbdf2.io.run_folder import read_trajectory
    from fbdf2.plots import overview, style

    trajectories = [read_trajectory(path) for path in paths]
    labelled = dict(zip(_labels(paths, trajectories), trajectories, strict=True))
    figures = dict(overview.separate(labelled, between=between))
    if len(trajectories) == 1:
        figures["summary"] = overview.summary(trajectories[0], between=between)
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        style.save(figure, file := out / f"{name}.png")
        print(file)
    return trajectories


def _labels(paths: Sequence[Path], trajectories: Sequence[Trajectory[Any]]) -> list[str]:
    """The shortest labels that tell the runs apart."""
    literal = [str(path).replace("$", r"\$") for path in paths]
    for labels in (
        [rf"$\alpha$ = {trajectory.model._orders_in_words()}" for trajectory in trajectories],
        [path.resolve().name.replace("$", r"\$").lstrip("_") or "run" for path in paths],
    ):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{number}: {path}" for number, path in enumerate(literal, start=1)]
