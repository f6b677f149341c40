"""The volume conductor: anisotropic muscle under plane layers of fat and skin, with air above.

This is the model of Farina and Merletti 2001. In the wavenumbers across and along the fibres, kx
and kz, Laplace's equation leaves exponentials in depth: exp(±k y) with k² = kx² + kz² in fat and
skin, and exp(±q y) with q² = kx² + anisotropy × kz² in muscle. No current leaves the skin, and
potential and current are continuous at both boundaries. So a unit potential on the skin means a
potential P and an upward current J at the muscle's surface, and a unit current at a depth d below
that surface raises the skin to exp(-q d) / (q P + J).

Conductivities are over the muscle's across its fibres, and lengths are in mm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.settings import Tissue
from stimrec.recording import Floats

Float32Array = NDArray[np.floating]

BAR_MM = 10.0
WAVENUMBERS = 160
"""With so many nodes, second differences of the potential are within 1 % of the closed forms."""
EVEN_BELOW_PER_MM = 1e-3
"""The nodes are evenly spaced below this wavenumber, and in a fixed ratio above it."""
DECAY_LENGTHS = 14
"""The last node is this over the cover's thickness, which passes exp(-14) of it."""


@dataclass(frozen=True)
class Electrode:
    """A point, or a bar that lies across the fibres."""

    along_mm: float
    across_mm: float = 0.0
    bar: bool = False
    blur_mm: float = 0.0
    """It sees the fibres' course as if from this much further away, as over a lump of fat."""


def transfer(tissue: Tissue, cover_mm: float, kx: Floats, kz: Floats, depth_mm: Floats) -> Floats:
    """The skin's potential for a unit current `depth_mm` below the muscle's surface.

    The arrays broadcast. The cover is skin, and fat for what is left of it.
    """
    k, q = np.hypot(kx, kz), np.sqrt(kx**2 + tissue.anisotropy * kz**2)
    skin_mm = min(tissue.skin_mm, cover_mm)
    potential, current = np.ones_like(k), np.zeros_like(k)
    for mm, conductivity in (
        (skin_mm, tissue.skin_conductivity),
        (cover_mm - skin_mm, tissue.fat_conductivity),
    ):
        cosh, sinh, admittance = np.cosh(k * mm), np.sinh(k * mm), conductivity * k
        potential, current = (
            potential * cosh + current * sinh / admittance,
            current * cosh + potential * sinh * admittance,
        )
    return np.exp(-q * depth_mm) / (q * potential + current)


def skin_potentials(
    tissue: Tissue,
    cover_mm: float,
    electrodes: Sequence[Electrode],
    grid_mm: tuple[Floats, Floats, Floats],
) -> Float32Array:
    """(depths, across, along, electrodes): what each sees of a unit current at each grid point."""
    depth_mm, across_mm, along_mm = grid_mm
    last = np.arcsinh(DECAY_LENGTHS / cover_mm / EVEN_BELOW_PER_MM)
    nodes = EVEN_BELOW_PER_MM * np.sinh(np.linspace(0, last, WAVENUMBERS))
    k = np.maximum(nodes, nodes[1] / 4)  # The pole at zero adds the same to every potential.
    spectrum = transfer(tissue, cover_mm, k[:, None], k, depth_mm[:, None, None])
    spectrum = np.where(spectrum > 1e-15, spectrum / np.pi**2, 0).astype(np.float32)
    across = np.array([_cosine_weights(nodes, across_mm - each.across_mm) for each in electrodes])
    along = np.array([_cosine_weights(nodes, along_mm - each.along_mm).T for each in electrodes])
    for index, each in enumerate(electrodes):
        across[index] *= np.sinc(nodes * each.bar * BAR_MM / (2 * np.pi))
        along[index] *= np.exp(-nodes[:, None] * max(each.blur_mm, -cover_mm / 2))
    across, along = across.astype(np.float32), along.astype(np.float32)
    result = np.empty((*map(len, grid_mm), len(electrodes)), np.float32)
    for plane, at_depth in zip(result, spectrum, strict=True):
        plane[:] = (across @ at_depth @ along).transpose(1, 2, 0)
    return result


def _cosine_weights(nodes: Floats, mm: Floats) -> Floats:
    """(distances, nodes): weights for ∫ f(k) cos(k x) dk, exact where f is straight between nodes.

    Unlike a plain sum, they do not alias at long distances (Filon's method).
    """
    middle, half = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 2
    turns = mm[:, None] / np.pi
    return np.diff(middle * np.sinc(middle * turns) * np.sinc(half * turns), prepend=0, append=0)
