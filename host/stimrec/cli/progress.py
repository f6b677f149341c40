"""The progress bar of every command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: float = 1, unit: str = "") -> Iterator[Callable[..., None]]:
    """Yield `show(done, total=total)`. With a `unit` it counts, and without it gives a percentage.

    It is drawn only where standard error is a terminal, and in a thread of its own, so that a
    stuck terminal delays nothing.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    count = progress.TextColumn(f"{{task.completed:.0f}}/{{task.fields[of]:g}} {unit}")
    amount = count if unit else progress.TaskProgressColumn()
    columns = label, progress.BarColumn(), amount, progress.TimeRemainingColumn()
    with progress.Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=None, of=total)
        yield lambda done, total=total: bar.update(task, completed=done, total=total, of=total)
