"""Draw the pictures of the tutorials, by running their commands: python -m tools.draw_tutorials"""

import contextlib
import re
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path

import stimrec
from stimrec.cli import main

DOCS = Path(__file__).resolve().parent.parent / "docs"


def examples(text: str) -> Iterator[tuple[str, str]]:
    """Each `python` block, each `toml` block that names its file, and each `stimrec` line."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python" or (language == "toml" and re.match(r"# \S+\.toml\n", code)):
            yield language, code
        elif language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("stimrec "))


def follow(page: Path) -> None:
    """Do what a reader of the page would, in the working directory."""
    namespace = {"__name__": "example"}
    for language, code in examples(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif status := main(shlex.split(code, comments=True)[1:]):
            raise RuntimeError(f"Exit status {status}: {code}")


def draw() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow(DOCS / "tutorials" / "analyse.md")
        follow(DOCS / "tutorials" / "fatigue.md")
        hold, trains = stimrec.read("hold.csv"), stimrec.read("s01.stimrec")
        figures = {
            "signals": hold.plot(10, 10.1),
            "fatigue": stimrec.analyze(hold).plot(),
            "rates": stimrec.analyze(trains).plot("MDF against time"),
        }
        for name, figure in figures.items():
            figure.savefig(DOCS / "img" / f"tutorial-{name}.png", dpi=100)


if __name__ == "__main__":
    draw()
