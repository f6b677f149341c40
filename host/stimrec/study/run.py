"""A whole study, from its folder to its results."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from stimrec.analysis import Options
from stimrec.errors import InputError, RunError
from stimrec.formats import check_flags
from stimrec.report import VERSION, Row, write_rows
from stimrec.study import tidy
from stimrec.study.executors import run_here, run_on
from stimrec.study.repeatability import repeatability_rows
from stimrec.study.sources import Source, find_sources, sidecars
from stimrec.study.store import Store, key_of
from stimrec.study.wilcoxon import wilcoxon_rows
from stimrec.study.worker import Job, Result

PAGE = "report.html"
MOST_QUOTED = 5


@dataclass(frozen=True, kw_only=True)
class Study:
    """What `run_study` did. Files are named by their path within the study's folder."""

    rows: list[Row]
    """The rows of study.csv: one for each variable of each contraction."""
    report: Path
    analysed: tuple[str, ...]
    skipped: tuple[str, ...]
    """Those that an earlier run had finished."""
    failed: dict[str, str]
    """Each bad file, with the reason."""
    warnings: dict[str, list[str]]
    """Each good file that has any, with what its reader assumed and its faults and gaps."""
    labelling: str
    """How files were given to subjects and sessions, in a sentence."""


def run_study(
    folder: str | PathLike[str],
    out_dir: str | PathLike[str],
    *,
    names: str | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    fs_hz: float | None = None,
    units: str | None = None,
    variable: str | None = None,
    **options: Any,
) -> Study:
    """Analyse every recording under a folder or BIDS data set, and write tables and a report.

    `names` describes the file names, as in `"{subject}_{session}_{task}"`. The work runs on
    `executor`, or else in `workers` new processes (by default one a core). `progress` is called
    with the files done and their total. The other keywords are those of `read` and `analyze`.

    `out_dir` must be new, empty, or that of an earlier run, whose finished files are skipped.
    """
    settings = asdict(Options.of(**options))
    check_flags(fs_hz, units, None, None)
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    store = Store(Path(out_dir))
    sources, labelling = find_sources(Path(folder), names)
    reading = {"fs_hz": fs_hz, "units": units, "variable": variable}
    jobs = {
        s.name: Job(str(s.path), reading | {"emg": settings["channels"]}, settings) for s in sources
    }

    results, keys = _finished(sources, jobs, store)
    skipped = tuple(name for name, result in results.items() if "error" not in result)
    left = {name: jobs[name] for name in keys}
    show = progress or (lambda done, total: None)
    show(len(results), len(sources))
    with closing(run_on(executor, left) if executor else run_here(left, workers)) as finished:
        for name, result in finished:
            if "error" not in result:
                store.save(keys[name], result)
            results[name] = result
            show(len(results), len(sources))
    failed = _failures(sources, results)

    collected = tidy.collect(sources, results)
    used = {"names": names, "fs": fs_hz, "units": units, "variable": variable, **settings}
    store.publish(lambda scratch: _write(scratch, Path(folder), collected, labelling, used))
    return Study(
        rows=collected.rows,
        report=store.folder / PAGE,
        analysed=tuple(name for name in left if name not in failed),
        skipped=skipped,
        failed=failed,
        warnings={s.name: said for s in sources if (said := results[s.name].get("warnings"))},
        labelling=labelling,
    )


def _finished(
    sources: list[Source], jobs: dict[str, Job], store: Store
) -> tuple[dict[str, Result], dict[str, str]]:
    """The results that are known already, and the store's key for each of the other files."""
    results, keys = {}, {}
    for source in sources:
        try:
            if source.problem:
                raise InputError(source.problem)
            settings = {"version": VERSION, **asdict(jobs[source.name])}
            key = key_of([source.path, *sidecars(source.path)], settings)
        except InputError as error:
            results[source.name] = {"error": str(error)}
            continue
        if saved := store.load(key):
            results[source.name] = saved
        else:
            keys[source.name] = key
    return results, keys


def _failures(sources: list[Source], results: dict[str, Result]) -> dict[str, str]:
    """The bad files. Raises if there is nothing else, or if the executor lost some work."""
    if lost := len(sources) - len(results):
        raise RunError(
            f"The executor stopped with {lost} of {len(sources)} files to go. "
            "The finished ones are kept: run the study again."
        )
    failed = {
        source.name: results[source.name]["error"].replace(str(source.path), source.path.name)
        for source in sources
        if "error" in results[source.name]
    }
    if len(failed) == len(sources):
        quoted = [f"\n  {name}: {why}" for name, why in list(failed.items())[:MOST_QUOTED]]
        raise InputError(f"None of the {len(failed)} files could be analysed.{''.join(quoted)}")
    return failed


def _write(
    scratch: Path, folder: Path, collected: tidy.Collected, labelling: str, used: dict[str, Any]
) -> None:
    from stimrec.study.page import render_study  # Workers import this package, and never draw.

    tests, repeatability = wilcoxon_rows(collected), repeatability_rows(collected)
    files = {
        "study.csv": collected.rows,
        "contractions.csv": collected.contractions,
        "tests.csv": tests,
        "repeatability.csv": repeatability,
        "files.csv": collected.files,
    }
    for name, rows in files.items():
        write_rows(scratch / name, rows, if_empty=["condition"])
    page = render_study(folder.resolve().name, collected, files, labelling, used)
    (scratch / PAGE).write_text(page, encoding="utf-8", errors="replace")
