"""Merletti 1990: fatigue of the tibialis anterior under stimulation and by will."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stimrec import Train
from stimrec.analysis import Contraction
from stimrec.analysis.fatigue import Fit
from stimrec.emulator.subject import Subject
from stimrec.recording import Floats
from tools.validation.lab import Lab, by_name, record, series
from tools.validation.page import CALIBRATED, PAPER_BAND, PREDICTED, Row, listed, span, within

RATES_HZ = (20, 25, 30, 35, 40)
SECONDS = 20
SUPRAMAXIMAL = 1.12
LOW_SHARE = 0.27
"""The paper's low level gives 25-30 % of the maximal M-wave: about this share of the units."""
FALLING = {"mdf_hz": "MDF", "mnf_hz": "MNF", "cv_m_s": "CV"}
RISING = {"arv_uv": "ARV", "rms_uv": "RMS"}
ASYMPTOTES_PCT = {"mdf_hz": (57, 61), "mnf_hz": (60, 62), "cv_m_s": (60, 67)}
STRONG = "80 % MVC"
WEAK = "20 % MVC"
FAST = ("high 35 Hz", "high 40 Hz")
"""Supramaximal and above 30 Hz."""


@dataclass(frozen=True)
class Result:
    """Each subject's contractions by name. The methods give means over the subjects."""

    subjects: list[dict[str, Contraction]]

    def mean(self, name: str, variable: str, index: Callable[[Fit], float | None]) -> float:
        values = [index(each[name].fatigue[variable]) for each in self.subjects]
        return float(np.mean(np.array(values, dtype=float)))

    def slope(self, name: str, variable: str) -> float:
        """The normalised initial slope in %/s."""
        return self.mean(name, variable, lambda fit: fit.slope_initial_pct_s)

    def slopes(self, level: str, variable: str) -> list[float]:
        return [self.slope(f"{level} {rate} Hz", variable) for rate in RATES_HZ]

    def cv_share_pct(self, name: str) -> float:
        """CV's initial slope over MDF's."""
        return 100 * self.slope(name, "cv_m_s") / self.slope(name, "mdf_hz")

    def of_initial_pct(
        self, name: str, variable: str, index: Callable[[Fit], float | None]
    ) -> float:
        return (
            100
            * self.mean(name, variable, index)
            / self.mean(name, variable, lambda fit: fit.initial)
        )

    def asymptote_pct(self, name: str, variable: str) -> float:
        return self.of_initial_pct(name, variable, lambda fit: fit.asymptote)

    def scatter_pct(self, name: str, variable: str) -> float:
        return self.of_initial_pct(name, variable, lambda fit: fit.residual_sd)

    def course_pct(self, name: str, variable: str) -> Floats:
        """Each epoch's value over the first's."""
        values = np.nanmean(
            [series(each[name], variable)[:SECONDS] for each in self.subjects], axis=0
        )
        return 100 * values / values[0]

    def rise_pct(self, name: str, variable: str) -> float:
        """From the first epoch to the mean of the last five."""
        return float(self.course_pct(name, variable)[-5:].mean() - 100)


def run(subjects: int = 10, levels: tuple[str, ...] = ("low", "high")) -> Result:
    """Every subject holds 80 % MVC. The low level brings 20 % MVC with it."""
    return Result([_experiment(seed, levels) for seed in range(subjects)])


def _experiment(seed: int, levels: tuple[str, ...]) -> dict[str, Contraction]:
    subject = Subject("pico-bar4", seed=seed)
    truth = subject.truth()
    low_ma = truth.threshold_ma + LOW_SHARE * (truth.maximal_ma - truth.threshold_ma)
    currents_ma = {"low": low_ma, "high": SUPRAMAXIMAL * truth.maximal_ma}

    def protocol(lab: Lab) -> None:
        if "low" in levels:
            lab.hold(WEAK, 0.2, SECONDS)
        lab.hold(STRONG, 0.8, SECONDS)
        for level in levels:
            for rate in RATES_HZ:
                train = Train(rate_hz=rate, current_ma=currents_ma[level], seconds=SECONDS)
                lab.stimulate(f"{level} {rate} Hz", train)

    return by_name(record(subject, protocol))


def rows(result: Result) -> list[Row]:
    return [*_slope_rows(result), *_course_rows(result)]


def _slope_rows(result: Result) -> Iterator[Row]:
    for variable in ("mdf_hz", "cv_m_s"):
        slopes = result.slopes("high", variable)
        what = f"{FALLING[variable]} slope, 20-40 Hz"
        yield Row(what, "steepens", listed(slopes, 1, "%/s"), PREDICTED, all(np.diff(slopes) < 0))
    slope = result.slope("high 40 Hz", "mdf_hz")
    yield Row(
        "MDF slope, 40 Hz",
        "-9.9 %/s",
        f"{slope:.1f} %/s",
        CALIBRATED,
        within(slope, -12, -8),
    )
    low, high = (result.slopes(level, "mdf_hz") for level in ("low", "high"))
    by_rate, by_level = (
        np.mean([low[-1] / low[0], high[-1] / high[0]]),
        np.mean(high) / np.mean(low),
    )
    yield Row(
        "Its growth with rate; with level",
        "rate dominates",
        f"{by_rate:.1f}; {by_level:.1f} times",
        PREDICTED,
        by_rate > 1.25 * by_level,
    )
    shares = [result.cv_share_pct(name) for name in result.subjects[0] if name != WEAK]
    yield Row(
        "CV's slope over MDF's",
        "31 to 72 %",
        span(shares, 0, "%"),
        CALIBRATED,
        within(shares, 31, 72),
    )
    strong = result.slope(STRONG, "mdf_hz")
    equal_hz = np.interp(-strong, np.negative(high), RATES_HZ)
    yield Row(
        "Rate that tires like 80 % MVC",
        "25 to 35 Hz",
        f"{equal_hz:.0f} Hz",
        CALIBRATED,
        within(equal_hz, 25, 35),
    )
    weak = result.slope(WEAK, "mdf_hz")
    yield Row(
        "MDF slope, 20 % MVC",
        "not significant",
        f"{weak:.1f} %/s",
        CALIBRATED,
        abs(weak) < 0.1 * -strong,
    )


def _course_rows(result: Result) -> Iterator[Row]:
    for variable, (low, high) in ASYMPTOTES_PCT.items():
        ends = [result.asymptote_pct(name, variable) for name in ("high 30 Hz", *FAST)]
        what = f"{FALLING[variable]} asymptote"
        origin = PREDICTED if variable == "mnf_hz" else CALIBRATED
        yield Row(
            what,
            f"{low} to {high} %",
            span(ends, 0, "%"),
            origin,
            within(np.round(ends), low, high),
        )
    for name, label in (("high 40 Hz", "40 Hz"), (STRONG, STRONG)):
        arv, rms = (result.rise_pct(name, variable) for variable in RISING)
        yield Row(
            f"Rise of ARV; RMS, {label}",
            "ARV more",
            f"{arv:.0f}; {rms:.0f} %",
            CALIBRATED,
            arv > 1.2 * rms > 0,
        )
    for variable in ("mdf_hz", "cv_m_s"):
        evoked, willed = (result.scatter_pct(name, variable) for name in ("high 30 Hz", STRONG))
        yield Row(
            f"{FALLING[variable]} scatter, evoked; voluntary",
            "a few %; more",
            f"{evoked:.1f}; {willed:.1f} %",
            CALIBRATED,
            1 <= round(evoked, 1) < willed,
        )


def draw(result: Result, figure: Figure) -> None:
    figure.set_figheight(3.4)
    evoked, willed, slopes = figure.subplots(1, 3)
    willed.sharey(evoked)
    one = Result(result.subjects[:1])
    for axes, name in ((evoked, "high 40 Hz"), (willed, STRONG)):
        for variable, label in (FALLING | RISING).items():
            axes.plot(np.arange(SECONDS) + 0.5, one.course_pct(name, variable), ".-", label=label)
        axes.axhspan(57, 67, **PAPER_BAND, label="paper's asymptotes")
        axes.set(title=name.replace("high", "Supramaximal,"), xlabel="Time (s)")
    evoked.set_ylabel("% of the first second")
    figure.legend(*evoked.get_legend_handles_labels(), ncols=6, loc="outside lower center")
    for colour, variable in enumerate(FALLING):
        slopes.plot(RATES_HZ, result.slopes("high", variable), "o-", color=f"C{colour}")
        slopes.plot(RATES_HZ, result.slopes("low", variable), ":", color=f"C{colour}")
        slopes.plot(44, result.slope(STRONG, variable), "s", color=f"C{colour}")
    slopes.set_xticks([*RATES_HZ, 44], [*map(str, RATES_HZ), "80 %\nMVC"])
    slopes.set(title="Initial slopes (dotted: low level)", xlabel="Rate (Hz)", ylabel="%/s")
