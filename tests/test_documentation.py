"""The manual's code and the experiments run, in an empty folder and with no data."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = [
    x for x in sorted((ROOT / "experiments").glob("*.py")) if "__main__" in x.read_text("utf-8")
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "python")], ids=lambda x: x.name)
def test_python_blocks_run(page, tmp_path):
    code = "\n".join([*blocks(page, "python"), "print('reached the end')"])
    assert run(tmp_path, "-c", code).endswith("reached the end\n")


@pytest.mark.slow
@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "sh")], ids=lambda x: x.name)
def test_commands_run(page, tmp_path):
    """Installing and testing are what CI itself does."""
    commands = re.findall(r"(?:^|&& )(jaxterm [^#\n]*)", "".join(blocks(page, "sh")), re.M)
    assert [run(tmp_path, "-m", *shlex.split(command)) for command in commands]


@pytest.mark.experiments
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_experiments_run(script, tmp_path):
    parts = ["--only", "filters", "throughput", "memory", "replicated"] * (script.stem == "speed")
    printed = run(tmp_path, script, "--quick", *parts)
    assert len(printed.splitlines()) > 20 or "has no stand-in" in printed
