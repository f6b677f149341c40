"""From discharges to potentials on the skin: the finite fibres of the thesis (3.3-1a), in layers.

Its equation 3-1 convolves the source, dVm/dt, with the field of a dipole that leaves the end plate
in both directions and stops at the fibre's ends. Against the distance travelled, that field is
geometry alone. So it is summed over a unit's fibres and transformed once, and a discharge at any
CV reads the transform at the wavenumbers k = ω / CV. End effects need no term of their own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.anatomy import Anatomy
from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.signals import CELL_MS
from stimrec.emulator.subject.tissue import Electrode, Float32Array, skin_potentials
from stimrec.recording import Floats

Spectra = NDArray[np.complexfloating]
"""Held in single precision, for speed."""

FIBRE_RADIUS_MM = 0.025
FIBRE_CONDUCTIVITY = 2.4
"""Inside a fibre, over the muscle's across its fibres. It sets the size of every signal."""
FIELD_MM2 = FIBRE_CONDUCTIVITY * np.pi * FIBRE_RADIUS_MM**2
"""The line source's current is this times d²Vm/dz²."""
ACROSS_STEP_MM = 1.5
DEPTH_STEP = 0.12
"""A fibre is shared among the four nearest lines of a grid. Its steps in depth are this share of
the distance from the skin."""

PATCH_SCALE_MM = 6.0
"""Plane layers leave neighbouring channels far more alike than real ones, whose coherence is near
0.8 at all frequencies from 60 to 220 Hz. `Tissue.patchiness` makes up for that, by a rule and not
by physics. It spares wavenumbers below the inverse of this, which no local patch could change."""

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


@dataclass(frozen=True, eq=False)
class Discharges:
    """Action potentials of motor units. Every array is (discharges,)."""

    unit: NDArray[np.intp]
    at_ms: Floats
    cv_m_s: Floats
    depolarised_mm: Floats
    amplitude: Floats
    """The membrane's swing, over a fresh fibre's."""

    def scaled(self, speed: float, size: float) -> "Discharges":
        """The same potentials, with time running `speed` times as fast."""
        return Discharges(
            self.unit,
            self.at_ms / speed,
            self.cv_m_s * speed,
            self.depolarised_mm,
            self.amplitude * size,
        )

    def take(self, chosen: NDArray[np.intp]) -> "Discharges":
        return Discharges(*(values[chosen] for values in vars(self).values()))


class Courses:
    """What each electrode sees of a unit current at each whole mm of each fibre's course.

    A fibre that is stretched keeps to its course, so this serves every length of the muscle.
    """

    def __init__(self, anatomy: Anatomy, muscle: Muscle, electrodes: tuple[Electrode, ...]) -> None:
        self.anatomy, self.muscle = anatomy, muscle
        fibres, joint = muscle.fibres, muscle.joint
        ends_mm = np.array([anatomy.proximal_end_mm.min(), anatomy.distal_end_mm.max()])
        reached_mm = [muscle.stretched_mm(ends_mm, deg) for deg in (joint.min_deg, joint.max_deg)]
        self.first_mm = int(np.floor(np.min(reached_mm)))
        along = np.arange(self.first_mm, np.ceil(np.max(reached_mm)) + 1)
        across, depth = _course(anatomy, muscle, along.astype(np.float32))
        column = (across - across.min()) / ACROSS_STEP_MM
        level = np.log1p(depth / fibres.cover_mm) / DEPTH_STEP
        grid_mm = (
            fibres.cover_mm * np.expm1(DEPTH_STEP * np.arange(int(level.max()) + 2.0)),
            across.min() + ACROSS_STEP_MM * np.arange(int(column.max()) + 2.0),
            along,
        )
        table = skin_potentials(muscle.tissue, fibres.cover_mm, electrodes, grid_mm)
        self.potentials = _interpolate(table, level, column)
        """(units, fibres, along, electrodes)"""
        turns = np.outer(1 / anatomy.patch_mm, [each.along_mm for each in electrodes])
        patches = np.sin(2 * np.pi * turns + anatomy.patch_phase[:, None])
        self.patches = (muscle.tissue.patchiness * patches).astype(np.float32)
        """(units, electrodes)"""


class LeadField:
    """What each electrode sees of each unit, with the joint at one angle."""

    def __init__(self, courses: Courses, angle_deg: float) -> None:
        anatomy, fibres = courses.anatomy, courses.muscle.fibres
        units, drawn, length, electrodes = courses.potentials.shape
        first_row = length * np.arange(units * drawn).reshape(units, drawn) - courses.first_mm
        plate, *ends = (
            (first_row + np.rint(courses.muscle.stretched_mm(mm, angle_deg)).astype(int))[..., None]
            for mm in (anatomy.end_plate_mm, anatomy.proximal_end_mm, anatomy.distal_end_mm)
        )
        self.reach_mm = int(max(np.abs(end - plate).max() for end in ends))
        travelled = np.arange(self.reach_mm + 1)
        fronts = np.maximum(plate - travelled, ends[0]), np.minimum(plate + travelled, ends[1])
        rows = courses.potentials.reshape(-1, electrodes)
        seen = np.array([rows.take(unit, axis=0).sum(axis=0) for unit in np.hstack(fronts)])
        dipole = np.diff(seen, axis=1) * (FIELD_MM2 / drawn * anatomy.fibres)[:, None, None]
        self._table = _transform(dipole)
        wavenumber = WAVENUMBER_STEP * np.arange(self._table.shape[1], dtype=np.float32)[:, None]
        self._table *= np.exp(courses.patches[:, None] * np.tanh(PATCH_SCALE_MM * wavenumber))
        energy = np.linalg.norm(self.unit_spectra(fibres.depolarised_mm), axis=(0, 2)) ** 2
        beyond = np.cumsum((energy * np.arange(len(energy)) ** 2)[::-1])
        self._table = self._table[:, : np.sum(beyond > ENERGY_LEFT_OUT * beyond[-1]) + 2].copy()
        self._table[:, -2:] = 0
        self._rows = self._table.reshape(-1, electrodes)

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

    def waves(self, unit: NDArray[np.intp], montage: Floats, speed: float = 1) -> Floats:
        """As `LeadField.waves`, for these units, with time running `speed` times as fast."""
        fired = np.zeros(self._spectra.shape[1], np.complex64)
        fired[unit] = 1
        waves = _to_waves(fired @ self._spectra, montage, self._window_ms)
        # Between cells of 125 µs, a straight line misses a 200 Hz wave by 0.3 % at most.
        place = np.arange(speed / 2 - 0.5, waves.shape[1] - 1, speed)
        below = place.astype(np.intp)
        lower = waves.take(below, axis=1)
        return lower + (waves.take(below + 1, axis=1) - lower) * (place - below)


def _to_waves(spectrum: Spectra, montage: Floats, window_ms: int) -> Floats:
    scaled = montage @ spectrum.T * _to_cell_centres(window_ms)[: len(spectrum)]
    return np.fft.irfft(scaled, round(window_ms / CELL_MS))


@cache
def _to_cell_centres(window_ms: int) -> Spectra:
    """For each line: an advance by half a cell, and the scale of an inverse transform."""
    cells = round(window_ms / CELL_MS)
    return np.asarray(np.exp(1j * np.pi / cells * np.arange(cells)) / CELL_MS, complex)


def _source(
    wavenumber: Float32Array, depolarised_mm: Floats | float
) -> tuple[Float32Array, Float32Array]:
    """Size in µV and phase of the transform of dVm/dz: 6 jq / (1 + jq)⁴, with q = k × scale."""
    q = wavenumber * np.asarray(depolarised_mm / SOURCE_SCALES, np.float32)
    return 6 * SOURCE_UV * q / np.square(1 + q * q), np.pi / 2 - 4 * np.arctan(q)


def _polar(size: Float32Array, phase: Float32Array) -> Spectra:
    """Real sines in single precision are ten times as fast as a complex `exp`."""
    result = np.empty(size.shape, np.complex64)
    result.real, result.imag = size * np.cos(phase), size * np.sin(phase)
    return result


def _course(
    anatomy: Anatomy, muscle: Muscle, along: Float32Array
) -> tuple[Float32Array, Float32Array]:
    """Across and depth of the (units, fibres, along) points. No fibre leaves the muscle."""

    def lined_up(values: Floats) -> Float32Array:
        return values.reshape(len(values), -1, 1).astype(np.float32)

    fibres = muscle.fibres
    weave = np.sin(along * lined_up(2 * np.pi / anatomy.weave_mm) + lined_up(anatomy.weave_phase))
    sunk = fibres.waviness_mm * weave + math.tan(math.radians(fibres.dip_deg)) * along
    across = lined_up(anatomy.across_mm) + lined_up(anatomy.tilt) * along
    return across, np.maximum(lined_up(anatomy.depth_mm) + sunk, 0)


def _interpolate(table: Float32Array, level: Float32Array, column: Float32Array) -> Float32Array:
    """Read a (levels, columns, along, electrodes) table at (..., along) fractional indices."""
    _, columns, length, electrodes = table.shape
    rows = table.reshape(-1, electrodes)
    (down, upper), (aside, left) = np.modf(level), np.modf(column)
    corner = (upper.astype(np.intp) * columns + left.astype(np.intp)) * length + np.arange(length)
    offsets = length * np.array([0, 1, columns, columns + 1])
    shares = np.stack([a * b for a in (1 - down, down) for b in (1 - aside, aside)], axis=-1)
    result = np.empty((*corner.shape, 1, electrodes), np.float32)
    for unit, first in enumerate(corner):  # One unit's values fit the processor's cache.
        values = rows.take(first[..., None] + offsets, axis=0)
        np.matmul(shares[unit, ..., None, :], values, out=result[unit])
    return result[..., 0, :]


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
