"""The `stimrec` command. Each subcommand is the function of its name in the module of its name.

Those modules import heavy libraries inside their functions, so that every command starts quickly.
"""

import importlib
import importlib.util
import io
import sys

import typer

from stimrec.errors import InputError, StimrecError

COMMANDS = (
    *("demo", "record", "live", "analyze", "info", "export", "study"),
    *("emulate", "simulate", "ports", "flash", "selftest"),
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Stimulate a muscle, record it and analyse it. Research use only.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        if importlib.util.find_spec(f"stimrec.cli.{name}"):
            app.command(name)(getattr(importlib.import_module(f"stimrec.cli.{name}"), name))
    return app


def main(args: list[str] | None = None) -> int:
    """Run a command and return its exit status: 0 done, 2 refused input, 1 a fault."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a pipe's code page may lack µ, or a user's words
    try:
        build_app()(args, prog_name="stimrec")
    except SystemExit as done:
        return int(done.code or 0)
    except (StimrecError, OSError) as error:
        print(f"stimrec: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
