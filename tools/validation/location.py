"""Roy 1986: four bars moved along the tibialis anterior, at 20 % MVC."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stimrec.emulator.subject import Muscle, Subject
from stimrec.recording import Floats
from tools.validation.lab import Lab, by_name, record, series
from tools.validation.page import CALIBRATED, PAPER_BAND, PREDICTED, Row, span, within

POSITIONS_MM = np.arange(-50, 81, 10)
"""Of the array's centre, from the zone."""
BETWEEN_MM = (30, 40, 50)
"""Where all four bars are clear of the zone and short of the tendon."""
FIBRES = Muscle().fibres


@dataclass(frozen=True)
class Result:
    """Arrays are (positions, epochs), NaN where the analysis refused."""

    mdf_hz: Floats
    cv_m_s: Floats
    """Positive where potentials travel distally."""
    correlation: Floats

    def mdf_at(self, *mm: int) -> float:
        return float(self.mdf_hz[np.isin(POSITIONS_MM, mm)].mean())

    def cv_at(self, *mm: int) -> Floats:
        return self.cv_m_s[np.isin(POSITIONS_MM, mm)]

    @property
    def tendon_mdf_hz(self) -> float:
        return max(self.mdf_at(mm) for mm in POSITIONS_MM.tolist() if mm > max(BETWEEN_MM))


def run(seconds: int = 10) -> Result:
    def protocol(lab: Lab) -> None:
        for mm in POSITIONS_MM.tolist():
            lab.subject.place_array(mm)
            lab.hold(str(mm), 0.2, seconds)

    contractions = by_name(record(Subject("pico-bar4"), protocol)).values()
    mdf_hz, speed, direction, correlation = (
        np.array([series(each, variable)[:seconds] for each in contractions])
        for variable in ("mdf_hz", "cv_m_s", "direction", "correlation")
    )
    return Result(mdf_hz, speed * direction, correlation)


def rows(result: Result) -> list[Row]:
    between_hz, zone_hz, tendon_hz = (
        result.mdf_at(*BETWEEN_MM),
        result.mdf_at(0),
        result.tendon_mdf_hz,
    )
    proximal, distal = result.cv_at(-30).mean(), result.cv_at(*BETWEEN_MM).mean(axis=1)
    ratio = between_hz / distal.mean()
    given = np.isfinite(result.cv_at(0))
    return [
        Row(
            "MDF at the zone; beyond",
            "falls",
            f"{zone_hz:.0f}; {between_hz:.0f} Hz",
            PREDICTED,
            zone_hz == max(map(result.mdf_at, POSITIONS_MM.tolist())),
        ),
        Row(
            "MDF at the tendon",
            "rises",
            f"{tendon_hz:.0f} Hz",
            PREDICTED,
            tendon_hz > 1.03 * between_hz,
        ),
        Row(
            "CV on either side",
            "changes sign",
            f"{proximal:+.2f}; {distal[0]:+.2f} m/s",
            PREDICTED,
            proximal < 0 < distal[0],
        ),
        Row(
            "CV at 30-50 mm",
            "steady",
            span(distal, 2, "m/s"),
            PREDICTED,
            np.ptp(distal) < 0.05 * distal.mean(),
        ),
        Row(
            "CVs astride the zone",
            "unsteady",
            f"{given.sum()} of {given.size}",
            PREDICTED,
            not given.any(),
        ),
        Row(
            "MDF over CV",
            "23.1",
            f"{ratio:.1f}",
            CALIBRATED,
            within(ratio, 0.9 * 23.1, 1.1 * 23.1),
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    panels = {
        "MDF (Hz)": result.mdf_hz,
        "CV, positive distally (m/s)": result.cv_m_s,
        "Correlation": result.correlation,
    }
    scatter = {0: FIBRES.zone_scatter_mm, FIBRES.distal_mm: FIBRES.end_scatter_mm}
    for axes, (title, values) in zip(
        figure.subplots(1, 3, sharex=True), panels.items(), strict=True
    ):
        axes.plot(POSITIONS_MM, values, ".", color="C0", alpha=0.3)
        axes.plot(POSITIONS_MM, values.mean(axis=1), color="C0")
        for (mm, half_mm), name in zip(scatter.items(), ("zone", "tendon"), strict=True):
            axes.axvspan(mm - half_mm, mm + half_mm, **PAPER_BAND)
            axes.text(mm, 0.02, name, ha="center", transform=axes.get_xaxis_transform())
        axes.set(title=title, xlabel="Centre of the array (mm from the zone)")
        axes.margins(y=0.12)
