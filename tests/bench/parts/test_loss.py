"""When the recording counts as being lost, and what is blamed. At 4000 Hz, 5 % is 200 samples."""

import pytest

from stimrec.bench.loss import LossWatch
from stimrec.device import Traffic
from tests.bench.parts.stand_in import StandIn


def at(clock_s, lost, **totals):
    return Traffic(clock_s=clock_s, lost_samples=lost, **totals)


def watched(*moments):
    device = StandIn()
    watch, verdicts = LossWatch(device), ""
    for device.seen in moments:
        verdicts += "!" if watch.is_losing() else "."
    return verdicts, watch.cause


@pytest.mark.parametrize(
    ("moments", "verdicts"),
    [
        ([at(0, 0), at(0.5, 200)], ".."),
        ([at(0, 0), at(0.5, 201), at(0.6, 201)], ".!."),
        ([at(100, 0), at(100.4, 100), at(100.8, 201)], "..!"),
        ([at(0, 0), at(0.5, 150), at(1, 150), at(1.5, 340)], "...."),
        ([at(0, 0), at(2, 400)], ".."),
        ([at(0, 0), at(2, 401)], ".!"),
        ([at(0, 0), at(0, 500)], ".."),
        ([at(0, 900), at(0.5, 900)], ".."),
        ([at(0, 0, paused_s=1), at(0.5, 201, paused_s=1)], ".!"),
    ],
)
def test_over_a_twentieth_of_a_second_s_samples_is_told_once(moments, verdicts):
    assert watched(*moments)[0] == verdicts


def test_a_new_stream_is_counted_from_its_start():
    first = [at(0, 0, samples=0), at(0.1, 900, samples=900)]
    second = [at(0.2, 0, samples=9), at(0.3, 200, samples=300), at(0.4, 201, samples=400)]
    assert watched(*first, *second)[0] == ".!..!"
    assert watched(at(0, 900, samples=900), *second)[0] == "...!"


def test_the_gap_that_a_pause_of_the_program_leaves_is_excused_for_2_s():
    paused = [at(clock_s, lost, paused_s=1) for clock_s, lost in ((1, 0), (2.9, 5000), (3, 6000))]
    assert watched(at(0.5, 0), *paused)[0] == "...!"


@pytest.mark.parametrize(
    ("carried_hz", "more", "cause"),
    [
        (2000, {}, "carried 36 kB/s, and 6 channels at 4000 Hz need 72. 2000 Hz would fit"),
        (1999, {}, "No rate would fit"),
        (4000, {}, "check the cable"),
        (2000, {"damaged_bytes": 6}, "check the cable"),
        (2000, {"converter_crc_errors": 1}, "check its wiring"),
    ],
)
def test_the_cause_is_told_from_what_the_link_carried(carried_hz, more, cause):
    before = {"received_bytes": 10**6, "damaged_bytes": 5}
    after = before | {"received_bytes": 10**6 + carried_hz * 6 * 3 // 2} | more
    assert cause in watched(at(100, 0, **before), at(100.5, 900, **after))[1]
