"""Plant small bugs in the safety code, one at a time, and report those that no test notices.

    python -m tools.mutate                        every target
    python -m tools.mutate train firmware         some targets
    python -m tools.mutate limits.py              the targets' files whose paths end like this
    python -m tools.mutate bench --survivors      only the mutants that were not yet seen to die

A mutant is a file with one bug planted in it. A test that fails on it kills it. Each survivor needs
either a new test, or an entry in tools/harmless_mutants.toml that says why no test could kill it.

All work is done in a scratch copy of the checkout. The tests first run once as they are, to learn
which lines each of them runs. Each mutant is then tried in a fork of that process, against the
tests that run its line. The likeliest killers go first, and the first failure ends the trial.
This needs a system with `fork`.
"""

import argparse
import ast
import contextlib
import copy
import gc
import importlib.util
import json
import os
import resource
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from inspect import CO_NEWLOCALS
from itertools import accumulate, permutations, takewhile
from pathlib import Path
from types import CodeType, FrameType, FunctionType
from typing import Any, NamedTuple, NoReturn

import pytest
from _pytest.runner import runtestprotocol
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.provider import OperatorProvider
from hypothesis import Phase, settings


class Target(NamedTuple):
    sources: list[str]
    """Patterns for the files to mutate."""
    tests: list[str]
    """The tests that must kill their mutants."""


TARGETS = {
    "train": Target(["host/stimrec/train.py"], ["tests/device/test_train.py"]),
    "firmware": Target(
        [
            f"firmware/stimrec_fw/{name}.py"
            for name in ("limits", "stimulator", "schedule", "states")
        ],
        ["tests/firmware"],
    ),
    "bench": Target(["host/stimrec/bench/*.py"], ["tests/bench", "tests/visit/test_visit.py"]),
    "plans": Target(["host/stimrec/plans/limits.py"], ["tests/plans"]),
}

ROOT = Path(__file__).resolve().parents[1]
HARMLESS = ROOT / "tools" / "harmless_mutants.toml"
KILLERS = ROOT / "build" / "mutant_killers.json"
"""Remembers, from one run to the next, which test killed each mutant."""
PACKAGE_FOLDERS = ("host", "protocol", "firmware", "boards")
MEMORY_BYTES = 4 << 30
PYTEST_OPTIONS = ("-qq", "--tb=short", "--assert=plain", "-p", "no:cacheprovider")


# Making the mutants.

# cosmic-ray would replace every operator by every other. These replacements are the likely slips.
ARITHMETIC = (
    *("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "FloorDiv_Mul", "Mod_FloorDiv", "Pow_Mul"),
    *("BitAnd_BitOr", "BitOr_BitAnd", "LShift_RShift", "RShift_LShift"),
)
COMPARISONS = (
    *("Lt_LtE", "Lt_GtE", "LtE_Lt", "LtE_Gt", "Gt_GtE", "Gt_LtE", "GtE_Gt", "GtE_Lt"),
    *("Eq_NotEq", "NotEq_Eq", "Is_IsNot", "IsNot_Is"),
)
OPERATORS = (
    *(f"ReplaceBinaryOperator_{change}" for change in ARITHMETIC),
    *(f"ReplaceComparisonOperator_{change}" for change in COMPARISONS),
    *("ReplaceUnaryOperator_Delete_Not", "ReplaceUnaryOperator_Delete_USub"),
    *("ReplaceTrueWithFalse", "ReplaceFalseWithTrue", "ReplaceAndWithOr", "ReplaceOrWithAnd"),
    *("ReplaceBreakWithContinue", "ReplaceContinueWithBreak", "ZeroIterationForLoop"),
    *("NumberReplacer", "ExceptionReplacer"),
)
TWINS = (
    *(("first", "second"), ("phase1", "phase2"), ("phase", "phase2"), ("code1", "code2")),
    *(("current", "ceiling"), ("on", "off"), ("up", "down"), ("pre", "post")),
)
"""Words that tell two similar names apart, as in `first_ma` and `second_ma`."""


class Edit(NamedTuple):
    """Replaces the characters from `start` up to `end`."""

    start: int
    end: int
    text: str


class Key(NamedTuple):
    """Names a mutant without a line number, so that the name outlasts edits elsewhere."""

    file: str
    function: str
    original: str
    mutated: str
    occurrence: int
    """Counts from 1, and tells identical lines of one function apart."""


@dataclass
class Mutant:
    key: Key
    source: str
    line: int
    statement: range
    """The lines of the changed statement. A test must run one of them to notice the change."""
    in_function: bool


class Source:
    """A file's text and syntax tree, and the mutants that can be made of it."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.text = Path(file).read_text(encoding="utf-8")
        self._lines = self.text.split("\n")
        self._line_starts = [0, *accumulate(len(line) + 1 for line in self._lines)]
        self._tree = ast.parse(self.text)

    def mutants(self) -> list[Mutant]:
        exempt = [self._span(node) for node in self._exempt_nodes()]
        statements = [(self._span(n), n) for n in ast.walk(self._tree) if isinstance(n, ast.stmt)]
        mutants, seen, occurrences = [], {self.text}, Counter()
        edits = {*self._library_edits(), *self._negations(), *self._omissions_and_mix_ups()}
        for start, end, text in sorted(edits):
            source = self.text[:start] + text + self.text[end:]
            if source in seen or any(low <= start and end <= high for low, high in exempt):
                continue
            seen.add(source)
            try:
                compile(source, self.file, "exec")
            except SyntaxError:  # For example, the `|` between two patterns has become `&`.
                continue
            around = [node for (low, high), node in statements if low <= start < high]
            line = self.text.count("\n", 0, start) + 1
            scopes = [
                node
                for node in around
                if isinstance(node, ast.FunctionDef | ast.ClassDef)
                and start >= self._span(node.body[0])[0]
            ]
            before = self.text[self._line_starts[line - 1] : start]
            after = self.text[end:].partition("\n")[0]
            name = (
                self.file,
                ".".join(scope.name for scope in scopes),
                _on_one_line(before + self.text[start:end] + after),
                _on_one_line(before + text + after),
            )
            occurrences[name] += 1
            statement = _own_lines(around[-1]) if around else range(line, line + 1)
            in_function = any(isinstance(scope, ast.FunctionDef) for scope in scopes)
            key = Key(*name, occurrences[name])
            mutants.append(Mutant(key, source, line, statement, in_function))
        return mutants

    def _span(self, node: Any) -> tuple[int, int]:
        """Where a node lies in the text. `ast` counts its columns in bytes."""

        def offset(line: int, column: int) -> int:
            characters = self._lines[line - 1].encode()[:column].decode()
            return self._line_starts[line - 1] + len(characters)

        return offset(node.lineno, node.col_offset), offset(node.end_lineno, node.end_col_offset)

    def _exempt_nodes(self) -> Iterator[ast.AST]:
        """Annotations, imports for them, and formatted messages are not mutated."""
        for node in ast.walk(self._tree):
            match node:
                case ast.JoinedStr() | ast.If(test=ast.Name(id="TYPE_CHECKING")):
                    yield node
                case ast.arg(annotation=hint) | ast.AnnAssign(annotation=hint) if hint:
                    yield hint
                case ast.FunctionDef(returns=hint) if hint:
                    yield hint

    def _library_edits(self) -> Iterator[Edit]:
        provider: Any = OperatorProvider()
        operators = [provider[name]() for name in OPERATORS]
        for node in ast_nodes(get_ast(self.text)):
            for operator in operators:
                for index, _ in enumerate(operator.mutation_positions(node)):
                    # An operator changes the node that it is given, so it gets a copy.
                    spare = copy.deepcopy(node, {id(node.parent): node.parent})
                    new = operator.mutate(spare, index).get_code(include_prefix=False).lstrip()
                    line, column = node.start_pos
                    start = self._line_starts[line - 1] + column
                    yield _narrowed(start, node.get_code(include_prefix=False), new)

    def _negations(self) -> Iterator[Edit]:
        """Reverse each condition that the operators on comparisons and on `not` do not reverse."""
        for node in ast.walk(self._tree):
            match node:
                case ast.If(test=test) | ast.While(test=test) | ast.IfExp(test=test):
                    conditions = [] if isinstance(test, ast.Compare | ast.UnaryOp) else [test]
                case ast.comprehension(ifs=tests):
                    conditions = [n for n in tests if not isinstance(n, ast.Compare | ast.UnaryOp)]
                case ast.Compare(ops=[ast.In() | ast.NotIn()]):
                    conditions = [node]
                case _:
                    conditions = []
            for start, end in map(self._span, conditions):
                yield Edit(start, end, f"(not ({self.text[start:end]}))")

    def _omissions_and_mix_ups(self) -> Iterator[Edit]:
        """What cosmic-ray lacks: a forgotten statement or operand, and a name for its twin."""
        nodes = list(ast.walk(self._tree))
        variables = {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}

        def text(node: ast.AST) -> str:
            return self.text[slice(*self._span(node))]

        for node in nodes:
            match node:
                case (
                    ast.Expr(value=ast.Call())
                    | ast.Assign(
                        targets=[
                            ast.Attribute()
                            | ast.Subscript()
                            | ast.Tuple(elts=[ast.Attribute(), *_]),
                            *_,
                        ]
                    )
                    | ast.AugAssign()
                    | ast.Raise()
                    | ast.Return(value=None)
                ):
                    yield Edit(*self._span(node), "pass")
                case ast.BoolOp(op=op, values=operands):
                    for dropped in operands:
                        kept = [each for each in operands if each is not dropped]
                        rest = ast.BoolOp(op, kept) if len(kept) > 1 else kept[0]
                        yield Edit(*self._span(node), f"({ast.unparse(rest)})")
                case ast.Call(func=ast.Name(id="min" | "max"), args=[_, _, *_] as operands):
                    for dropped in operands:
                        kept = [text(each) for each in operands if each is not dropped]
                        function = text(node.func) if len(kept) > 1 else ""
                        yield Edit(*self._span(node), f"{function}({', '.join(kept)})")
                case ast.IfExp(body=body, orelse=orelse):
                    yield from (Edit(*self._span(node), f"({text(n)})") for n in (body, orelse))
                case ast.Name(id=name, ctx=ast.Load()):
                    yield from (Edit(*self._span(node), twin) for twin in _twins(name) & variables)
                case ast.Attribute(attr=name, ctx=ast.Load()):
                    end = self._span(node)[1]
                    yield from (Edit(end - len(name), end, t) for t in _twins(name) & attributes)


def _twins(name: str) -> set[str]:
    words = name.split("_")
    return {
        "_".join(new if word == old else word for word in words)
        for pair in TWINS
        for old, new in permutations(pair)
        if old in words
    }


def _narrowed(start: int, old: str, new: str) -> Edit:
    """The edit that turns `old` into `new`, without the text that both begin or end with."""

    def shared(one: str, other: str) -> int:
        return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))

    head = shared(old[:-1], new)
    tail = shared(old[head:][::-1], new[head:][::-1])
    return Edit(start + head, start + len(old) - tail, new[head : len(new) - tail])


def _on_one_line(code: str) -> str:
    return " ".join(" ".join(line.partition("  # ")[0] for line in code.split("\n")).split())


def _own_lines(statement: ast.stmt) -> range:
    """A statement's lines, without those of the block that it opens."""
    block = getattr(statement, "body", None)
    last = block[0].lineno - 1 if block else statement.end_lineno
    return range(statement.lineno, max(statement.lineno, last or 0) + 1)


# Trying the mutants.


@dataclass(eq=False)
class Test:
    """A test that passes on the code as it is, and what it took and ran then."""

    item: pytest.Item
    cpu_s: float = 0.0
    wall_s: float = 0.0
    lines: dict[str, set[int]] = field(default_factory=dict)


class Verdict(NamedTuple):
    outcome: str
    """One of `OUTCOMES`."""
    detail: str = ""
    """The test that ended the trial, or for a survivor how many tests it passed."""


OUTCOMES = ("killed", "timed out", "harmless", "surviving")


class Trials:
    """A pytest plugin that takes over the collected tests, and runs them on each mutant."""

    def __init__(self, mutants: list[Mutant], killers: dict[Key, Verdict], budget_s: float) -> None:
        self.verdicts: dict[Key, Verdict] = {}
        self._mutants, self._killers, self._budget_s = mutants, killers, budget_s
        self._files = {str(Path(m.key.file).resolve()): m.key.file for m in mutants}
        self._tests: dict[str, Test] = {}
        self._functions: dict[str, list[FunctionType]] = defaultdict(list)
        self._trusted: set[tuple[str, bool]] = set()
        self._recent_killers: dict[tuple[str, str], list[str]] = defaultdict(list)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        _forbid_shrinking()

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Failed("The tests could not be collected.")
        for item in session.items:
            self._measure(item)
        total_s = sum(test.wall_s for test in self._tests.values())
        _progress(f"{len(self._tests)} tests pass in {total_s:.0f} s as the code is.")
        for each in gc.get_objects():
            if type(each) is FunctionType and each.__code__.co_filename in self._files:
                self._functions[each.__qualname__].append(each)
        gc.freeze()  # A fork's garbage collector would otherwise copy all the memory.
        for done, mutant in enumerate(self._mutants, 1):
            self.verdicts[mutant.key] = self._judge(mutant)
            if done % 100 == 0:
                _progress(f"{done} of {len(self._mutants)} mutants are done.")
        return True

    def _measure(self, item: pytest.Item) -> None:
        test = Test(item, lines={file: set() for file in self._files.values()})
        lines = {path: test.lines[file] for path, file in self._files.items()}

        def trace(frame: FrameType, _event: str, _argument: object) -> Any:
            ran = lines.get(frame.f_code.co_filename)
            if ran is None:
                return None
            ran.add(frame.f_lineno)
            return trace

        began_cpu_s, began_s = time.process_time(), time.monotonic()
        threading.settrace(trace)
        sys.settrace(trace)
        reports = runtestprotocol(item, log=False)
        sys.settrace(None)
        threading.settrace(None)
        test.cpu_s, test.wall_s = time.process_time() - began_cpu_s, time.monotonic() - began_s
        if all(report.passed for report in reports):
            self._tests[item.nodeid] = test
        elif any(report.failed for report in reports):
            _progress(f"{item.nodeid} fails as the code is, and is left out.")

    def _judge(self, mutant: Mutant) -> Verdict:
        file, function = mutant.key.file, mutant.key.function
        swaps = self._swaps(mutant)
        reimport = not swaps
        while True:
            covering = self._covering_tests(mutant, reimport)
            tests = self._within_budget(covering)
            with _written(Path(file), mutant.source):
                verdict = _run_in_fork(tests, swaps, reimport) if tests else None
            if verdict is None:
                return Verdict("surviving", f"passes {len(tests)} of {len(covering)} tests")
            if self._passes_unmutated(verdict.detail, reimport):
                recent = self._recent_killers[file, function]
                recent[:] = [verdict.detail, *(each for each in recent if each != verdict.detail)]
                return verdict

    def _swaps(self, mutant: Mutant) -> list[tuple[FunctionType, CodeType]]:
        """The loaded functions that the mutant changes, each with its new code.

        The list is empty if the change takes effect only on import, as that of a constant does.
        """
        if not mutant.in_function:
            return []
        new_codes = _function_codes(compile(mutant.source, Path(mutant.key.file).resolve(), "exec"))
        new = [code for code in new_codes if code.co_firstlineno <= mutant.line][-1]
        return [
            (function, new)
            for function in self._functions[new.co_qualname]
            if function.__code__.co_filename == new.co_filename
            and function.__code__.co_firstlineno == new.co_firstlineno
            and function.__code__.co_freevars == new.co_freevars
        ]

    def _covering_tests(self, mutant: Mutant, reimport: bool) -> list[Test]:
        """The tests that could notice the mutant, with the likeliest to kill it quickly first."""
        file = mutant.key.file
        tests = sorted(self._tests.values(), key=lambda test: test.wall_s)
        if mutant.in_function:
            tests = [test for test in tests if not test.lines[file].isdisjoint(mutant.statement)]
        # One more case of the same test function is less likely to kill than another function.
        cases, cost = Counter(), {}
        for test in tests:
            function = test.item.nodeid.partition("[")[0]
            cases[function] += 1
            cost[test] = test.wall_s * cases[function] ** 0.5
        favourites = self._recent_killers[file, mutant.key.function][:4]
        if mutant.key in self._killers:
            favourites.insert(0, self._killers[mutant.key].detail)

        def rank(test: Test) -> tuple[int, float]:
            name = test.item.nodeid
            return favourites.index(name) if name in favourites else len(favourites), cost[test]

        return sorted(tests, key=rank)

    def _within_budget(self, tests: list[Test]) -> list[Test]:
        """As many of the tests as fit in the budget. The first is run however long it takes."""
        chosen, left_s = [], self._budget_s
        for test in tests:
            if not chosen or test.wall_s <= left_s:
                chosen.append(test)
                left_s -= test.wall_s
        return chosen

    def _passes_unmutated(self, name: str, reimport: bool) -> bool:
        """A kill counts only if the same test passes in a fork without the mutant."""
        if (name, reimport) not in self._trusted:
            if _run_in_fork([self._tests[name]], [], reimport):
                _progress(f"{name} fails when it is run again, and is left out.")
                del self._tests[name]
                return False
            self._trusted.add((name, reimport))
        return True


def _function_codes(code: CodeType) -> Iterator[CodeType]:
    """The code of a module's functions and methods, in the order of their lines."""
    for inner in code.co_consts:
        if isinstance(inner, CodeType) and not inner.co_flags & CO_NEWLOCALS:  # It is a class.
            yield from _function_codes(inner)
        elif isinstance(inner, CodeType) and not inner.co_name.startswith("<"):
            yield inner


def _forbid_shrinking() -> None:
    """Any failing example kills a mutant, so Hypothesis need not look for the smallest."""
    settings.register_profile("first", settings.default, phases=[Phase.explicit, Phase.generate])
    settings.load_profile("first")


@contextlib.contextmanager
def _written(path: Path, source: str) -> Iterator[None]:
    """Put a mutant in the scratch copy, where a new import or a subprocess will find it."""
    original = path.read_bytes()
    path.write_text(source, encoding="utf-8")
    Path(importlib.util.cache_from_source(str(path))).unlink(missing_ok=True)
    try:
        yield
    finally:
        path.write_bytes(original)


class FirstFailure:
    """A pytest plugin for a fork, which runs the given tests and exits at the first failure."""

    def __init__(self, tests: list[Test], announce: Callable[[int], object]) -> None:
        self._tests, self._announce = tests, announce

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        _forbid_shrinking()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(1)  # Writing the failure's report would take longer than most tests.

    def pytest_runtestloop(self, session: pytest.Session) -> NoReturn:
        if session.testsfailed:
            os._exit(1)
        items = {item.nodeid: item for item in session.items}
        for index, test in enumerate(self._tests):
            self._announce(index)
            signal.setitimer(signal.ITIMER_PROF, 1 + 3 * test.cpu_s)
            if test.item.nodeid in items:  # A mutant can change the name of a test's case.
                runtestprotocol(items[test.item.nodeid], log=False)
        os._exit(0)

    def run(self, reimport: bool) -> None:
        session = self._tests[0].item.session
        if not reimport:
            session.config.pluginmanager.register(self)
            self.pytest_runtestloop(session)
        # Only the project is imported anew. The libraries, which take far longer, stay loaded.
        signal.setitimer(signal.ITIMER_PROF, 20)
        for name in list(sys.modules):
            if name.startswith(("stimrec", "tests.")) or name == "tests":
                del sys.modules[name]
        files = {str(test.item.path) for test in self._tests}
        pytest.main([*PYTEST_OPTIONS, "--basetemp=.reimported", *sorted(files)], [self])


def _run_in_fork(
    tests: list[Test], swaps: list[tuple[FunctionType, CodeType]], reimport: bool
) -> Verdict | None:
    """Run the tests in a child process. The result is None if they all pass."""
    reader, writer = os.pipe()
    child = os.fork()
    if not child:
        try:
            os.setsid()
            for stream in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            sys.dont_write_bytecode = True
            os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
            for function, code in swaps:
                function.__code__ = code
            FirstFailure(tests, lambda index: os.write(writer, b"%d " % index)).run(reimport)
        finally:
            os._exit(1)
    os.close(writer)
    # The child's own timer ends a busy loop. This longer wait ends a child that is blocked.
    test, blocked = tests[0], True
    try:
        while blocked and select.select([reader], [], [], 15 + 5 * test.wall_s)[0]:
            if begun := os.read(reader, 4096).split():
                test = tests[int(begun[-1])]
            else:
                blocked = False
    finally:
        os.close(reader)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if blocked or status == -signal.SIGPROF:
        return Verdict("timed out", test.item.nodeid)
    return Verdict("killed", test.item.nodeid) if status else None


def _progress(message: str) -> None:
    print(time.strftime("%H:%M:%S"), message, file=sys.stderr, flush=True)


# The command.


def read_harmless() -> set[Key]:
    entries = tomllib.loads(HARMLESS.read_text(encoding="utf-8")).get("harmless", [])
    if not all(entry.get("reason") for entry in entries):
        sys.exit(f"Each entry of {HARMLESS.name} needs a reason.")
    return {
        Key(entry["file"], entry["function"], entry["original"], text, entry.get("occurrence", 1))
        for entry in entries
        for text in entry["mutated"]
    }


def read_killers() -> dict[Key, Verdict]:
    rows = json.loads(KILLERS.read_text()) if KILLERS.exists() else []
    return {Key(*key): Verdict(*verdict) for key, verdict in rows}


def remember_killers(verdicts: dict[Key, Verdict]) -> None:
    merged = read_killers() | verdicts
    KILLERS.parent.mkdir(exist_ok=True)
    KILLERS.write_text(json.dumps([row for row in merged.items() if row[1].outcome != "surviving"]))


@contextlib.contextmanager
def scratch_copy() -> Iterator[None]:
    """Work in a copy of the checkout's files, uncommitted ones included, and import from it."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")
    with tempfile.TemporaryDirectory(prefix="mutate-") as folder, contextlib.chdir(folder):
        for name in names:
            if (ROOT / name).is_file():
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(ROOT / name, name)
        sys.path[:0] = [str(Path(name).resolve()) for name in (*PACKAGE_FOLDERS, ".")]
        os.environ["PYTHONPATH"] = os.pathsep.join(sys.path[: len(PACKAGE_FOLDERS)])
        yield


def run_trials(mutants: list[Mutant], tests: list[str], budget_s: float) -> dict[Key, Verdict]:
    """Try one target's mutants in a process of their own, which no other target's tests touch."""
    trials, result = Trials(mutants, read_killers(), budget_s), Path(".verdicts.json").resolve()
    if child := os.fork():
        if os.waitpid(child, 0)[1]:
            sys.exit("The trials did not finish.")
        return {Key(*key): Verdict(*verdict) for key, verdict in json.loads(result.read_text())}
    status = 1
    try:
        status = pytest.main([*PYTEST_OPTIONS, "--basetemp=.imported", *tests], [trials])
        result.write_text(json.dumps(list(trials.verdicts.items())))
        remember_killers(trials.verdicts)
    finally:
        sys.stdout.flush()
        os._exit(status)


def report(mutants: list[Mutant], verdicts: dict[Key, Verdict]) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for mutant in mutants:
        if verdict := verdicts.get(key := mutant.key):
            counts[key.file].update(["mutants", verdict.outcome])
            if verdict.outcome == "surviving":
                occurrence = f", occurrence {key.occurrence}" if key.occurrence > 1 else ""
                print(f"{key.file}:{mutant.line} {key.function}{occurrence} ({verdict.detail})")
                print(f"  - {key.original}\n  + {key.mutated}")
    columns, width = ("mutants", *OUTCOMES), max(map(len, counts), default=0)
    print(" " * width, *(f"{column:>10}" for column in columns))
    for file, count in counts.items():
        print(file.ljust(width), *(f"{count[column]:10}" for column in columns))


def choose(names: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The source files that these names select in each target, with that target's tests."""
    unknown = set(names)
    for target, (patterns, tests) in TARGETS.items():
        files = []
        for path in sorted(path for pattern in patterns for path in ROOT.glob(pattern)):
            if matches := {name for name in names if name == target or path.match(name)}:
                files.append(path.relative_to(ROOT).as_posix())
                unknown -= matches
        if files:
            yield files, tests
    if unknown:
        sys.exit(f"No target or file of a target is called {' or '.join(sorted(unknown))}.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("targets", nargs="*", default=list(TARGETS), help=f"{', '.join(TARGETS)}, or a file")
    add("--survivors", action="store_true", help="trust the kills of earlier runs")
    add("--tests", nargs="+", help="use these tests in place of the target's")
    add("--harmless", action="store_true", help="also check that no harmless mutant is killed")
    add("--budget-s", type=float, default=2, help="seconds of tests for one mutant (default 2)")
    args = parser.parse_args()
    chosen, harmless, killers = list(choose(args.targets)), read_harmless(), read_killers()

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.dont_write_bytecode = False
    with contextlib.suppress(ValueError):  # A lower limit may already be in force.
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    mutants: list[Mutant] = []
    verdicts = dict(killers) if args.survivors else {}
    if not args.harmless:
        verdicts |= dict.fromkeys(harmless, Verdict("harmless"))
    with scratch_copy():
        for files, tests in chosen:
            made = [mutant for file in files for mutant in Source(file).mutants()]
            mutants += made
            if untried := [mutant for mutant in made if mutant.key not in verdicts]:
                verdicts |= run_trials(untried, args.tests or tests, args.budget_s)

    keys = {mutant.key for mutant in mutants} & verdicts.keys()
    wrong = [key for key in harmless & keys if verdicts[key].outcome in ("killed", "timed out")]
    for key in sorted(wrong):
        print(
            f"{key.file}: `{key.mutated}` is listed as harmless, but fails {verdicts[key].detail}"
        )
    for key in sorted(harmless - keys):
        if any(key.file in files for files, _ in chosen):
            print(f"{key.file}: `{key.mutated}` is listed as harmless, but is no longer made.")
    verdicts |= dict.fromkeys(harmless.difference(wrong), Verdict("harmless"))
    report(mutants, verdicts)
    if wrong or any(verdicts[key].outcome == "surviving" for key in keys):
        sys.exit(1)


if __name__ == "__main__":
    main()
