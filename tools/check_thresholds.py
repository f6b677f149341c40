"""Double and halve each numeric constant of some modules, and see whether a test then fails.

    python -m tools.check_thresholds host/stimrec/analysis/fatigue --tests tests/fatigue
    python -m tools.check_thresholds host/stimrec/analysis --count

The tests run once as they are. Each change then runs in a fork, against the tests that reached a
function which reads the constant, quickest first. It needs a system with `fork`.
"""

import argparse
import ast
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

import numpy as np
import pytest
from _pytest.runner import runtestprotocol
from hypothesis import Phase, settings


def constants(paths: list[Path]) -> Iterator[tuple[Path, str]]:
    """Each name in capitals that a module binds to numbers written out there."""
    for path in sorted(file for each in paths for file in [*each.rglob("*.py"), each]):
        for node in ast.parse(path.read_text()).body if path.is_file() else ():
            if isinstance(node, ast.Assign) and not isinstance(node.value, ast.Dict | ast.Name):
                values = (n.value for n in ast.walk(node.value) if isinstance(n, ast.Constant))
                if any(type(value) in (int, float) for value in values):
                    names = (n.id for n in ast.walk(node.targets[0]) if isinstance(n, ast.Name))
                    yield from ((path, name) for name in names if name.isupper())


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(scaled(each, factor) for each in value)
    if isinstance(value, int | np.ndarray):
        return np.asarray(value * factor).astype(np.asarray(value).dtype)[()]
    return value * factor


class Mutations:
    """A pytest plugin that takes over the running of the collected tests."""

    def __init__(self, chosen: list[tuple[Path, str]], factor: float, budget_s: float) -> None:
        self._chosen, self._factors, self._budget_s = chosen, (1 / factor, factor), budget_s

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        settings.register_profile("once", settings.default, phases=[Phase.generate])
        settings.load_profile("once")
        reach = sorted(filter(None, map(self._reach, session.items)), key=lambda each: each[0])
        unnoticed = 0
        for path, name in self._chosen:
            items = [item for _, item, names in reach if name in names]
            items.sort(key=lambda item: "threshold" not in item.nodeid)
            failed = [self._fails(path, name, factor, items) for factor in self._factors]
            unnoticed += failed.count(False)
            verdicts = ["fails" if each else "UNNOTICED" for each in failed]
            print(f"{path.stem}.{name}: lowered {verdicts[0]}, raised {verdicts[1]}", flush=True)
        print(f"{len(self._chosen)} constants; {unnoticed} of their changes went unnoticed")
        return True

    def _reach(self, item: pytest.Item) -> tuple[float, pytest.Item, set[str]] | None:
        """A passing test's CPU time, and the global names in the functions that it ran."""
        codes: set[CodeType] = set()

        def called(frame: FrameType, _event: str, _argument: object) -> None:
            codes.add(frame.f_code)

        _clear_caches()
        began = time.process_time()
        sys.settrace(called)
        passed = _passes(item)
        sys.settrace(None)
        names = {name for code in codes if "stimrec" in code.co_filename for name in code.co_names}
        if not passed:
            print(f"{item.nodeid} fails as it is", flush=True)
        return (time.process_time() - began, item, names) if passed else None

    def _fails(self, path: Path, name: str, factor: float, items: list[pytest.Item]) -> bool:
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
        signal.setitimer(signal.ITIMER_PROF, self._budget_s)
        modules = [module for key, module in sys.modules.items() if key.startswith("stimrec")]
        home = next(m for m in modules if Path(m.__file__ or "") == path.resolve())
        old = getattr(home, name)
        for module in modules:
            if vars(module).get(name) is old:
                setattr(module, name, scaled(old, factor))
        _clear_caches()
        os._exit(0 if all(map(_passes, items)) else 1)


def _passes(item: pytest.Item) -> bool:
    return not any(report.failed for report in runtestprotocol(item, log=False))


def _clear_caches() -> None:
    for key, module in list(sys.modules.items()):
        for value in vars(module).values() if key.startswith("stimrec.analysis") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("paths", type=Path, nargs="+", help="modules, or folders of them")
    parser.add_argument("--tests", nargs="+", default=["tests"])
    parser.add_argument("--only", nargs="+", help="the names of some constants")
    parser.add_argument("--factor", type=float, default=2)
    parser.add_argument("--count", action="store_true", help="only count the constants")
    parser.add_argument("--budget-s", type=float, default=30, help="CPU time for each change")
    args = parser.parse_args()
    chosen = [each for each in constants(args.paths) if not args.only or each[1] in args.only]
    if args.count:
        print(len(chosen))
    else:
        options = ["-q", "-s", "--tb=no", "--disable-warnings", "-p", "no:cacheprovider"]
        pytest.main([*options, *args.tests], [Mutations(chosen, args.factor, args.budget_s)])


if __name__ == "__main__":
    main()
