"""Drives a `Subject` directly, as the emulated converter would."""

import numpy as np

from stimrec.emulator.source import Drive, Lines
from stimrec.emulator.subject import FrontEnd, Muscle, Subject

FS_HZ = 4000
QUIET = FrontEnd(noise_nv_rt_hz=0, mains_uv=0, mismatch=0)
PRE_US = 640


def lines(current_ma, phase_us=100, post_us=1800, anodic_first=False):
    end = PRE_US + 2 * phase_us
    return (
        Lines(0, blank=True),
        Lines(PRE_US - 10, True, True),
        Lines(PRE_US, True, True, not anodic_first, anodic_first, current_ma),
        Lines(PRE_US + phase_us, True, True, anodic_first, not anodic_first, current_ma),
        Lines(end, True, True),
        Lines(end + 10, blank=True),
        Lines(end + post_us),
    )


def started(board="pico-bar4", muscle="tibialis-anterior", fs_hz=FS_HZ, **options):
    subject = Subject(board, muscle, **options)
    subject.start(fs_hz)
    return subject


def changed(**tables):
    """The default muscle with these changes, with ideal electrodes and nothing that wavers."""
    still = {
        name: dict.fromkeys(vars(getattr(Muscle(), name)), 0) for name in ("contact", "variation")
    }
    return Muscle().changed(**still).changed(**tables)


def play(subject, seconds, rate_hz=0, current_ma=55, fs_hz=FS_HZ, **shape):
    """(channels, samples) in the channels' units, with a pulse at the first sample if any."""
    first, samples = round(subject.now_s * fs_hz), round(seconds * fs_hz)
    starts = range(first, first + samples, round(fs_hz / rate_hz)) if rate_hz else ()
    counts = subject.convert(samples, [Drive(n, lines(current_ma, **shape)) for n in starts])
    return (counts * [channel.units_per_count for channel in subject.board.channels]).T


def m_wave_uv(subject, current_ma=55, **shape):
    """The peak-to-peak size of one response in the second channel."""
    return np.ptp(play(subject, 0.1, 10, current_ma, **shape)[1])
