"""Run by `c3d.py` as a script: `c3d_worker.py FILE RESULT.npz MEMORY_BYTES`.

A bug in this script ends it with Python's usual status of 1, and a damaged file with another.
"""

import sys
from pathlib import Path
from typing import Any, NoReturn

import ezc3d
import numpy as np

SPARE_BYTES = 512 << 20
DAMAGED_STATUS = 3


def refuse(reason: str) -> NoReturn:
    print(reason, file=sys.stderr)
    sys.exit(DAMAGED_STATUS)


def numbers(group: Any, key: str) -> np.ndarray:
    """A parameter's values as one row, which is empty if the group lacks the parameter."""
    values = np.ravel(group[key]["value"] if key in group else [])
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        refuse(f"its parameter {key} does not hold numbers")
    return values


def limit_memory(more_bytes: int) -> None:
    """On Linux, make a false count fail at once, and not when the machine's memory is gone."""
    if sys.platform == "linux":
        import resource

        pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0])
        limit = pages * resource.getpagesize() + more_bytes + SPARE_BYTES
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if soft == resource.RLIM_INFINITY or limit < soft:
            resource.setrlimit(resource.RLIMIT_AS, (limit, hard))


def texts(group: Any, key: str) -> np.ndarray:
    """A list of over 255 items goes on in `KEY2`, `KEY3`..."""
    keys = [each for each in (key, *(f"{key}{n}" for n in range(2, 20))) if each in group]
    items = [str(item) for each in keys for item in group[each]["value"]]
    return np.array([item.encode(errors="replace").decode() for item in items], dtype=str)


def long_frames(parameters: Any) -> int:
    """The frames of a trial that has more than the header can count, or 0 if that is not stated."""
    if "TRIAL" in parameters and "ACTUAL_END_FIELD" in (trial := parameters["TRIAL"]):
        first, last = (
            sum(int(word) % 0x10000 << 16 * n for n, word in enumerate(numbers(trial, key)))
            if key in trial
            else 1
            for key in ("ACTUAL_START_FIELD", "ACTUAL_END_FIELD")
        )
        return last - first + 1
    return int(next(iter(numbers(parameters["POINT"], "LONG_FRAMES")), 0))


def main(path: str, result: str, memory_bytes: str) -> None:
    limit_memory(int(memory_bytes))
    try:
        file: Any = ezc3d.c3d(path)
    except Exception as error:  # ezc3d meets a damaged file with any exception at all
        refuse(f"{type(error).__name__}: {error}")
    analogue, points = file["parameters"]["ANALOG"], file["header"]["points"]
    events = file["parameters"]["EVENT"] if "EVENT" in file["parameters"] else {}  # noqa: SIM401
    times = np.ravel(events["TIMES"]["value"] if "TIMES" in events else [])
    if times.dtype.kind not in "iuf" or len(times) % 2:
        refuse("its parameter TIMES does not hold minutes and seconds")
    minutes, seconds = times.reshape(2, -1)
    first_s = points["first_frame"] / points["frame_rate"] if points["frame_rate"] else 0
    contexts = [*texts(events, "CONTEXTS"), *[""] * len(seconds)]
    names = [f"{a} {b}".strip() for a, b in zip(contexts, texts(events, "LABELS"), strict=False)]
    np.savez(
        result,
        values=file["data"]["analogs"][0],
        fs_hz=file["header"]["analogs"]["frame_rate"] or max([0, *numbers(analogue, "RATE")]),
        frames=long_frames(file["parameters"]),
        events=np.array(names, dtype=str),
        events_s=60 * minutes + seconds - first_s,
        LABELS=texts(analogue, "LABELS"),
        UNITS=texts(analogue, "UNITS"),
        DESCRIPTIONS=texts(analogue, "DESCRIPTIONS"),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
