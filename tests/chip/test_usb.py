"""The USB driver against a host that stalls, and the board's report of its own load."""

import random

import pytest

from stimrec_protocol import messages


@pytest.mark.parametrize("stalls", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("how", ["not reading", "suspended"])
def test_no_write_blocks_whenever_the_host_stalls(chip_bench, how, stalls):
    """Each stall begins just after a write, at a seeded moment of the USB frame."""
    bench = chip_bench()
    model, usb, dice = bench.model, bench.model.usb, random.Random(how)
    stall = usb.suspend if how == "suspended" else lambda on: setattr(usb, "host_reads", not on)
    bench.device.record(None, fs_hz=2000)
    for _ in range(stalls):
        while not (usb.to_host or model.watchdog_resets):
            model.run(200)
        model.run(dice.uniform(0, 2000))
        stall(True)
        model.run(25_000)
        stall(False)
        bench.device.wait(0.02)
    assert (usb.blocked_writes, model.watchdog_resets) == (0, 0)
    assert bench.assert_samples_true() == []
    assert bench.device.health()["damaged_bytes_in"] == 0


def test_the_board_reports_its_load_and_its_longest_loop(chip_bench):
    """The chip model has no CPU, so two hangs stand for the work."""
    bench = chip_bench("pico-bar4")
    bench.device.record(None, fs_hz=2000)
    for hang_us in (100_000, 50_000):
        bench.device.wait(0.03)
        bench.model.hang_inside_read(hang_us)
    while not bench.tap.of(messages.Load):
        bench.device.poll(0.02)
    (load,) = bench.tap.of(messages.Load)
    assert 30 <= load.load_pct <= 35
    assert 100 <= load.longest_loop_ms <= 120
