"""Who may import whom."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imports(paths):
    """The absolute imports of these files, wherever in them they stand."""
    found = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found.add(node.module)
    return found


def third_party(names):
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names


def test_analysis_knows_no_device_file_plot_or_emulator():
    names = imports((ROOT / "host/stimrec/analysis").rglob("*.py"))
    assert third_party(names) <= {"numpy", "scipy", "stimrec"}
    ours = {name.split(".")[1] for name in names if name.startswith("stimrec.")}
    assert ours <= {"analysis", "channel_list", "errors", "recording"}
    assert "stimrec" not in names


def test_the_protocol_needs_only_construct_and_numpy():
    names = imports((ROOT / "protocol").rglob("*.py"))
    assert third_party(names) == {"construct", "numpy", "stimrec_protocol"}


def test_the_firmware_core_imports_only_itself():
    assert imports((ROOT / "firmware/stimrec_fw").glob("*.py")) == set()


def test_the_command_line_loads_nothing_heavy_to_start():
    code = "import sys, stimrec.cli; stimrec.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"scipy", "matplotlib", "PySide6"}.isdisjoint(loaded)
