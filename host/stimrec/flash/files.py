"""The files that a board runs: the firmware, its settings and the two start-up scripts."""

import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

import stimrec_fw
from stimrec.board import Board
from stimrec.errors import RunError

PACKAGE = "stimrec_fw"
SCRIPTS = ("boot.py", "main.py")
SCRIPT_MARK = b"# stimrec:"
"""How our start-up scripts begin, which tells them from a user's."""
ARCHITECTURES = {"rp2040": "armv6m", "rp2350": "armv7emsp"}
MPY_VERSION = (6, 3)
"""The format of compiled files, which MicroPython has kept since 1.23."""
_EMITTER_MARK = re.compile(rb"^( *)@(native|viper)\b", re.MULTILINE)  # see stimrec_fw.emitters


def source_files(board: Board) -> dict[str, bytes]:
    """Source text by its path on the board."""
    root = Path(stimrec_fw.__file__).parent
    files = {f"{PACKAGE}/settings.py": f"SETTINGS = {board.firmware_settings()!r}\n".encode()}
    for path in sorted(root.rglob("*.py")):
        name = path.name if path.name in SCRIPTS else path.relative_to(root.parent).as_posix()
        files[name] = _EMITTER_MARK.sub(rb"\1@micropython.\2", path.read_bytes())
    return files


def compiled_files(board: Board) -> dict[str, bytes]:
    """The same, with all but the scripts compiled for the board's chip."""
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in source_files(board).items():
            if name in SCRIPTS:
                files[name] = text
            else:
                compiled = _compile(name, text, ARCHITECTURES[board.chip], Path(folder))
                files[name.removesuffix(".py") + ".mpy"] = compiled
    return files


def _compile(name: str, text: bytes, architecture: str, folder: Path) -> bytes:
    source, target = folder / "module.py", folder / "module.mpy"
    source.write_bytes(text)
    arguments = (f"-march={architecture}", "-s", name, "-o", str(target), str(source))
    process = mpy_cross.run(
        *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    output, _ = process.communicate()
    if process.returncode:
        raise RunError(f"mpy-cross cannot compile {name}:\n{output}")
    compiled = target.read_bytes()
    is_native = compiled[2] >> 2
    if compiled[1] != MPY_VERSION[0] or (is_native and compiled[2] & 3 != MPY_VERSION[1]):
        raise RunError(
            "The installed mpy-cross writes a newer format than this stimrec knows. "
            "Run `pip install 'mpy-cross<1.30'`."
        )
    return compiled
