"""The layered conductor against the closed forms of its special cases, and against a mesh."""

import numpy as np
import pytest
from scipy.linalg import solve_banded

from stimrec.emulator.subject.settings import Tissue
from stimrec.emulator.subject.tissue import Electrode, skin_potentials, transfer

DEPTH, ACROSS, ALONG = np.array([0.0, 3, 20]), np.array([0.0, 6, 45]), np.arange(-20.0, 150, 5)
D, X, Z = np.meshgrid(DEPTH, ACROSS, ALONG, indexing="ij")


def assert_equal_with_second_differences(tissue, cover_mm, expected, chosen=np.s_[:]):
    found = skin_potentials(tissue, cover_mm, [Electrode(0)], (DEPTH, ACROSS, ALONG))[..., 0]
    for order in (1, 2):
        ours, theirs = (np.diff(each[chosen], order) for each in (found, expected))
        assert np.all(np.abs(ours - theirs) < 0.01 * np.ptp(theirs, axis=-1, keepdims=True))


def test_layers_that_conduct_alike_are_a_half_space():
    tissue = Tissue(skin_conductivity=1, fat_conductivity=1, anisotropy=1)
    expected = 1 / (2 * np.pi * np.sqrt(X**2 + Z**2 + (D + 4) ** 2))
    assert_equal_with_second_differences(tissue, 4, expected)


def test_bare_anisotropic_muscle_stretches_distances_across_its_fibres():
    expected = 1 / (2 * np.pi * np.sqrt(5 * (X**2 + D**2) + Z**2 + 1e-9))
    tissue = Tissue(skin_mm=0, fat_conductivity=1, anisotropy=5)
    assert_equal_with_second_differences(tissue, 0.02, expected, np.s_[1:, :2])


@pytest.mark.parametrize(("skin_mm", "conductivity"), [(0, 0.2), (4, 10)])
def test_one_layer_over_isotropic_muscle_is_a_series_of_images(skin_mm, conductivity):
    tissue = Tissue(skin_mm=skin_mm, skin_conductivity=10, fat_conductivity=0.2, anisotropy=1)
    reflected = (conductivity - 1) / (conductivity + 1)
    images = [reflected**n / np.sqrt(X**2 + Z**2 + (D + 4 + 8 * n) ** 2) for n in range(80)]
    expected = np.sum(images, axis=0) / (np.pi * (1 + conductivity))
    assert_equal_with_second_differences(tissue, 4, expected)


@pytest.mark.parametrize(("kx", "kz"), [(0.05, 0.1), (0.4, 0.02), (0.1, 0.5)])
def test_all_three_layers_agree_with_finite_volumes_in_depth(kx, kz):
    step, tissue = 0.02, Tissue(skin_mm=1, skin_conductivity=10, fat_conductivity=0.5)
    depth = np.arange(step / 2, 80, step)
    across = np.select([depth < 1, depth < 6], [10, 0.5], 1)
    along = np.where(depth < 6, across, tissue.anisotropy)
    links = np.pad(2 / step / (1 / across[1:] + 1 / across[:-1]), 1)
    own = links[1:] + links[:-1] + step * (across * kx**2 + along * kz**2)
    source = np.eye(1, len(depth), 450)[0]
    skin = solve_banded((1, 1), [-links[:-1], own, -links[1:]], source)[0]
    assert transfer(tissue, 6, np.array(kx), np.array(kz), depth[450] - 6) == pytest.approx(
        skin, rel=1e-3
    )
