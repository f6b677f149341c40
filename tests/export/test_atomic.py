import csv
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimrec._util.atomic import check_new_folder, new_file, new_folder
from stimrec._util.spreadsheet import guard, unguard, write_csv
from stimrec.errors import InputError


def fill(partial):
    (partial / "a" if partial.is_dir() else partial).write_text("whole")


@pytest.mark.parametrize("new", [new_file, new_folder])
def test_output_appears_only_at_the_end(tmp_path, new):
    path = tmp_path / "deep" / "out"
    with new(path) as partial:
        fill(partial)
        assert not path.exists()
    assert list(path.parent.iterdir()) == [path]
    assert (path / "a" if new is new_folder else path).read_text() == "whole"


@pytest.mark.parametrize("new", [new_file, new_folder])
def test_an_interruption_leaves_nothing(tmp_path, new):
    def interrupted():
        with new(tmp_path / "deep" / "out") as partial:
            fill(partial)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("new", [new_file, new_folder])
def test_a_name_taken_meanwhile_is_not_overwritten(tmp_path, monkeypatch, new, links):
    def refuse(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    path = tmp_path / "out"
    with pytest.raises(InputError, match="never overwrites"), new(path):
        path.write_text("theirs")
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["theirs"]


def test_an_empty_folder_is_filled_in_place_and_a_full_one_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with new_folder(".") as partial:
        fill(partial)
    assert list(Path().iterdir()) == [Path("a")]
    with pytest.raises(InputError, match="not empty"), new_folder("."):
        pass


def test_a_place_that_cannot_be_written_is_refused_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"), new_file(tmp_path / "file" / "out"):
        pass


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    row = ["=1+1", " @a", "-2", "a;=b", "plain", -2.5, 3, None, float("nan"), True]
    write_csv(tmp_path / "a.csv", ["+name"], [row])
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines())) == [
        ["'+name"],
        ["'=1+1", "' @a", "'-2", "a;'=b", "plain", "-2.5", "3", "", "", "true"],
    ]


@given(st.text("=-+@'\"; \t\na", max_size=8))
def test_guarding_can_be_undone(text):
    assert unguard(guard(text)) == text
    assert not guard(text).lstrip().startswith(("=", "-", "+", "@"))


def test_a_file_in_place_of_a_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "notes").touch()
    with pytest.raises(InputError, match="notes is a file, not a folder"):
        check_new_folder(tmp_path / "notes" / "day1" / "results")
