"""Merletti 1992, Fig. 7: the stimulation artifact, with each remedy added in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from stimrec import Train
from stimrec.emulator.source import Drive
from stimrec.emulator.subject import FrontEnd, Muscle, Subject
from stimrec.recording import Floats
from tools.validation.lab import record
from tools.validation.page import CALIBRATED, PREDICTED, Row, listed, span, within

FS_HZ = 8000
SWEEP_MS = (-2, 25)
CURRENT_MA = 55
DENERVATED = Muscle().changed(
    stimulation={"threshold_ma": 10_000, "maximal_ma": 10_000}, contact={"drift_uv": 0}
)
"""It gives no M-wave, which leaves the artifact alone."""


@dataclass(frozen=True)
class Remedies:
    short: bool = True
    slew_limit: bool = True
    blanking: bool = True


STEPS = {
    "A: current mode": Remedies(short=False, slew_limit=False, blanking=False),
    "B: + active short": Remedies(slew_limit=False, blanking=False),
    "C: + slew limit": Remedies(blanking=False),
    "D: + blanking": Remedies(),
}
OMISSIONS = {"no short": Remedies(short=False), "no blanking": Remedies(blanking=False)}


class Forgetful:
    """Passes on the firmware's lines as a firmware would drive them that left a remedy out."""

    def __init__(self, subject: Subject, remedies: Remedies) -> None:
        self._subject, self._remedies = subject, remedies
        self.start = subject.start
        self.out_of_compliance = subject.out_of_compliance

    def convert(self, samples: int, drives: Sequence[Drive]) -> NDArray[np.int32]:
        return self._subject.convert(samples, [self._without(drive) for drive in drives])

    def _without(self, drive: Drive) -> Drive:
        changes = (
            replace(
                lines,
                blank=lines.blank and self._remedies.blanking,
                current_mode=lines.current_mode or not self._remedies.short,
            )
            for lines in drive.changes
        )
        return replace(drive, changes=tuple(changes))


@dataclass(frozen=True)
class Result:
    """Sweeps are (channels, samples) in µV at the input."""

    steps: dict[str, Floats]
    by_current: dict[int, Floats]
    long_phases: Floats
    m_wave: Floats
    ruined: dict[str, Floats]

    def damage_pct(self, omission: str) -> float:
        """What the omission adds to the worst channel, over the M-wave, both peak to peak."""
        return 100 * peak_to_peak(self.ruined[omission] - self.m_wave) / peak_to_peak(self.m_wave)


def sweep(
    remedies: Remedies,
    muscle: Muscle = DENERVATED,
    current_ma: float = CURRENT_MA,
    phase_us: int = 100,
    blocking_uf: float | None = None,
) -> Floats:
    """The response to one pulse, with noise and mains turned off."""
    front_end = FrontEnd(noise_nv_rt_hz=0, mains_uv=0, blocking_uf=blocking_uf)
    if not remedies.slew_limit:
        front_end = front_end.model_copy(update={"slew_v_s": None})
    subject = Subject("pico-bar4", muscle, front_end=front_end)
    train = Train(current_ma=current_ma, pulses=1, phase_us=phase_us)
    recording = record(
        subject, lambda lab: lab.stimulate("pulse", train), Forgetful(subject, remedies), FS_HZ
    )
    start, stop = (round(recording.pulses[0].t_s * FS_HZ) + ms * FS_HZ // 1000 for ms in SWEEP_MS)
    samples = recording.read(start, stop, range(3))
    return samples - samples[:, :4].mean(axis=1, keepdims=True)


def peak_to_peak(sweep_uv: Floats) -> float:
    return float(np.ptp(sweep_uv, axis=1).max())


def area(sweep_uv: Floats) -> float:
    """In µV·ms."""
    return float(np.abs(sweep_uv).sum(axis=1).max() * 1000 / FS_HZ)


def run() -> Result:
    return Result(
        steps={name: sweep(remedies) for name, remedies in STEPS.items()},
        by_current={ma: sweep(Remedies(), current_ma=ma) for ma in (25, 50, 100)},
        long_phases=sweep(Remedies(), current_ma=CURRENT_MA, phase_us=500),
        m_wave=sweep(Remedies(), Muscle()),
        ruined={name: sweep(remedies, Muscle()) for name, remedies in OMISSIONS.items()},
    )


def rows(result: Result) -> list[Row]:
    sizes = [peak_to_peak(each) for each in result.steps.values()]
    currents = [peak_to_peak(each) for each in result.by_current.values()]
    long_uv = peak_to_peak(result.long_phases)
    damages = {name: result.damage_pct(name) for name in OMISSIONS}
    return [
        Row(
            "Size in A-D",
            "falls",
            listed(sizes, 0, "µV"),
            PREDICTED,
            all(np.diff(sizes) < 0),
        ),
        Row(
            "Left in D",
            "about 25 µVpp",
            f"{sizes[-1]:.0f} µVpp",
            CALIBRATED,
            within(sizes[-1], 18, 32),
        ),
        Row(
            "At 25-100 mA",
            "hardly changes",
            span(currents, 0, "µVpp"),
            PREDICTED,
            max(currents) < 2 * min(currents),
        ),
        Row(
            "With 500 µs phases",
            "25 µVpp at worst",
            f"{long_uv:.0f} µVpp",
            PREDICTED,
            long_uv < 32,
        ),
        *(
            Row(
                f"M-wave's error, {name}",
                "large",
                f"{pct:.0f} %",
                PREDICTED,
                pct > 10,
            )
            for name, pct in damages.items()
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    figure.set_figheight(4.4)
    grid = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    t_ms = SWEEP_MS[0] + np.arange(result.m_wave.shape[1]) * 1000 / FS_HZ
    for axes, (name, each) in zip(top.subplots(1, 4), result.steps.items(), strict=True):
        axes.plot(t_ms, each.T / 1000)
        axes.set(title=f"{name}\n{peak_to_peak(each):.0f} µVpp", ylabel="mV")
    waves = {"M-wave, all remedies": result.m_wave, **result.ruined}
    for axes, (name, each) in zip(bottom.subplots(1, 3, sharey=True), waves.items(), strict=True):
        axes.plot(t_ms, each.T / 1000, label=["SD1", "SD2", "SD3"])
        axes.set(title=name[0].upper() + name[1:], xlabel="Time from the pulse (ms)")
    bottom.axes[0].set_ylabel("mV")
    bottom.axes[0].legend()
