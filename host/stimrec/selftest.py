"""Checks of a new board, with nobody connected to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stimrec.board import (
    FULL_SCALE_COUNTS,
    FULL_SCALE_V,
    NOISE_UV,
    TEST_SIGNAL_SHARE,
    Board,
)
from stimrec.device import Device, Inputs
from stimrec.errors import InputError, RunError
from stimrec.recording import Floats, Recording
from stimrec.train import Train

# These tolerances catch a wrong part or a bad joint. They are ours, not the datasheet's.
_TEST_SIGNAL_TOLERANCE = 0.05
_NOISE_ALLOWANCE = 3.0
_GAIN_TOLERANCE = 0.2
_CURRENT_TOLERANCE = 0.1
_SINE_SHARE = 0.99  # of the reference's power, that must lie in one tone
_SETTLING_S = 0.05


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """`None` where the check could not be made."""
    detail: str


def load_train(board: Board) -> Train:
    """Weak pulses, long enough for the stimulus monitor to settle within a phase."""
    limits = board.limits
    current_ma = min(5, limits.max_current_ma, limits.max_charge_uc, limits.max_rms_ma)
    rate_hz = min(10, limits.max_pulse_rate_hz)
    return Train(current_ma=current_ma, rate_hz=rate_hz, pulses=rate_hz, phase_us=1000, gap_us=200)


def load_trains(board: Board) -> list[Train]:
    """Every train that the checks give a dummy load."""
    return [load_train(board)]


def check_board(device: Device) -> Iterator[Check]:
    """All that needs neither a signal generator nor a pulse."""
    board = device.board
    where = ", emulated" if device.emulated else ""
    about = f"{board.name}, firmware {device.firmware}, {len(board.channels)} channels{where}"
    yield Check("identity", True, about)
    for name, check in (("test signal", _test_signal), ("noise", _noise), ("link", _link)):
        try:
            passed, detail = check(device)
            yield Check(name, bool(passed), detail)
        except RunError as error:
            yield Check(name, False, str(error))


def _listen(device: Device, seconds: float, inputs: Inputs = "pins") -> Floats:
    """(channels, samples) as shares of the converter's full scale, once its filter has settled."""
    with device.record(None, inputs=inputs):
        device.wait(_SETTLING_S + seconds)
        values = device.snapshot().read(round(_SETTLING_S * device.fs_hz))
    if np.isnan(values).any():
        raise RunError("Samples were lost. Check the converter's wiring and the USB cable.")
    channels = device.board.channels
    full_scale = [[channel.units_per_count * FULL_SCALE_COUNTS] for channel in channels]
    return (values - [[channel.offset] for channel in channels]) / full_scale


def _test_signal(device: Device) -> tuple[bool, str]:
    """Half the swing between the two test levels, so that an offset does not count."""
    high, low = (_listen(device, 0.1, inputs).mean(axis=1) for inputs in ("test+", "test-"))
    errors = (high - low) / 2 / TEST_SIGNAL_SHARE - 1
    worst = int(np.abs(errors).argmax())
    detail = f"the converter's gain is off by {abs(errors[worst]):.2%} at worst"
    return abs(errors[worst]) <= _TEST_SIGNAL_TOLERANCE, f"{detail} ({_name(device, worst)})"


def _noise(device: Device) -> tuple[bool, str]:
    gains = np.array([channel.gain for channel in device.board.channels])
    noise_uv = _listen(device, 0.5, "shorted").std(axis=1) * FULL_SCALE_V / gains * 1e6
    typical_uv, worst = NOISE_UV[device.fs_hz], int(noise_uv.argmax())
    if not noise_uv.min():
        return False, f"{_name(device, int(noise_uv.argmin()))} is stuck at one value"
    detail = f"{noise_uv[worst]:.1f} µV rms at worst ({_name(device, worst)}) with inputs shorted"
    return noise_uv[worst] <= _NOISE_ALLOWANCE * typical_uv, f"{detail}; {typical_uv} is typical"


def _link(device: Device) -> tuple[bool, str]:
    fs_hz, before = device.board.converter.max_rate_hz, device.health()
    with device.record(None, fs_hz=fs_hz):
        device.wait(2)
        health = device.health()
    lost = health["lost_samples"]
    damaged = sum(health[key] - before[key] for key in ("damaged_bytes_in", "damaged_bytes_out"))
    rate = f"{device.board.stream_bytes_s(fs_hz) / 1000:.0f} kB/s for 2 s at {fs_hz} Hz"
    return not (lost or damaged), f"{rate}: {lost} samples lost, {damaged} bytes damaged"


def _name(device: Device, row: int) -> str:
    return device.board.channels[row].name


def calibrate_gains(device: Device, reference_uv: float) -> tuple[Check, Board | None]:
    """Measure a sine of known rms on every EMG input. Returns the board with corrected scales."""
    if not 0 < reference_uv < np.inf:
        raise InputError(f"--reference-uv must be above 0, not {reference_uv}.")
    board = device.board
    data = board.model_dump()
    errors = {}
    for row, signal in enumerate(_listen(device, 1.0)):
        channel = board.channels[row]
        if channel.kind != "emg":
            continue
        share = _sine_rms(signal, device.fs_hz)
        if share is None:
            return Check("gain", False, f"{channel.name} does not carry one clean sine"), None
        gain = share * FULL_SCALE_COUNTS * channel.units_per_count / reference_uv
        data["channels"][row]["units_per_volt"] = round(channel.units_per_volt / gain, 2)
        errors[channel.name] = gain - 1
    detail = ", ".join(f"{name} {error:+.1%}" for name, error in errors.items())
    if any(abs(error) > _GAIN_TOLERANCE for error in errors.values()):
        return Check("gain", False, f"{detail}: check the reference and the amplifiers"), None
    return Check("gain", True, detail), Board.model_validate(data)


def _sine_rms(signal: Floats, fs_hz: int) -> float | None:
    """The rms of the one tone in a signal, with the converter's own droop undone."""
    window = np.blackman(len(signal))
    power = np.abs(np.fft.rfft((signal - signal.mean()) * window)) ** 2
    peak = int(power.argmax())
    tone = power[max(0, peak - 4) : peak + 5].sum()
    if peak < 5 or tone < _SINE_SHARE * power.sum() or np.abs(signal).max() > 0.999:
        return None
    rms = np.sqrt(2 * tone / len(signal) / np.sum(window**2))
    return float(rms / _converter_response(peak * fs_hz / len(signal), fs_hz))


def _converter_response(tone_hz: float, fs_hz: int) -> float:
    """A third-order sinc. At 2000 Hz it runs at 4000, and pairs of its samples are averaged."""
    sinc_hz = max(fs_hz, 4000)
    averaging = np.cos(np.pi * tone_hz / sinc_hz) if fs_hz < sinc_hz else 1
    return float(np.sinc(tone_hz / sinc_hz) ** 3 * averaging)


def check_pulses(device: Device) -> Check:
    """A short train. The caller has made sure that it goes into a dummy load."""
    train = load_train(device.board)
    try:
        with device.record(None, fs_hz=min(4000, device.board.converter.max_rate_hz)):
            device.wait(_SETTLING_S)
            count = device.stimulate(train)
            device.wait(_SETTLING_S)
            recording = device.snapshot()
    except RunError as error:
        return Check("pulses", False, str(error))
    detail = f"{count} at {train.current_ma:g} mA with no compliance fault"
    phases_ma = _monitored_phases_ma(recording)
    if phases_ma is None:
        return Check("pulses", True, f"{detail}; their current was not measured")
    true = np.allclose(phases_ma, train.current_ma, rtol=_CURRENT_TOLERANCE)
    detail += f"; the monitor reads {np.min(phases_ma):.2f} to {np.max(phases_ma):.2f} mA"
    return Check("pulses", bool(true), detail)


def _monitored_phases_ma(recording: Recording) -> list[float] | None:
    """The size of every phase, where there is a monitor and the filter settles within a phase."""
    rows = [i for i, c in enumerate(recording.channels) if (c.kind, c.unit) == ("monitor", "mA")]
    if not rows or recording.fs_hz < 4000 or not recording.pulses:
        return None
    monitor_ma = recording.read(channels=rows[:1])[0]
    monitor_ma -= np.nanmedian(monitor_ma)
    starts = [round(pulse.t_s * recording.fs_hz) for pulse in recording.pulses]
    spans = [monitor_ma[start : start + round(0.004 * recording.fs_hz)] for start in starts]
    return [float(peak) for span in spans for peak in (span.max(), -span.min())]
