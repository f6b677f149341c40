"""Results for people and for spreadsheets: an HTML report, tidy tables and a terminal summary."""

from stimrec.report import summary as summary
from stimrec.report import tables as tables
from stimrec.report import wording as wording
from stimrec.report.comparison import MEASURES as MEASURES
from stimrec.report.comparison import slope_table as slope_table
from stimrec.report.conditions import FACTORS as FACTORS
from stimrec.report.conditions import Condition as Condition
from stimrec.report.conditions import condition as condition
from stimrec.report.conditions import is_compared as is_compared
from stimrec.report.figures.canvas import house_style as house_style
from stimrec.report.figures.comparison import Slopes as Slopes
from stimrec.report.figures.comparison import slope_bars as slope_bars
from stimrec.report.html import render as render
from stimrec.report.methods import methods as methods
from stimrec.report.methods import references as references
from stimrec.report.summary import Cell as Cell
from stimrec.report.summary import Table as Table
from stimrec.report.tables import FILES as FILES
from stimrec.report.tables import Row as Row
from stimrec.report.tables import write_rows as write_rows
from stimrec.report.terminal import print_summary
from stimrec.report.wording import MISSING as MISSING
from stimrec.report.wording import SLOWING as SLOWING
from stimrec.report.wording import VARIABLES as VARIABLES
from stimrec.report.wording import VERSION as VERSION
from stimrec.report.wording import count as count
from stimrec.report.wording import fixed as fixed
from stimrec.report.wording import number as number
from stimrec.report.write import write_report

__all__ = ["print_summary", "write_report"]
