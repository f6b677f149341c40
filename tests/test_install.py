"""An installed copy needs nothing of the checkout. These tests download the dependencies."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*args, cwd):
    done = subprocess.run(args, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    for name, source in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
        run(scripts / "pip", "install", source, cwd=tmp_path)
        run(scripts / "stimrec", "demo", "--out", name, cwd=tmp_path)
        assert "data:image" in (tmp_path / name / "report" / "report.html").read_text("utf-8")
        plan = ("--plan", "fatigue-1990", "--dry-run")
        run(scripts / "stimrec", "record", "--port", "emu", *plan, cwd=tmp_path)
        run(scripts / "pip", "uninstall", "--yes", "stimrec", cwd=tmp_path)
