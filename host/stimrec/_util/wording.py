"""Messages for two kinds of caller.

Below the command line, a message names an option as Python spells it, in backticks: `ied_mm`, or
`mode="voluntary"` with a value. The commands show the same message with their flags.
"""

import re

_KEYWORD_LIST = """
    band_hz board ceiling_ma channels clear_fault cv_method cv_range_m_s electrode_cm2 emg epoch_s
    fs_hz grid heartbeat_ms ied_mm m_wave_ms mains_hz max_dose_mc max_pulses min_correlation mode
    montage muscle names order_seed out_dir plan port reference_degc reference_uv resume scheduler
    separate session start_s stop_s strategy subject task to trigger units variable window_ms
    force_channel force_gain force_zero mvc_force workers yes
    measure_anew moved redo skip keep visit
    force_unit max_pause_s uv_per_count
"""
_KEYWORDS = frozenset(_KEYWORD_LIST.split())
_OTHER_SPELLING = {"emg": "channels", "out_dir": "out", "start_s": "start", "stop_s": "stop"}


def flag_of(keyword: str) -> str:
    """The command line's name for a keyword."""
    return "--" + _OTHER_SPELLING.get(keyword, keyword).replace("_", "-")


def as_flags(message: str) -> str:
    """The message with each keyword as its flag: `band_hz=(20, 500)` is --band-hz 20 500."""

    def flag(found: re.Match[str]) -> str:
        keyword, value = found[1], found[2]
        if keyword not in _KEYWORDS:
            return found[0]
        if value in (None, "True"):
            return flag_of(keyword)
        words = value[1:-1].replace(",", "") if value.startswith("(") else value.strip("\"'")
        return f"{flag_of(keyword)} {words}"

    return re.sub(r"`(\w+)(?:=([^`]+))?`", flag, message)


def printable(text: str) -> str:
    """A file's text with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text)
