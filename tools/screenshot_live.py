"""Make the pictures of the live window in docs/img, offscreen and in virtual time.

python -m tools.screenshot_live
"""

import contextlib
import os
import tempfile
import time
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QWidget

from tests.live.rig import Rig, discard

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "img"
SIZES = {"live.png": (1366, 768), "live-1920.png": (1920, 1080)}
PLAN = """
format = 1
steps = [
    { kind = "train", name = "20 Hz, low", rate_hz = 20, current_ma = 22, seconds = 20 },
    { kind = "rest", seconds = 180 },
    { kind = "train", name = "30 Hz, high", rate_hz = 30, current_ma = 55, seconds = 20 },
    { kind = "rest", seconds = 180 },
    { kind = "mvc" },
]
"""
VISIT_PLAN = """
format = 1
steps = [
    { kind = "mvc", rest_s = 180 },
    { kind = "search", rest_s = 180 },
    { kind = "train", level = "high", rate_hz = [20, 30, 40], seconds = 10, rest_s = 180 },
]
"""


def save(rig: Rig, widget: QWidget, name: str) -> None:
    for _ in range(2):
        rig.settle()
        rig.app.processEvents()
    path = IMAGES / name
    widget.grab().save(str(path))
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256)
    small.save(path, optimize=True)
    print(f"Wrote {path}")


def main() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as name:
        plan = Path(name) / "plan.toml"
        plan.write_text(PLAN, encoding="utf-8")
        rig = Rig(Path(name) / "s07.stimrec", "pico-array8", plan, ceiling_ma=60)
        window = rig.window
        window.traces.span.setCurrentIndex(window.traces.span.findData(0.25))
        rig.start_plan()
        rig.run_until(lambda: len(rig.pulses_s) > 870, most_s=120)
        for picture, size in SIZES.items():
            window.resize(*size)
            save(rig, window, picture)
        window.resize(*SIZES["live.png"])

        rig.click(window.stop_button)
        rig.run(0.3)
        window.pages.setCurrentWidget(window.placing)
        rig.subject.rest(600)
        rig.subject.place_array(8)
        rig.click(window.placing.contract)
        rig.run(2)
        save(rig, window.placing, "placement.png")
        discard(window)
        rig.device.close()
        draw_visit(Path(name))


def draw_visit(folder: Path) -> None:
    (plan := folder / "rates.toml").write_text(VISIT_PLAN, encoding="utf-8")
    with contextlib.chdir(folder):
        rig = Rig(Path("S07-day1"), "pico-array8", visit=True, subject="S07", ceiling_ma=70)
        window = rig.window
        window.resize(*SIZES["live.png"])
        rig.load(plan)
        rig.start_plan()
        rig.run_until(lambda: rig.worker.idle, most_s=120)
        assert window.results_page
        assert window.visit_page
        while "Report:" not in window.results_page.text.toPlainText():
            rig.run(0.1)
            time.sleep(0.1)
        window.controls.setCurrentWidget(window.visit_page)
        save(rig, window, "live-visit.png")
        discard(window)
        rig.device.close()


if __name__ == "__main__":
    main()
