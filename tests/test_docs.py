"""Every code block of the manual."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib import pyplot

import fbdf2

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"))


def run_shell(text, command):
    """Lines of our command run. Those that install or need a cluster are only parsed."""
    if shutil.which("bash"):
        subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    for line in re.findall(r"(?m)^fbdf2 (.*)", text):
        arguments, _, target = line.partition(" > ")
        printed = command(*shlex.split(arguments, comments=True))
        if target:
            Path(target).write_text(printed)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_code_blocks(page, command):
    if page == "mpi.md":
        pytest.importorskip("mpi4py_fft", reason="the MPI page needs the mpi extra")
    names = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, page, "exec"), names)
        elif language == "toml":
            Path("case.toml").write_text(text)
            command("run", "case.toml", "--force")
        else:
            assert language == "sh"
            run_shell(text, command)
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", PAGES[page].read_text(encoding="utf-8")):
        assert (PAGES[page].parent / target).exists()


def test_the_reference_has_every_public_name():
    text = PAGES["reference.md"].read_text(encoding="utf-8")
    assert [name for name in fbdf2.__all__ if f"`{name}" not in text] == []
