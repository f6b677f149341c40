"""The flags that describe one train, and the `Train` that they make."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec._util.wording import flag_of
from stimrec.cli.flag_groups import given
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Board, Train

_RENAMED = {"rate_hz": "--stim-hz", "current_ma": "--stim-ma"}
_FIELD = re.compile(r"(?<![\w.-])(?:[a-z][a-z0-9_]*_(?:us|ma|hz|s)|seconds(?= must))\b")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="One train")


StimHz = Annotated[float | None, _option("HZ", "The pulse rate, 1 to 100.")]
StimMa = Annotated[float | None, _option("MA", "The current of the first phase.")]
Pulses = Annotated[int | None, _option("N", "The train's length in pulses, in place of --seconds.")]
PhaseUs = Annotated[int | None, _option("US", "The first phase, 50 to 1000; by default 100.")]
GapUs = Annotated[int | None, _option("US", "Between the phases, 0 to 200; by default 50.")]
Phase2Us = Annotated[
    int | None, _option("US", "The second phase, if it differs. Its current balances the charge.")
]
AnodicFirst = Annotated[
    bool, typer.Option("--anodic-first", help="Reverse the polarity.", rich_help_panel="One train")
]
PreBlankUs = Annotated[int | None, _option("US", "Blanking before each pulse, 100 to 2000.")]
PostBlankUs = Annotated[int | None, _option("US", "Blanking after each pulse, 500 to 5000.")]
OnS = Annotated[float | None, _option("S", "The length of each burst of a duty cycle.")]
OffS = Annotated[float | None, _option("S", "The pause between bursts.")]
RampUpS = Annotated[float | None, _option("S", "The rise at the start of the train or each burst.")]
RampDownS = Annotated[float | None, _option("S", "The fall at its end.")]
RampFromMa = Annotated[float | None, _option("MA", "Where ramps begin and end; by default 0.")]


def flag(field: str) -> str:
    """The flag for a field of `Train`."""
    return _RENAMED.get(field, flag_of(field))


@dataclass(frozen=True, kw_only=True)
class TrainFlags:
    stim_hz: StimHz = None
    stim_ma: StimMa = None
    pulses: Pulses = None
    phase_us: PhaseUs = None
    gap_us: GapUs = None
    phase2_us: Phase2Us = None
    anodic_first: AnodicFirst = False
    pre_blank_us: PreBlankUs = None
    post_blank_us: PostBlankUs = None
    on_s: OnS = None
    off_s: OffS = None
    ramp_up_s: RampUpS = None
    ramp_down_s: RampDownS = None
    ramp_from_ma: RampFromMa = None


def make_train(
    flags: TrainFlags, seconds: float | None, board: "Board", fs_hz: int
) -> "Train | None":
    """The checked train that the given flags describe, or `None` if there are none."""
    from stimrec import Train

    names = {"stim_hz": "rate_hz", "stim_ma": "current_ma"}
    fields = {names.get(name, name): value for name, value in given(**vars(flags)).items()}
    if not fields:
        return None
    if "pulses" in fields and seconds is not None:
        raise InputError("Give the train's length as --seconds or as --pulses, not both.")
    single = fields.get("pulses") == 1
    if "current_ma" not in fields or not ("rate_hz" in fields or single):
        raise InputError("A train needs both --stim-hz and --stim-ma.")
    if "on_s" in fields and "off_s" not in fields:
        raise InputError("--on-s needs --off-s: with no pause, the train would be continuous.")
    try:
        train = Train(seconds=seconds, **fields)
        train.check(board, fs_hz)
    except InputError as error:
        raise InputError(_FIELD.sub(lambda found: flag(found[0]), str(error))) from None
    return train
