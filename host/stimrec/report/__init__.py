"""Results for people and for spreadsheets: an HTML report, tidy tables and a terminal summary."""

from stimrec.report.terminal import print_summary
from stimrec.report.write import write_report

__all__ = ["print_summary", "write_report"]
