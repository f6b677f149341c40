"""What the operator says of a stream: which one it is, its scale, its force and its grid."""

import numpy as np
import pytest

from stimrec import InputError, analyze, read
from stimrec.bench import Bench
from stimrec.control import EpochStream
from stimrec.device.lsl import Amplifier, amplifier
from stimrec.grid import parse_grid
from tests.lsl.senders import FS_HZ, GRID_CHANNELS, PLAN, SAID, flags_of, grid_and_force
from tests.lsl.standins import Stream

RECORD = ("record", "--port", "lsl://amp", "--out", "a.stimrec")


def stream(seconds, packet=100):
    return Stream("amp", FS_HZ, grid_and_force(seconds), channels=GRID_CHANNELS, packet=packet)


def test_counts_force_and_grid_come_back_from_the_log(cli, network):
    network(stream(4, packet=1000))
    outcome = cli(*RECORD, "--seconds", 3, "--ied-mm", 5, *flags_of(SAID))
    assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err
    log = read("a.stimrec")
    assert np.array_equal(log.read()[:16], grid_and_force(4)[: log.samples, :16].T * 0.25)
    assert [(c.unit, c.kind) for c in log.channels[15:]] == [("uV", "emg"), ("N", "force")]
    assert log.read(channels=["AUX-1"])[0, [0, -1]] == pytest.approx([0, 400])
    assert [(grid.columns, grid.ied_mm) for grid in log.grids] == [(parse_grid("8x2").columns, 5)]
    for epoch in analyze(log).contractions[0].epochs:
        assert (len(epoch.columns), epoch.cv_m_s) == (2, pytest.approx(4, rel=0.01))


def test_a_makers_grid_brings_its_spacing_and_follows_the_order_of_channels(network):
    network(Stream("amp", FS_HZ, np.zeros((9, 66), np.float32)))
    with Amplifier("amp", units="uV", channels="65-2", grid="GR08MM1305") as device:
        preview = device.preview()
        assert (preview.ied_mm, device.preview(ied_mm=7).grids[0].ied_mm) == (8, 7)
    assert preview.channels[preview.grids[0].columns[0][1]].name == "ch65"


def test_the_named_force_is_the_one_that_is_used(network):
    channels = [("e", "uV"), ("left", "N"), ("right", "mV")]
    network(Stream("amp", FS_HZ, np.zeros((9, 3)), channels=channels))
    named = Amplifier("amp", force_channel="3", force_gain=2).preview().channels
    assert [(c.kind, c.unit) for c in named[1:]] == [("other", "N"), ("force", "")]


def test_a_plan_takes_its_target_from_the_named_force_and_resumes(cli, network, tmp_path):
    (tmp_path / "p.toml").write_text(PLAN, "utf-8")
    (tmp_path / "g.txt").write_text("".join(f"{n} {n + 8}\n" for n in range(1, 9)), "utf-8")
    network(stream(7))
    said = flags_of(SAID | {"grid": "g.txt"})
    assert cli(*RECORD, "--plan", "p.toml", "--ied-mm", 5, *said).status == 1
    (tmp_path / "g.txt").unlink()
    network(stream(30))
    outcome = cli(*RECORD[:-1], "b.stimrec", "--resume", "a.stimrec")
    assert outcome.status == 0, outcome.err
    first, second = read("a.stimrec"), read("b.stimrec")
    assert first.steps[0].settings["peak_force"] == pytest.approx(400)
    assert second.steps[-1].settings["target_force"] == pytest.approx(100)
    assert (second.channels, second.grids) == (first.channels, first.grids)
    assert second.metadata["lsl"]["said"] == first.metadata["lsl"]["said"]


def test_live_values_and_the_window_have_the_grids_cv_and_the_force(network, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    live = pytest.importorskip("stimrec.live", exc_type=ImportError)
    from tests.live.rig import discard

    monkeypatch.setattr(amplifier, "SILENT_S", 600)
    network(source := stream(3, packet=0))
    with Amplifier("amp", **SAID) as device:
        device.record(None, ied_mm=5)
        window = live.BenchWindow(live.StreamFeed(live.Worker(Bench(device)), "amp"))
        epochs, source.packet = EpochStream(device), 4096
        device.wait(3 - device.time_s)
        window.tick()
        assert float(window.trends.cv.value.text().split()[0]) == pytest.approx(4, rel=0.01)
        assert "400" in window.force.value.text()
        assert epochs.take()[-1].epoch.cv_m_s == pytest.approx(4, rel=0.01)
        discard(window)


def test_streams_of_one_name_are_listed_and_each_listed_address_opens_its_own(network):
    senders = [
        {"host": "left", "source_id": "a"},
        {"host": "right", "source_id": "b 1"},
        {"host": "right", "source_id": "b 2"},
        {"host": "right", "source_id": "b 2", "kind": "ACC"},
    ]
    network(*(Stream("amp", 1000 + n, np.zeros((9, 1)), **each) for n, each in enumerate(senders)))
    with pytest.raises(InputError, match="4 LSL streams are named 'amp'") as error:
        Amplifier("amp")
    for number, address in enumerate(["amp@left", "amp@b 1", "amp@EMG@b 2", "amp@ACC"]):
        assert f"lsl://{address}" in str(error.value)
        assert Amplifier(address).fs_hz == 1000 + number


def test_a_name_with_an_at_sign_is_still_a_name(network):
    zeros = np.zeros((9, 1))
    network(Stream("amp@lab", 1000, zeros), Stream("amp", 2000, zeros, host="lab"))
    assert Amplifier("amp@lab").fs_hz == 1000
