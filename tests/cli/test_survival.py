"""Kills, signals and full disks. The command runs in forked children, which start quickly."""

import multiprocessing
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from commands import finish, start, wait_for
from reference import assert_same_run

import fbdf2
from fbdf2.cli.main import main

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning"),
    pytest.mark.usefixtures("no_pictures"),
    pytest.mark.slow,
]
LONG = ["--set", "time.t_end=4", "output.save_every=1", "output.checkpoint_seconds=0.02"]


def child(*arguments, prepare=lambda: None):
    def work():
        prepare()
        sys.exit(main([*arguments, "--quiet"]))

    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    process.start()
    return process


def assert_same_folder(folder):
    assert_same_run(fbdf2.load(f"{folder}/solution.nc"), fbdf2.load("unbroken"))
    assert Path(folder, "log.csv").read_bytes() == Path("unbroken/log.csv").read_bytes()
    names = {path.name for path in Path(folder).iterdir()} - {".lock", "summary.png"}
    assert names == {"case.toml", "checkpoint.h5", "log.csv", "solution.nc"}


def test_kills_at_random_moments(command):
    command("run", "case.toml", "--out", "unbroken", *LONG)
    rng, kills = random.Random(0), 0
    while kills < 12:
        shutil.rmtree("case-run", ignore_errors=True)
        for attempt in range(100):
            begun = Path("case-run/case.toml").exists()
            process = child("resume", "case-run") if begun else child("run", "case.toml", *LONG)
            time.sleep(rng.uniform(0, 0.3 + 0.02 * attempt))
            process.kill()
            process.join()
            if process.exitcode != -signal.SIGKILL:
                break
            kills += 1
        assert process.exitcode == 0
        assert_same_folder("case-run")


def test_a_kill_before_each_file_is_finished(command):
    short = ["--set", "time.steps=0.5", "output.save_at=[0.25]"]
    command("run", "case.toml", "--out", "unbroken", *short)
    for moment in range(1, 100):

        def die_at_a_sync(left=[moment]):  # noqa: B006
            def sync(descriptor):
                left[0] -= 1
                if left[0] == 0:
                    os.kill(os.getpid(), signal.SIGKILL)

            os.fsync = sync

        process = child("run", "case.toml", "--out", f"{moment}", *short, prepare=die_at_a_sync)
        process.join()
        if process.exitcode == 0:
            break
        if Path(f"{moment}/case.toml").exists():
            command("resume", moment)
        else:
            command("run", "case.toml", "--out", moment, *short)
        assert_same_folder(f"{moment}")
    assert 15 < moment < 99


@pytest.mark.parametrize("limit", [3_000, 100_000])
def test_a_full_disk(command, limit):
    import resource

    command("run", "case.toml", "--out", "unbroken", *LONG)
    process = child(
        "run",
        "case.toml",
        *LONG,
        prepare=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    process.join()
    assert process.exitcode == 1 and not list(Path("case-run").rglob("*.partial"))
    command("resume", "case-run")
    assert_same_folder("case-run")


def test_a_signal_writes_a_checkpoint_and_a_folder_is_not_shared(command):
    number = signal.SIGTERM
    slow = ["--set", "time.steps=2e-3", "time.t_end=1.5", "output.save_at=[0.1]"]
    process = start("run", "case.toml", *slow)
    wait_for("case-run/snapshots/phi-0.1.h5", process)
    process.send_signal(signal.SIGSTOP)
    try:
        assert "in use" in command("resume", "case-run", status=2)
        assert "in use" in command("run", "case.toml", "--force", status=2)
        assert fbdf2.load("case-run").t.tolist() == [0]  # as of the last checkpoint
    finally:
        process.send_signal(number)
        process.send_signal(signal.SIGCONT)
    status, text = finish(process)
    assert status == 128 + number and "fbdf2 resume case-run" in text
    assert (
        0.1 <= fbdf2.Simulation.load("case-run").t == fbdf2.load("case-run/solution.nc").t[-1] < 1.5
    )
    command("resume", "case-run")
    command("run", "case.toml", "--out", "unbroken", *slow)
    assert_same_folder("case-run")
