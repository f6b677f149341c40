"""What each maker's program would send of one experiment: ten stimuli, with packets lost.

Names, channels and habits follow the sources of those programs. Stand-ins, XDF files and real
outlets are all made from these.
"""

import functools
from dataclasses import dataclass, field

import numpy as np

from stimrec import Gap, Train, open_board

FS_HZ, PACKET = 2000, 20
LOST = Gap(400, PACKET)
"""These 10 ms are too few for uneven stamps to show."""
TRIGGER_SAMPLES = 30
BRAIN_PRODUCTS = {"acquisition": {"manufacturer": "Brain Products"}}


def travelling(seconds):
    """(samples, 8) in mV: noise that passes electrodes 5 mm apart at 4 m/s."""
    rng, hz = np.random.default_rng(0), np.fft.rfftfreq(seconds * FS_HZ, 1 / FS_HZ)
    source = np.fft.rfft(rng.normal(0, 1, seconds * FS_HZ)) * np.exp(-(((hz - 90) / 70) ** 2))
    waves = np.fft.irfft(source * np.exp(-2j * np.pi * np.outer(np.arange(8) * 5 / 4000, hz)))
    return (waves + rng.normal(0, 0.001, waves.shape)).T


GRID_CHANNELS = [*((f"IN1-{number}", "counts") for number in range(1, 17)), ("AUX-1", "counts")]
PLAN = """
format = 1
ready_s = 1
steps = [{kind = "mvc", seconds = 2}, {kind = "hold", effort_pct_mvc = 25, seconds = 2}]
"""
SAID = {
    "uv_per_count": 0.25,
    "grid": "8x2",
    "montage": "monopolar",
    "force_channel": "AUX-1",
    "force_zero": 1000,
    "force_gain": -0.05,
    "force_unit": "N",
}


def flags_of(said):
    return [word for name, value in said.items() for word in (f"--{name.replace('_', '-')}", value)]


def grid_and_force(seconds):
    """Counts of 0.25 µV from an 8 × 2 grid, and of a force sensor whose reading falls with load.

    It reads 1000 at rest, and 20 less for each newton. The force is 400 N from 1.8 to 3 s, and
    100 N from 5 s on.
    """
    t_s = np.arange(seconds * FS_HZ) / FS_HZ
    force_n = np.select([t_s < 1.8, t_s < 3, t_s < 5], [0, 400, 0], 100)
    column = 2000 * travelling(seconds)
    return np.column_stack([column, 0.8 * column, 1000 - 20 * force_n]).round().astype(np.int16)


@functools.cache
def evoked():
    """(samples, 8) single differentials in µV, and the sample at which each stimulus begins."""
    with open_board("emu", "pico-array8") as board:
        board.record(None, fs_hz=FS_HZ)
        board.wait(0.5)
        board.stimulate(Train(rate_hz=10, current_ma=30, seconds=1))
        board.wait(1.7)
        source = board.snapshot()
    edges = np.array([round(pulse.t_s * FS_HZ) for pulse in source.pulses])
    return source.read(0, 3 * FS_HZ).T, edges


@dataclass
class Sender:
    name: str
    channels: list
    """The label, unit, type and perhaps scaling factor of each."""
    data: np.ndarray
    stamps_s: np.ndarray
    described: dict = field(default_factory=dict)
    marker_name: str = ""
    marker_texts: list = field(default_factory=list)
    marker_stamps_s: np.ndarray = field(default_factory=lambda: np.empty(0))

    def losing(self, gap):
        lost = range(gap.start, gap.start + gap.samples)
        self.data, self.stamps_s = np.delete(self.data, lost, 0), np.delete(self.stamps_s, lost)
        return self


def _stamps_s(count, mean_late_s=0.003):
    """Each packet is stamped as it is sent, and every fifth is sent on time."""
    late_s = np.random.default_rng(1).exponential(mean_late_s, count // PACKET).clip(0, 0.009)
    late_s[::5] = 0
    return np.arange(count) / FS_HZ + late_s.repeat(PACKET)


def _changes(code):
    """The samples at which a trigger port changes, and its code after each change."""
    edges = evoked()[1]
    return np.sort(np.append(edges, edges + TRIGGER_SAMPLES)), [code, 0] * len(edges)


def _electrodes(*fields):
    return [(f"SD{number}", *fields) for number in range(1, 9)]


def actichamp():
    emg_uv, (places, codes) = evoked()[0], _changes(1)
    line, stamps_s = np.full(len(emg_uv), -1), _stamps_s(len(emg_uv))
    line[places] = codes
    others = [("Markers", "", "Markers"), ("SampleCounter", "", "SampleCounter")]
    return Sender(
        "actiCHamp-17",
        [*_electrodes("microvolts", "EEG"), *others],
        np.column_stack([emg_uv, line, 5000 + np.arange(len(line))]).astype(np.float32),
        stamps_s,
        BRAIN_PRODUCTS,
        "actiCHampMarkers-17",
        list(map(str, codes)),
        stamps_s[places],
    ).losing(LOST)


def brainamp():
    """It sends raw counts, which it calls microvolts, and has no counter."""
    emg_uv, (places, codes) = evoked()[0], _changes(4)
    line, stamps_s = np.full(len(emg_uv), -1), _stamps_s(len(emg_uv))
    line[places] = codes
    return Sender(
        "BrainAmpSeries-1",
        [*_electrodes("microvolts", "EEG", "0.500000"), ("triggerStream", "code", "EEG")],
        np.column_stack([(emg_uv / 0.5).round().clip(-32768, 32767), line]).astype(np.int16),
        stamps_s,
        BRAIN_PRODUCTS,
        "BrainAmpSeries-1-Markers",
        list(map(str, codes)),
        stamps_s[places],
    )


def rda():
    emg_uv, edges = evoked()
    index, stamps_s = np.zeros(len(emg_uv)), _stamps_s(len(emg_uv))
    index[edges] = numbers = range(8, 8 + len(edges))
    return Sender(
        "BrainVision RDA",
        [*_electrodes("microvolts", "EEG"), ("MkIdx", "Counts (decimal)", "Marker")],
        np.column_stack([emg_uv, index]).astype(np.float32),
        stamps_s,
        BRAIN_PRODUCTS,
        "BrainVision RDA Markers",
        [f"mk{number}=S  1" for number in numbers],
        stamps_s[edges],
    )


def tmsi():
    """Its stamps are late by the time that it declares. The markers are another program's."""
    emg_uv, edges = evoked()
    count = len(emg_uv)
    others = [("STATUS", "-", "STATUS"), ("COUNTER", "-", "COUNTER")]
    columns = [np.full(count, 9000), emg_uv, np.zeros(count), 1 + np.arange(count)]
    return Sender(
        "SAGA",
        [("CREF", "µVolt", "-"), *_electrodes("µVolt", "EEG"), *others],
        np.column_stack(columns).astype(np.float32),
        _stamps_s(count, 0.0002) + 0.0335,
        {"synchronization": {"offset_mean": "0.0335"}},
        "Stimulator",
        ["stim"] * len(edges),
        edges / FS_HZ,
    ).losing(LOST)


def quattrocento():
    """It calls every channel microvolts. Its counter is signed, and wraps within the loss."""
    emg_uv, edges = evoked()
    counter = (32768 - LOST.start - 5 + np.arange(len(emg_uv))).astype(np.int16)
    line = np.isin(np.arange(len(emg_uv)), edges[:, None] + np.arange(TRIGGER_SAMPLES))
    return Sender(
        "Quattrocento",
        [*_electrodes("microvolt"), ("SampleCounter", "microvolt"), ("Trigger", "microvolt")],
        np.column_stack([emg_uv, counter, np.where(line, 31767, 0)]).astype(np.float32),
        _stamps_s(len(emg_uv)),
    ).losing(LOST)


TRIGGERS = [
    (actichamp, "Markers"),
    (actichamp, "lsl://actiCHampMarkers-17"),
    (brainamp, "triggerStream"),
    (brainamp, "lsl://BrainAmpSeries-1-Markers"),
    (rda, "lsl://BrainVision RDA Markers#S 1"),
    (tmsi, "lsl://Stimulator"),
    (quattrocento, "Trigger"),
]


def check_samples(recording, sender):
    """Assert that the eight EMG channels, and no others, hold the true µV at the true times."""
    rows = [row for row, channel in enumerate(recording.channels) if channel.kind == "emg"]
    assert [recording.channels[row].name for row in rows] == [f"SD{n}" for n in range(1, 9)]
    assert recording.gaps == (() if len(sender.data) == len(evoked()[0]) else (LOST,))
    true_uv = evoked()[0][: recording.samples].T
    error_uv = np.abs(recording.read(channels=rows) - true_uv)[np.abs(true_uv) < 16_000]
    assert np.nanmax(error_uv) <= 0.25
