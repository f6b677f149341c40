"""Grids that files state, grids that the caller lays over them, and both through exports."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stimrec.errors import InputError
from stimrec.export import export
from stimrec.formats import read
from stimrec.grid import Grid, parse_grid
from stimrec.recording import Recording
from tests.formats import samples
from tests.formats.samples import FS

COUNTS = np.random.default_rng(3).integers(-500, 500, (128, 400))
SNAKE = parse_grid("GR08MM1305")


@pytest.fixture
def otb(tmp_path):
    return samples.write_otb_plus(tmp_path / "a.otb+", COUNTS, sensor="GR08MM1305")


def test_a_makers_code_in_the_names_gives_each_grid(otb):
    recording = read(otb)
    assert recording.grids == (SNAKE, SNAKE.on(range(64, 128)))
    assert recording.ied_mm == 8
    arrays = [recording.channels[row].array for row in (63, 64, 128)]
    assert arrays == ["GR08MM1305 1", "GR08MM1305 2", None]


def test_some_electrodes_with_a_spacing_of_their_own_are_no_grid(otb):
    recording = read(otb, emg="27,29,31,33", ied_mm=16, montage="monopolar")
    assert (recording.grids, recording.ied_mm) == ((), 16)


def test_names_of_rows_and_columns_give_a_grid(tmp_path):
    names = ["CREF", "R1C1", "R1C2", "R2C1", "R2C2", "R3C2"]
    recording = read(samples.write_poly5(tmp_path / "a", names, COUNTS[:6]), ied_mm=4)
    assert recording.grids == (Grid(((1, 3, None), (2, 4, 5)), 4, name="3x2"),)


def test_info_lays_a_grid_over_the_chosen_channels(tmp_path, cli):
    path = samples.write_npy(tmp_path / "a.npy", COUNTS[:7])
    flags = ("--fs", FS, "--grid", "3x2", "--channels", "2-7", "--ied-mm", 5)
    (grid,) = cli("info", path, *flags, "--json").json["grids"]
    assert (grid["columns"], grid["ied_mm"]) == ([[2, 3, 4], [5, 6, 7]], 5)
    assert "3x2: 3 rows along the fibres, 2 columns" in cli("info", path, *flags).out


@pytest.mark.parametrize("to", ["bdf", "csv", "bids"])
def test_an_export_keeps_the_layout(otb, tmp_path, to):
    recording = read(otb, montage="monopolar")
    again = read(export(recording, tmp_path / "out", to))
    assert (again.grids, again.channels) == (recording.grids, recording.channels)
    assert_allclose(again.read(), recording.read(), atol=1e-9)


@pytest.mark.parametrize(
    ("channels", "ied_mm", "shapes"),
    [("65-128", 8, [(13, 5)]), ("13-38", 8, [(13, 2)]), ("27-34", 8, []), ("33,31,29", 16, [])],
)
def test_a_part_of_a_grid_is_exported_with_its_true_geometry(
    otb, tmp_path, channels, ied_mm, shapes
):
    recording = read(otb, montage="monopolar")
    part = read(export(recording, tmp_path / "out", "bdf", channels=channels))
    assert (part.ied_mm, [grid.shape for grid in part.grids]) == (ied_mm, shapes)
    if channels == "13-38":
        assert [column[0] for column in part.grids[0].columns] == [12, 13]


def test_scattered_electrodes_of_a_grid_are_not_exported_as_an_array(otb, tmp_path):
    with pytest.raises(InputError, match="neither an even line nor a block"):
        export(read(otb), tmp_path / "out", "bdf", channels="1,2,40")


@pytest.mark.parametrize(
    "grid", [replace(SNAKE, bad=(5,)), replace(parse_grid("8x8"), ied_mm=4, across_mm=10)]
)
def test_bids_sidecars_alone_give_the_layout(tmp_path, grid):
    recording = Recording.from_array(COUNTS[:64], FS, montage="monopolar", grids=(grid,))
    path = export(recording, tmp_path / "set", "bids")
    path.write_bytes(path.read_bytes().replace(b"metadata ", b"anything "))  # as another program's
    again = read(path)
    assert (again.grids, again.montage) == ((replace(grid, name="grid1"),), "monopolar")
    system = path.with_name("sub-01_coordsystem.json")
    system.write_text(json.dumps({"EMGCoordinateUnits": "cm"}))
    assert read(path).grids[0].ied_mm == 10 * grid.ied_mm


def test_the_vastus_grid_snakes_as_its_code_says(recordings):
    """Single differentials side by side are alike, and not if one column is turned or shifted."""
    recording = read(recordings / "vastus-grid/otb_testfile.mat")
    assert recording.grids == (SNAKE,)
    values, columns = recording.read(20000, 30000), SNAKE.columns

    def correlation(left, right):
        pairs = zip(*(np.diff(values[list(each)], axis=0) for each in (left, right)), strict=True)
        return np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs])

    for left, right in pairwise(columns):
        assert correlation(left[1:], right[1:]) > 0.6
        assert correlation(left[1:], right[::-1][1:]) < 0.1
        assert correlation(left[1:], right[:-1]) < correlation(left[1:], right[1:]) - 0.1
