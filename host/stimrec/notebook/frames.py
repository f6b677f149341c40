"""The report's tables as pandas data frames."""

from stimrec._util.presenting import DataFrame
from stimrec.errors import InputError
from stimrec.notebook.needs import Results, contractions_of, optional
from stimrec.report import tables


def to_dataframe(results: Results, table: str) -> DataFrame:
    pandas = optional("pandas")
    found = tables.result_tables(contractions_of(results))
    if (rows := found.get(f"{table}.csv")) is None:
        names = ", ".join(name.removesuffix(".csv") for name in found)
        raise InputError(f"There is no table {table!r}. There are {names}.")
    frame = pandas.DataFrame(rows, columns=None if rows else tables.empty_columns(f"{table}.csv"))
    return frame.astype({name: float for name in frame if frame[name].isna().all()})
