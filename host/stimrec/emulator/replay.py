"""A recording as the emulated converter's input. Pulses have no effect on it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec._util.tomlfile import validate
from stimrec.board import FULL_SCALE_COUNTS, INPUTS_PER_CONVERTER, Board, load_board
from stimrec.emulator.source import Drive
from stimrec.errors import InputError
from stimrec.recording import Floats, Recording

_BLOCK_S = 2
_FILTER_REACH = 12  # scipy's resampling filter reaches 10 samples of the slower rate each way


class Replay:
    """Feeds each chosen channel, resampled to the board's rate, into one converter input.

    Emulate `self.board`, whose inputs are rewired to these channels. After the recording's end they
    read zero. A gap in the recording is played as clipping, so that it cannot pass as signal.

    Parameters
    ----------
    recording : Recording
        What to play.
    channels : str or sequence, optional
        Names, or numbers from 1, such as ``"1-8"``. By default, every EMG channel.
    board : str or Board, optional
        The board to rewire. By default, the smallest array that fits.
    """

    def __init__(
        self,
        recording: Recording,
        channels: ChannelList | None = None,
        board: Board | str | None = None,
    ) -> None:
        self._recording = recording
        self._rows = _emg_rows(recording, channels)
        count = len(self._rows)
        base = load_board(board or ("pico-array8" if count <= 8 else "pico-array16"))
        self.board = _rewired(base, self._rows)
        montage = recording.montage
        self.warnings: tuple[str, ...] = ()
        if montage is None and base.arrays and count == base.arrays[0].electrodes:
            montage = "monopolar"
            self.warnings = (
                f"The {count} replayed channels are logged as monopolar, one for each electrode "
                f"of {base.name}. Give `montage` if they are not.",
            )
        self.header = {
            "montage": montage,
            "ied_mm": recording.ied_mm,
            "replayed": {
                "name": recording.name,
                "channels": [row + 1 for row in self._rows],
                "seconds": recording.duration_s,
            },
        }
        self.start(self.board.converter.fs_hz)

    def start(self, fs_hz: int) -> None:
        """Go back to the beginning, and resample to `fs_hz`, in Hz."""
        self._ratio = Fraction(fs_hz / self._recording.fs_hz).limit_denominator(10_000)
        self._position = 0
        self._ready = np.zeros((0, len(self.board.channels)), np.int32)

    def convert(self, samples: int, drives: Sequence[Drive]) -> NDArray[np.int32]:
        while len(self._ready) < samples:
            self._ready = np.concatenate([self._ready, self._counts(self._next_block_uv())])
        counts, self._ready = self._ready[:samples], self._ready[samples:]
        return counts

    def out_of_compliance(self, drive: Drive) -> bool:
        return False

    def _next_block_uv(self) -> Floats:
        """Resample with enough on either side that the blocks join without a seam."""
        from scipy.signal import resample_poly

        recording, (up, down) = self._recording, self._ratio.as_integer_ratio()
        length = down * int(np.ceil(_BLOCK_S * recording.fs_hz / down))
        margin = down * int(np.ceil(_FILTER_REACH / min(up, down)))
        start = self._position - margin
        self._position += length
        block = np.zeros((len(self._rows), length + 2 * margin))
        part = recording.read(start, self._position + margin, self._rows)
        block[:, max(0, -start) :][:, : part.shape[1]] = part
        skip = margin * up // down
        return resample_poly(block, up, down, axis=1, window=("kaiser", 8.0))[:, skip:-skip]

    def _counts(self, block_uv: Floats) -> NDArray[np.int32]:
        counts = block_uv.T / self.board.channels[0].units_per_count
        counts = np.nan_to_num(counts, nan=FULL_SCALE_COUNTS)
        return np.rint(counts).clip(-FULL_SCALE_COUNTS, FULL_SCALE_COUNTS - 1).astype(np.int32)


def _emg_rows(recording: Recording, chosen: ChannelList | None) -> list[int]:
    if chosen is None:
        rows = [row for row, channel in enumerate(recording.channels) if channel.kind == "emg"]
    else:
        rows = parse_channels(chosen, [channel.name for channel in recording.channels])
    if not rows:
        raise InputError("The recording has no EMG channel to replay. Name some with `channels`.")
    for row in rows:
        if recording.channels[row].unit != "uV":
            raise InputError(f"Channel {row + 1} has no unit of voltage. Give `units`.")
    return rows


def _rewired(board: Board, rows: list[int]) -> Board:
    """The board with an input for each row, all behind its first EMG channel's amplifier."""
    inputs = INPUTS_PER_CONVERTER * board.converter.chips
    if len(rows) > inputs:
        raise InputError(
            f"{len(rows)} channels do not fit the {inputs} inputs of {board.name}. "
            "Choose fewer with `channels`."
        )
    amplifier = next((channel for channel in board.channels if channel.kind == "emg"), None)
    if amplifier is None:
        raise InputError(f"{board.name} has no EMG amplifier to replay into.")
    scale = amplifier.model_dump(include={"units_per_volt", "gain"})
    channels = [{"name": f"ch{row + 1}", "input": i, **scale} for i, row in enumerate(rows)]
    return validate(Board, {**board.model_dump(), "arrays": [], "channels": channels}, board.name)
