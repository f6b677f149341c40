"""An emulated subject on a recording board, and faults to give them at chosen moments."""

import contextlib

import numpy as np

from stimrec import open_board
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Subject

FAST = {"interval_s": 0.25, "step_ma": 4}


@contextlib.contextmanager
def bench(board="pico-bar4", muscle="tibialis-anterior", seed=0, log=None, fs_hz=None, **subject):
    with open_board(Emulator(board, Subject(board, muscle, seed, **subject))) as device:
        device.record(log, fs_hz=fs_hz)
        yield device


def electrodes(device):
    return device.board.arrays[0].electrodes


def lift(device, rng):
    device.emulator.subject.lift_electrode(int(rng.integers(electrodes(device))) + 1)


def lift_all(device, rng):
    for number in range(electrodes(device)):
        device.emulator.subject.lift_electrode(number + 1)


def bridge(device, rng):
    device.emulator.subject.bridge_electrodes(int(rng.integers(1, electrodes(device))))


def bridge_all(device, rng):
    for channel in range(1, electrodes(device)):
        device.emulator.subject.bridge_electrodes(channel)


def clip(device, rng):
    device.emulator.subject.overdrive(10 ** rng.uniform(1.5, 5))


def gap(device, rng):
    wire, subject = device.emulator.wire, device.emulator.subject
    sound = wire.damage_to_host
    wire.damage_to_host = lambda data: b""
    length_s = rng.choice([0.05, 0.1])
    subject.at(subject.now_s + length_s, lambda: setattr(wire, "damage_to_host", sound))


def rewrite_channel(device, row, change):
    """From now on a channel holds `change(counts, t_s)`: a fault that the model does not have."""
    subject = device.emulator.subject
    convert = subject.convert

    def changed(samples, drives=()):
        t_s = subject.now_s + np.arange(samples) / device.fs_hz
        counts = convert(samples, drives)
        counts[:, row] = change(counts[:, row], t_s)
        return counts

    subject.convert = changed


def stick(device, rng):
    """An amplifier that sits at some level, short of the converter's rail."""
    level = int(rng.integers(-8_000_000, 8_000_000))
    rewrite_channel(device, int(rng.integers(electrodes(device) - 1)), lambda counts, t_s: level)


FAULTS = [lift, lift_all, bridge, bridge_all, clip, gap, stick]


def at(device, t_s, action):
    """Do it at the first tick of the model from this time, and return that tick's time."""
    t_s = np.ceil(t_s * 20 - 1e-9) / 20
    if t_s <= 0:
        action()
    else:
        device.emulator.subject.at(t_s, action)
    return max(t_s, 0)


def skin(device):
    """A list that gathers (file time, mA) of each pulse on the skin, whatever the link loses."""
    pulses = []

    def add(_t_s, drive):
        pulses.append((drive.sample / device.fs_hz, max(c.current_ma for c in drive.changes)))

    device.emulator.on_pulse = add
    return pulses
