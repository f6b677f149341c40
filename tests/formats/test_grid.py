"""The layouts of electrode grids."""

import pytest

from stimrec.errors import InputError
from stimrec.grid import Grid, find_grids, parse_grid


def numbers(column):
    return [None if index is None else index + 1 for index in column]


def test_a_size_lists_channels_column_by_column():
    grid = parse_grid("3x2")
    assert (grid.columns, grid.shape, grid.ied_mm) == (((0, 1, 2), (3, 4, 5)), (3, 2), None)
    assert parse_grid("3 × 2T").columns == ((0, 3), (1, 4), (2, 5))
    assert parse_grid("3x2t").transposed() == grid


def test_the_gr_grids_snake_and_lack_a_corner():
    grid = parse_grid("gr08mm1305")
    assert (grid.shape, grid.ied_mm, grid.name) == ((13, 5), 8, "GR08MM1305")
    rows = list(zip(*map(numbers, grid.columns), strict=True))
    assert rows[:2] == [(None, 25, 26, 51, 52), (1, 24, 27, 50, 53)]
    assert rows[-1] == (12, 13, 38, 39, 64)


def test_the_other_codes():
    assert numbers(parse_grid("HD04MM1305").transposed().columns[0]) == [None, 13, 26, 39, 52]
    assert parse_grid("GR10MM0808").columns == parse_grid("8x8").columns
    assert (parse_grid("HD10MM0804").shape, parse_grid("HD10MM0804").ied_mm) == ((8, 4), 10)


@pytest.mark.parametrize(
    "text",
    [
        "# forearm\nied_mm = 2.5\nacross_mm: 10\n- 3\n1  4\n\n2 5 # distal\n",
        "\ufeffied_mm;2,5\r\nacross_mm;10\r\n;3\r\n1;4\r\n2;5\r\n",
        "ied_mm,2.5\nacross_mm,10\nNaN,3\n1,4\n2,5",
    ],
)
def test_a_layout_file(tmp_path, text):
    (tmp_path / "arm.txt").write_bytes(text.encode())
    grid = parse_grid(tmp_path / "arm.txt")
    assert grid == Grid(((None, 0, 1), (2, 3, 4)), 2.5, 10, "arm.txt")
    assert (grid.transposed().ied_mm, grid.transposed().across_mm) == (10, 2.5)
    assert find_grids(tmp_path / "arm.txt", range(10, 17))[0].channels == (10, 11, 12, 13, 14)


@pytest.mark.parametrize(
    ("text", "said"),
    [("1 2\n3", "line 2 has 1 places"), ("1 x", "'x'"), ("1 1", "of its own"), ("", "needs")],
)
def test_a_bad_layout_file_is_refused(tmp_path, text, said):
    (tmp_path / "arm.txt").write_text(text)
    with pytest.raises(InputError, match=f"arm.txt: .*{said}"):
        parse_grid(tmp_path / "arm.txt")


def test_channels_that_fill_a_layout_several_times_are_several_grids():
    first, second = find_grids("2x2", range(1, 9))
    assert (first.columns, second.columns) == (((1, 2), (3, 4)), ((5, 6), (7, 8)))


@pytest.mark.parametrize(
    ("spec", "count", "said"),
    [("13x5", 64, "GR08MM1305"), ("8x8", 65, "`channels`"), ("GR99", 64, "neither a size")],
)
def test_a_layout_that_does_not_fit_is_refused(spec, count, said):
    with pytest.raises(InputError, match=said):
        find_grids(spec, range(count))
