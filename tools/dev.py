#!/usr/bin/env python3
"""Run stimrec from a checkout, in a virtual environment that this script makes.

python3 tools/dev.py demo [ARGS]         record an emulated contraction and write its report
python3 tools/dev.py test [PYTEST ARGS]  run the tests
python3 tools/dev.py check               run ruff and the type checker
python3 tools/dev.py docs                build the manual in build/site; a broken link fails it
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EVERYTHING = f"{ROOT}[dev,live,formats,cluster,lsl,notebook,docs]"
# The stubs shadow standard modules such as `time`, so they live apart from the host's packages.
STUBS = ("--target", str(VENV / "micropython-stubs"), "micropython-rp2-rpi_pico-stubs")


def run(*args: str, cwd: Path | None = None) -> None:
    """Run the environment's Python, and exit with its status if it fails."""
    status = subprocess.call([str(PYTHON), *args], cwd=cwd)
    if status:
        sys.exit(status)


def install(*pip_args: str) -> None:
    """Install once for each state of pyproject.toml."""
    key = (ROOT / "pyproject.toml").read_bytes() + repr(pip_args).encode()
    stamp = VENV / f"installed-{hashlib.sha256(key).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing {pip_args[-1]} into {VENV}", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True)
    run("-m", "pip", "install", "--quiet", "--disable-pip-version-check", *pip_args)
    stamp.touch()


def demo(args: list[str]) -> None:
    install("--editable", str(ROOT))
    run("-m", "stimrec", "demo", *args)


def test(args: list[str]) -> None:
    install("--editable", EVERYTHING)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["PATH"] = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", "")])
    watched = {"-s", "--pdb"} & set(args)  # workers would swallow the output
    cores = [] if watched else ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
    run("-m", "pytest", *cores, *args, cwd=ROOT)


def check(_args: list[str]) -> None:
    install("--editable", EVERYTHING)
    install("--upgrade", *STUBS)
    run("-m", "ruff", "check", ".", cwd=ROOT)
    run("-m", "ruff", "format", "--check", ".", cwd=ROOT)
    run("-m", "basedpyright", "--project", ".", cwd=ROOT)
    run("-m", "basedpyright", "--project", "firmware", cwd=ROOT)


def docs(args: list[str]) -> None:
    install("--editable", EVERYTHING)
    strict = ("--fail-on-warning", "--fresh-env", "--quiet")
    run("-m", "sphinx", *strict, *args, "docs", "build/site", cwd=ROOT)
    print(f"Open {ROOT / 'build' / 'site' / 'index.html'}")


def main() -> None:
    commands = {"demo": demo, "test": test, "check": check, "docs": docs}
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything is installed)
        sys.exit("stimrec needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    commands[sys.argv[1]](sys.argv[2:])


if __name__ == "__main__":
    main()
