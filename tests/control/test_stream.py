"""Live values equal offline ones, to the last bit."""

from dataclasses import replace

import numpy as np
import pytest

import stimrec
from stimrec import InputError, Train
from stimrec.control import EpochStream
from tests.control import rig


def comparable(epoch):
    """Less what needs the whole contraction."""
    flags = tuple(flag for flag in epoch.flags if flag != "ramp")
    return replace(epoch, pulse_count=None, scale_k=None, scale_h=None, flags=flags)


def assert_same(readings, analysis):
    live = [comparable(epoch) for reading in readings for epoch in reading.epochs]
    offline = [comparable(epoch) for each in analysis.contractions for epoch in each.epochs]
    assert len(offline) > 1
    for one, other in zip(live, sorted(offline, key=lambda epoch: epoch.t_s), strict=True):
        assert vars(one) == vars(other)


class Taker:
    """Takes at every so many polls, as a display would."""

    def __init__(self, device, every=1, **options):
        self.stream, self.readings = EpochStream(device, **options), []
        self.every, self.polls = every, 0

    def __call__(self, _progress):
        self.polls += 1
        if self.polls % self.every == 0:
            self.readings += self.stream.take()

    def all(self):
        return self.readings + self.stream.take()


TRAINS = {
    "steady": [{"rate_hz": 30, "seconds": 3}],
    "odd rate and length": [{"rate_hz": 23.7, "seconds": 2.7}],
    "short tail": [{"rate_hz": 40, "seconds": 2.3}],
    "ramps": [{"rate_hz": 25, "seconds": 3, "ramp_up_s": 1.2, "ramp_down_s": 0.5}],
    "bursts": [{"rate_hz": 40, "seconds": 3, "on_s": 0.3, "off_s": 0.7}],
    "long bursts": [{"rate_hz": 20, "seconds": 4, "on_s": 1.6, "off_s": 0.4}],
    "slow": [{"rate_hz": 1, "pulses": 3}],
    "slow bursts": [{"rate_hz": 2.5, "pulses": 5, "on_s": 0.8, "off_s": 0.4}],
    "two slow pulses": [{"rate_hz": 2, "pulses": 2}],
    "singles": [{"rate_hz": 3, "pulses": 1}] * 4,
    "back to back": [{"rate_hz": 20, "seconds": 1.6}, {"rate_hz": 40, "seconds": 1.2}],
}


@pytest.mark.parametrize(
    ("name", "every"), [*((name, 1) for name in TRAINS), ("bursts", 53), ("back to back", 37)]
)
def test_evoked_epochs_equal_those_of_analyze(tmp_path, name, every):
    log = tmp_path / "a.stimrec"
    with rig.bench(log=log) as device:
        taker = Taker(device, every)
        device.wait(0.3, taker)
        for timing in TRAINS[name]:
            device.stimulate(Train(current_ma=35, **timing), taker)
        device.wait(1.2 if "slow" in name else 0.4, taker)
        readings = taker.all()
    assert_same([r for r in readings if r.mode == "evoked"], stimrec.analyze(stimrec.read(log)))


def test_steps_set_the_epochs_of_two_arrays_and_rests_have_none(tmp_path):
    log, options = tmp_path / "a.stimrec", {"epoch_s": 0.5, "cv_method": "xcorr"}
    with rig.bench("pico-array2x8", log=log) as device:
        taker = Taker(device, 3, **options)
        with device.step("rest"):
            device.wait(0.66, taker)
        with device.step("hold", "voluntary"):
            device.emulator.subject.set_effort(0.4)
            device.wait(1.3, taker)
        with device.step("train", "evoked"):
            device.emulator.subject.set_effort(0)
            device.wait(0.6, taker)
            device.stimulate(Train(rate_hz=20, current_ma=30, seconds=1), taker)
            device.wait(0.2, taker)
        readings = taker.all()
    assert [reading.step for reading in readings] == ["hold", "hold", "train", "train"]
    assert_same(readings, stimrec.analyze(stimrec.read(log), **options))


def test_without_steps_voluntary_epochs_count_from_the_start(tmp_path):
    log = tmp_path / "a.stimrec"
    with rig.bench(log=log) as device:
        device.emulator.subject.set_effort(0.3)
        taker = Taker(device)
        rig.at(device, 1.4, lambda: rig.gap(device, np.random.default_rng(0)))
        device.wait(3.2, taker)
    assert ["gap" in reading.epoch.flags for reading in taker.readings] == [False, True, False]
    assert_same(taker.readings, stimrec.analyze(stimrec.read(log), mode="voluntary"))


def test_an_effort_that_no_step_marks_has_the_same_epochs_live_and_offline(tmp_path):
    log = tmp_path / "a.stimrec"
    with rig.bench(log=log) as device:
        taker = Taker(device)
        for effort, seconds in ((0, 1.37), (0.4, 3.1), (0, 0.9)):
            device.emulator.subject.set_effort(effort)
            device.wait(seconds, taker)
    analysis = stimrec.analyze(stimrec.read(log))
    assert analysis.contractions[0].start_s == pytest.approx(1.45, abs=0.15)
    assert_same(taker.readings[2:4], analysis)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"epoch_s": 99}, "`epoch_s`"),
        ({"mode": "evoked"}, "`mode` itself"),
        ({"channels": "9"}, "1-"),
    ],
)
def test_wrong_options_are_refused_at_once(options, named):
    with rig.bench() as device, pytest.raises(InputError, match=named):
        EpochStream(device, **options)
