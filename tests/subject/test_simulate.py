import json

import numpy as np
import pytest

import stimrec


@pytest.fixture
def simulate(cli, tmp_path):
    """Returns the first contraction that `analyze` finds, and the truth."""

    def run(*flags):
        log = tmp_path / "new" / "a.stimrec"
        outcome = cli("simulate", "--out", log, *flags)
        assert outcome.status == 0, outcome.err
        assert sorted(path.name for path in log.parent.iterdir()) == [
            "a.stimrec",
            "a.stimrec.truth.json",
        ]
        truth = json.loads(log.with_name("a.stimrec.truth.json").read_text(encoding="utf-8"))
        return cli("analyze", log, "--json").json["contractions"][0], truth

    return run


@pytest.mark.parametrize(
    ("flags", "mode", "mdf_share"),
    [((), "voluntary", 0.15), (("--stim-hz", 30, "--stim-ma", 40), "evoked", 0.02)],
)
def test_the_truth_has_the_epochs_that_analyze_finds(simulate, flags, mode, mdf_share):
    found, truth = simulate("--seconds", 3, "--temperature-degc", 28, *flags)
    assert found["mode"] == truth["mode"] == mode
    (array,) = truth["arrays"]
    assert (array["before"]["temperature_degc"], len(array["epochs"])) == (28, 3)
    for epoch, true in zip(found["epochs"], array["epochs"], strict=True):
        assert epoch["t_s"] == pytest.approx(true["t_s"], abs=0.001)
        assert epoch["cv_m_s"] == pytest.approx(true["cv_m_s"], rel=0.03)
        assert epoch["mdf_hz"] == pytest.approx(true["mdf_hz"][1], rel=mdf_share)


def test_cycling_gives_the_bursts(simulate):
    found, truth = simulate(
        "--seconds", 4, "--cycle-rpm", 75, "--board", "pico-array8", "--fs-hz", 2000
    )
    bursts = [(epoch["start_s"], epoch["stop_s"]) for epoch in truth["arrays"][0]["epochs"]]
    assert len(bursts) == 5
    assert np.array(found["bursts"]) == pytest.approx(np.array(bursts), abs=0.04)


def test_place_and_faults_reach_the_signals(simulate):
    found, truth = simulate(
        "--seconds", 1, "--board", "pico-array16", "--along-mm", 10, "--lift-electrode", 16
    )
    (epoch,), (true,) = found["epochs"], truth["arrays"][0]["epochs"]
    assert true["zone_mm"] == 27.5
    assert epoch["iz_mm"] == pytest.approx(27.5, abs=2.5)
    assert epoch["quality"][-1] == "noisy"


def test_a_seed_repeats_its_samples_and_the_log_holds_no_truth(cli, tmp_path):
    for name in "ab":
        cli("simulate", "--out", tmp_path / name, "--seconds", 0.2, "--seed", 7, "--shake-uv", 500)
    first, second = (stimrec.read(tmp_path / name) for name in "ab")
    assert np.array_equal(first.read(), second.read())
    assert first.read()[0].std() > 100
    assert first.metadata["emulated"]
    assert "cv_m_s" not in json.dumps(dict(first.metadata))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--seconds", 0), "--seconds"),
        (("--seconds", "nan"), "--seconds"),
        (("--effort-pct-mvc", 130), "--effort-pct-mvc"),
        (("--stim-hz", 40), "--stim-ma"),
        (("--stim-hz", 40, "--stim-ma", 150), "100 mA"),
        (("--stim-hz", 40, "--stim-ma", 30, "--cycle-rpm", 60), "--cycle-rpm"),
        (("--cycle-rpm", 1000), "--cycle-rpm"),
        (("--angle-deg", 10), "--angle-deg"),
        (("--mains-uv", -1), "--mains-uv"),
        (("--lift-electrode", 9), "--lift-electrode"),
        (("--muscle", "calf"), "tibialis-anterior"),
    ],
)
def test_bad_flags_are_named_and_leave_nothing(cli, tmp_path, flags, words):
    outcome = cli("simulate", "--out", tmp_path / "a.stimrec", *flags)
    assert outcome.status == 2
    assert words in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("taken", ["a.stimrec", "a.stimrec.truth.json"])
def test_neither_file_is_overwritten(cli, tmp_path, taken):
    (tmp_path / taken).write_bytes(b"mine")
    assert cli("simulate", "--out", tmp_path / "a.stimrec").status == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]
