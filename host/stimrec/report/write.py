"""The folder that `stimrec analyze --out` writes."""

import json
from os import PathLike
from pathlib import Path

from stimrec._util.atomic import new_folder
from stimrec.analysis import Analysis
from stimrec.recording import Recording
from stimrec.report.tables import tables, write_rows

PAGE = "report.html"


def write_report(recording: Recording, analysis: Analysis, out_dir: str | PathLike[str]) -> Path:
    """Write report.html, analysis.json and the CSV tables, and return the page's path.

    The folder must be new or empty. It appears whole or not at all.
    """
    from stimrec.report.page import render_report  # matplotlib is slow to import.

    with new_folder(out_dir) as folder:
        found = tables(recording, analysis)
        for name, rows in found.items():
            write_rows(folder / name, rows)
        (folder / "analysis.json").write_text(json.dumps(analysis.to_dict()), encoding="utf-8")
        page = render_report(recording, analysis, [*found, "analysis.json"])
        (folder / PAGE).write_text(page, encoding="utf-8", errors="replace")
    return Path(out_dir) / PAGE
