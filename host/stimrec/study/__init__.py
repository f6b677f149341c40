"""Many recordings at once: one tidy table, slopes by condition, tests and repeatability."""

from stimrec.study.executors import dask_executor as dask_executor
from stimrec.study.run import Study, run_study

__all__ = ["Study", "run_study"]
