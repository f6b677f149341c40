import pytest
import typer.main

from stimrec._util import wording
from stimrec.cli import build_app

COMMANDS = typer.main.get_command(build_app()).commands


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give `ied_mm` or `separate=True`.", "Give --ied-mm or --separate."),
        ('Use `mode="voluntary"` with `start_s`.', "Use --mode voluntary with --start."),
        ("Try `band_hz=(20, 500)`.", "Try --band-hz 20 500."),
        ("`stimrec ports` lists them; `force` is no keyword.", None),
    ],
)
def test_a_command_shows_keywords_as_its_flags(message, shown):
    assert wording.as_flags(message) == (shown or message)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_gives_a_switch_no_value(command, cli):
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown
    assert "bool" not in shown.lower()
