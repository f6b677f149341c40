"""From discharges to potentials on the skin: the finite-fibre model of the thesis (3.3-1a).

Its equation 3-1 convolves the source, dVm/dt, with the field of a dipole that leaves the end plate
in both directions and stops at the fibre's ends. Against the distance travelled, that field is
geometry alone. So it is summed over a unit's fibres and transformed once, and a discharge at any
CV reads the transform at the wavenumbers k = ω / CV. End effects need no term of their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.anatomy import Anatomy
from stimrec.emulator.subject.settings import Fibres
from stimrec.emulator.subject.signals import CELL_MS
from stimrec.recording import Floats

Singles = NDArray[np.floating]
Spectra = NDArray[np.complexfloating]
"""Both are held in single precision, for speed."""

BAR_MM = 10.0
FIBRE_RADIUS_MM = 0.025
CONDUCTIVITY_RATIO = 1.0
"""Inside a fibre over the tissue's, which is taken as uniform and isotropic."""
FIELD_MM2 = 2 * CONDUCTIVITY_RATIO * FIBRE_RADIUS_MM**2 / 4
"""The line source's σi a² / 4 σe, doubled by the insulating air above the skin."""

SOURCE_UV = 96_000.0
SOURCE_SCALES = 10
"""Vm = 96 s³ exp(-s) mV (Rosenfalck's shape), which is over 3 % of its peak for 0.4 < s < 10."""
SOURCE_TAIL = 1.5
"""After this many depolarised lengths, Vm is under 0.1 % of its peak."""

MAX_WAVENUMBER = 2.0
"""Per mm. Even the shortest source has next to nothing beyond it."""
ENERGY_LEFT_OUT = 2e-4
"""A lead field ends at the wavenumber beyond which this share of the potentials' slopes lies."""
WAVENUMBER_STEP = 2 * np.pi / 1024
WINDOW_STEP_MS = 8
"""Windows are multiples of this, which keeps their transforms fast."""


@dataclass(frozen=True)
class Electrode:
    """A point, or a bar that lies across the fibres."""

    along_mm: float
    across_mm: float = 0.0
    bar: bool = False


@dataclass(frozen=True, eq=False)
class Discharges:
    """Action potentials of motor units. Every array is (discharges,)."""

    unit: NDArray[np.intp]
    at_ms: Floats
    cv_m_s: Floats
    depolarised_mm: Floats
    amplitude: Floats
    """The membrane's swing, over a fresh fibre's."""

    def take(self, chosen: NDArray[np.intp]) -> "Discharges":
        return Discharges(*(values[chosen] for values in vars(self).values()))


class LeadField:
    """What each electrode sees of each unit, with the muscle at one length."""

    def __init__(
        self, anatomy: Anatomy, electrodes: tuple[Electrode, ...], fibres: Fibres, stretch: float
    ) -> None:
        """The fibres are stretched by the factor `stretch`, away from the proximal tendon."""
        origin_mm = -fibres.proximal_mm
        plate, *ends = (
            origin_mm + stretch * (mm - origin_mm)
            for mm in (anatomy.end_plate_mm, anatomy.proximal_end_mm, anatomy.distal_end_mm)
        )
        self.reach_mm = max(np.abs(end - plate).max() for end in ends)
        travelled = np.arange(np.ceil(self.reach_mm) + 1)
        along = np.stack(
            [
                np.maximum(plate[..., None] - travelled, ends[0][..., None]),
                np.minimum(plate[..., None] + travelled, ends[1][..., None]),
            ]
        )
        fronts = _course(anatomy, fibres, along.astype(np.float32))
        nearness = np.stack([_nearness(*fronts, each) for each in electrodes], axis=-1)
        dipole = np.diff(nearness, axis=1) * (FIELD_MM2 * anatomy.fibres)[:, None, None]
        self._table = _transform(dipole)
        energy = np.linalg.norm(self.unit_spectra(fibres.depolarised_mm), axis=(0, 2)) ** 2
        beyond = np.cumsum((energy * np.arange(len(energy)) ** 2)[::-1])
        self._table = self._table[:, : np.sum(beyond > ENERGY_LEFT_OUT * beyond[-1]) + 2].copy()
        self._table[:, -2:] = 0
        self._rows = self._table.reshape(-1, len(electrodes))

    def unit_spectra(self, depolarised_mm: float) -> Spectra:
        """(units, wavenumbers, electrodes): each unit's potential against distance travelled."""
        wavenumbers = (WAVENUMBER_STEP * np.arange(self._table.shape[1])).astype(np.float32)
        return self._table * _polar(*_source(wavenumbers, depolarised_mm))[:, None]

    def window_ms(self, discharges: Discharges) -> int:
        """How long until the last of these potentials has died away."""
        distance_mm = self.reach_mm + SOURCE_TAIL * discharges.depolarised_mm
        last_ms = (discharges.at_ms + distance_mm / discharges.cv_m_s).max()
        return WINDOW_STEP_MS * int(last_ms / WINDOW_STEP_MS + 1)

    def spectrum(self, discharges: Discharges, window_ms: int) -> Spectra:
        """(lines, electrodes) in µV·ms: the sum of the potentials, at lines 1 / window apart."""
        lower, upper = (
            weight[:, None] @ field for weight, field in self._terms(discharges, window_ms)
        )
        return (lower + upper)[:, 0]

    def spectra(self, discharges: Discharges, window_ms: int) -> Spectra:
        """(lines, discharges, electrodes): the same, before they are summed."""
        lower, upper = (
            weight[..., None] * field for weight, field in self._terms(discharges, window_ms)
        )
        return lower + upper

    def waves(self, discharges: Discharges, montage: Floats) -> Floats:
        """(channels, cells) in µV from time 0. `montage` is (channels, electrodes)."""
        window_ms = self.window_ms(discharges)
        return _to_waves(self.spectrum(discharges, window_ms), montage, window_ms)

    def _terms(self, discharges: Discharges, window_ms: int) -> Iterator[tuple[Spectra, Spectra]]:
        """(lines, discharges) weights and rows of the table, on either side of each wavenumber."""
        points = self._table.shape[1]
        highest = points * WAVENUMBER_STEP * discharges.cv_m_s.max()
        omega = np.arange(0, highest, 2 * np.pi / window_ms, dtype=np.float32)[:, None]
        wavenumber = omega / discharges.cv_m_s.astype(np.float32)
        size, phase = _source(wavenumber, discharges.depolarised_mm)
        size *= (discharges.amplitude / discharges.cv_m_s).astype(np.float32)
        weight = _polar(size, phase - omega * discharges.at_ms.astype(np.float32))
        place = np.minimum(wavenumber / np.float32(WAVENUMBER_STEP), np.float32(points - 2))
        below = np.floor(place)
        rows = below.astype(np.intp) + discharges.unit * points
        upper = weight * (place - below)
        yield weight - upper, self._rows.take(rows, axis=0)
        yield upper, self._rows.take(rows + 1, axis=0)


class MWaves:
    """Every unit's answer to a pulse, ready to be summed over those that a pulse reaches."""

    def __init__(self, field: LeadField, everyone: Discharges) -> None:
        self._window_ms = field.window_ms(everyone)
        self._spectra = field.spectra(everyone, self._window_ms)

    def waves(self, unit: NDArray[np.intp], montage: Floats) -> Floats:
        """As `LeadField.waves`, for these units."""
        fired = np.zeros(self._spectra.shape[1], np.complex64)
        fired[unit] = 1
        return _to_waves(fired @ self._spectra, montage, self._window_ms)


def _to_waves(spectrum: Spectra, montage: Floats, window_ms: int) -> Floats:
    scaled = montage @ spectrum.T * _to_cell_centres(window_ms)[: len(spectrum)]
    return np.fft.irfft(scaled, round(window_ms / CELL_MS))


@cache
def _to_cell_centres(window_ms: int) -> Spectra:
    """For each line: an advance by half a cell, and the scale of an inverse transform."""
    cells = round(window_ms / CELL_MS)
    return np.asarray(np.exp(1j * np.pi / cells * np.arange(cells)) / CELL_MS, complex)


def _source(wavenumber: Singles, depolarised_mm: Floats | float) -> tuple[Singles, Singles]:
    """Size in µV and phase of the transform of dVm/dz: 6 jq / (1 + jq)⁴, with q = k × scale."""
    q = wavenumber * np.asarray(depolarised_mm / SOURCE_SCALES, np.float32)
    return 6 * SOURCE_UV * q / np.square(1 + q * q), np.pi / 2 - 4 * np.arctan(q)


def _polar(size: Singles, phase: Singles) -> Spectra:
    """Real sines in single precision are ten times as fast as a complex `exp`."""
    result = np.empty(size.shape, np.complex64)
    result.real, result.imag = size * np.cos(phase), size * np.sin(phase)
    return result


def _course(anatomy: Anatomy, fibres: Fibres, along: Singles) -> tuple[Singles, Singles, Singles]:
    """Along, across and depth of the (2, units, fibres, steps) points at `along`."""

    def lined_up(values: Floats) -> Singles:
        return values.reshape(len(values), -1, 1).astype(np.float32)

    weave = np.sin(along * lined_up(2 * np.pi / anatomy.weave_mm) + lined_up(anatomy.weave_phase))
    across = lined_up(anatomy.across_mm) + lined_up(anatomy.tilt) * along
    return along, across, lined_up(anatomy.depth_mm) + fibres.waviness_mm * weave


def _nearness(along: Singles, across: Singles, depth: Singles, electrode: Electrode) -> Floats:
    """(units, steps): 1 / distance to the two wave fronts, summed, as a mean over the fibres."""
    across = across - electrode.across_mm
    squared = np.square(along - electrode.along_mm) + depth * depth
    if electrode.bar:
        radial = np.sqrt(squared)
        edges = [np.arcsinh((across + end) / radial) for end in (BAR_MM / 2, -BAR_MM / 2)]
        inverse = (edges[0] - edges[1]) / BAR_MM
    else:
        inverse = 1 / np.sqrt(squared + across * across)
    return inverse.sum(axis=0).mean(axis=1, dtype=np.float64)


def _transform(dipole: Floats) -> Spectra:
    """From (units, 1 mm steps, electrodes) to (units, wavenumbers, electrodes).

    It undoes the smoothing of the 1 mm steps, and that of the linear interpolation to come.
    """
    wavenumber = np.arange(0, MAX_WAVENUMBER, WAVENUMBER_STEP)[:, None]
    middle_mm = np.arange(dipole.shape[1]) + 0.5
    smoothing = (
        np.sinc(wavenumber / (2 * np.pi)) * np.sinc(middle_mm * WAVENUMBER_STEP / (2 * np.pi)) ** 2
    )
    kernel = np.exp(-1j * wavenumber * middle_mm) / smoothing
    return kernel.astype(np.complex64) @ dipole.astype(np.complex64)
