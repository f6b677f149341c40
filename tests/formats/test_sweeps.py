"""Sweeps in tables and arrays: their intensities, their order, and their place in a row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stimrec.errors import InputError
from stimrec.formats import read
from tests.formats.samples import FS, SIGNALS, write_lines, write_mat, write_mat73, write_npy

SWEEPS = SIGNALS[:2].reshape(2, 4, 100)
"""Channels, sweeps and samples."""
LEVELS = [5.0, 10.0, 15.0, 20.0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial"


def long_table(path, level, number=lambda sweep, row: sweep + 1):
    """`level` and `number` give the cells of a sweep's row."""
    rows = [
        f"{number(sweep, row)},{level(sweep, row)},{(row - 20) / 2},{SWEEPS[0, sweep, row]}"
        for sweep in range(4)
        for row in range(100)
    ]
    return write_lines(path, ["sweep,intensity (mA),time (ms),EMG (uV)", *rows])


def currents(recording):
    return [pulse.current_ma for pulse in recording.pulses]


@pytest.mark.parametrize("stated_row", [0, 20, 99])
@pytest.mark.parametrize("elsewhere", ["", "inf"])
def test_an_intensity_may_stand_on_one_row_of_its_sweep(path, stated_row, elsewhere):
    long_table(path, lambda sweep, row: LEVELS[sweep] if row == stated_row else elsewhere)
    assert currents(read(path)) == LEVELS


def test_the_number_of_a_sweep_may_stand_on_its_first_row_only(path):
    long_table(path, lambda s, row: "" if row else LEVELS[s], lambda s, row: "" if row else s + 1)
    assert currents(read(path)) == LEVELS
    assert_allclose(read(path).read(), SIGNALS[:1])


def test_one_infinite_intensity_is_a_missing_one(path):
    long_table(path, lambda sweep, row: LEVELS[sweep] if sweep or row else "inf")
    assert currents(read(path)) == LEVELS


def test_one_wrong_intensity_is_refused_by_its_place(path):
    long_table(path, lambda sweep, row: 100 if (sweep, row) == (1, 30) else LEVELS[sweep])
    with pytest.raises(InputError, match=r"sweep 2 has the intensity 10, but 100 .* time 5\b"):
        read(path)


def test_a_sweep_without_an_intensity_is_named(path):
    recording = read(long_table(path, lambda sweep, row: "" if sweep == 2 else LEVELS[sweep]))
    assert currents(recording) == [5, 10, None, 20]
    assert "No intensity is given for sweep(s) 3" in recording.warnings[0]


def test_a_column_that_pulses_within_each_trial_is_no_intensity(path):
    assert read(long_table(path, lambda sweep, row: 5 if row == 20 else 0)).format == "text"


def listed(values, delimiter=";"):
    return delimiter.join(map(str, values))


def brainsight(path, change=lambda rows: rows):
    header = "# Sample Name\tStim. Power A\tEMG Start\tEMG End\tEMG Res.\tEMG Data 1\tEMG Data 2"
    rows = [
        f"Sample {n}\t{LEVELS[n]}\t-10.0\t23.33333\t0.333\t{listed(a)}\t{listed(b)}"
        for n, (a, b) in enumerate(SWEEPS.transpose(1, 0, 2))
    ]
    above = ["# Created by: Brainsight 2.5", "# Units: millimetres, milliseconds, and microvolts"]
    above += ["# Target Name\tLoc. X", "hand\t1.5", header]
    return write_lines(path, [*above, *change(rows), "# Session Name\tLoc. X", "first\t2.5"])


def test_brainsight_has_a_sweep_in_each_cell(path):
    recording = read(brainsight(path, lambda rows: [*rows, "Sample 9" + "\t(null)" * 6]))
    assert recording.fs_hz == pytest.approx(3000, abs=1e-3)
    assert_allclose(recording.read(), SIGNALS[:2])
    assert [p.t_s * 3000 for p in recording.pulses] == pytest.approx([30, 130, 230, 330], abs=1e-3)
    assert [step.settings["level"] for step in recording.steps] == LEVELS
    assert recording.warnings == ("Left out, as they hold no samples: line(s) 10.",)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("-10.0", "-20.0", "differ in EMG Start"), (";", ";x;", "line 6 has 'x' among its samples")],
)
def test_a_brainsight_row_that_does_not_fit_is_refused(path, old, new, said):
    with pytest.raises(InputError, match=said):
        read(brainsight(path, lambda rows: [rows[0].replace(old, new, 1), *rows[1:]]))


@pytest.mark.parametrize(
    ("between", "within", "cell"),
    [("\t", ";", "{}"), (",", ";", "{}"), (",", ", ", '"[{}]"'), (";", " ", "{}")],
)
def test_any_table_may_have_a_sweep_in_each_cell(path, between, within, cell):
    rows = [["trial", "current (mA)", "TA (uV)"]]
    rows += [[n, LEVELS[n], cell.format(listed(SWEEPS[0, n], within))] for n in range(4)]
    recording = read(write_lines(path, [listed(row, between) for row in rows]), fs_hz=FS)
    assert [(channel.name, channel.unit) for channel in recording.channels] == [("TA", "uV")]
    assert_allclose(recording.read(), SIGNALS[:1])
    assert [step.settings["level"] for step in recording.steps] == LEVELS


def test_a_table_with_a_sweep_in_each_row_is_doubted(path):
    write_lines(path, [listed(row, ",") for row in np.tile(SWEEPS[0], (10, 3))])
    warnings = read(path, fs_hz=FS).warnings
    assert any("may lie on its side: it has 300 column(s) but only 40" in w for w in warnings)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda path, array: write_npy(path, array), ""),
        (lambda path, array: write_npy(path, array.copy()), ""),
        (lambda path, array: write_mat(path, emg=array), ""),
        (lambda path, array: write_mat73(path, emg=array, other=array), "emg:"),
    ],
)
def test_variable_gives_the_order_of_an_arrays_sides(path, write, name):
    with pytest.raises(InputError, match="`variable='samples,sweeps,channels'` for 2 channel"):
        read(write(path, SWEEPS.T), fs_hz=FS)
    recording = read(path, fs_hz=FS, variable=f"{name}samples,sweeps,channels")
    assert_allclose(recording.read(), SIGNALS[:2])
    assert len(recording.steps) == 4
    assert len(read(path, fs_hz=FS, variable=f"{name}samples,channels,sweeps").steps) == 2


def test_an_order_that_fits_no_array_is_not_ignored_in_silence(path):
    recording = read(write_npy(path), fs_hz=FS, units="uV", variable="samples,sweeps,channels")
    assert "order in `variable` was ignored" in recording.warnings[0]


def scope_text(path, current_ma, trigger=0):
    header = ["Interval=\t0.5 ms", "ChannelTitle=\tEMG\tCurrent", "Range=\t5.0 mV\t100.0 mA"]
    blocks = [
        [
            *header,
            *(f"{(n - trigger) / FS}\t{emg[n] / 1e3:.5f}\t{current[n]:.4f}" for n in range(100)),
        ]
        for emg, current in zip(SWEEPS[0], current_ma, strict=True)
    ]
    return write_lines(path, [line for block in blocks for line in block])


def scope_mat(path, current_ma):
    firsts = 1.0 + 100 * np.arange(8).reshape(2, 4)
    return write_mat(
        path,
        data=np.append(SIGNALS[0] / 1e6, current_ma / 1e3),
        datastart=firsts,
        dataend=firsts + 99,
        samplerate=np.full((2, 4), FS),
        titles=["EMG", "Out"],
        unittext=["V", "A"],
        unittextmap=np.repeat([[1], [2]], 4, axis=1),
    )


@pytest.mark.parametrize("write", [scope_text, scope_mat])
@pytest.mark.parametrize("span", [slice(None), slice(20, 22)])
def test_labchart_scope_blocks_are_sweeps_at_their_currents(path, write, span):
    current_ma = SWEEPS[1] / 1e6
    current_ma[:, span] += np.array(LEVELS)[:, None]
    recording = read(write(path, current_ma))
    assert [step.settings for step in recording.steps] == [
        {"level": level, "level_unit": "mA"} for level in LEVELS
    ]
    pulses = [(0.01, 5), (0.06, 10), (0.11, 15), (0.16, 20)] if span.start else []
    assert [(pulse.t_s, pulse.current_ma) for pulse in recording.pulses] == pulses


def test_a_scope_block_that_begins_before_time_0_has_its_stimulus_there(path):
    recording = read(scope_text(path, np.repeat(LEVELS, 100).reshape(4, 100), trigger=20))
    assert [pulse.t_s for pulse in recording.pulses] == [0.01, 0.06, 0.11, 0.16]
    assert currents(recording) == LEVELS


@pytest.mark.parametrize("steady_ma", [0, 10])
def test_labchart_blocks_at_one_current_stay_blocks(path, steady_ma):
    recording = read(scope_text(path, steady_ma + SWEEPS[1] / 1e4))
    assert {step.kind for step in recording.steps} == {"block"}
