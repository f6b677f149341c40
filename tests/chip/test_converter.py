"""The converter's driver against the model of the chip, through the real host."""

import numpy as np
import pytest

from stimrec import RunError, Train
from stimrec.board import load_board
from tests.chip import ads131m08
from tests.chip.circuit import numbered

RING_BYTES, RECORD_BYTES, LAP = 16384, 32, 1 << 24


def shuffled_board():
    """Both chips' inputs out of order, each at another gain than its neighbour."""
    board = load_board("pico-array16")
    channels = [
        channel.model_copy(update={"input": (5 * n + 3) % 16, "gain": 1 << n % 7})
        for n, channel in enumerate(board.channels)
    ]
    return board.model_copy(update={"channels": tuple(channels)})


def test_two_chips_give_each_input_in_step_at_its_gain(chip_bench):
    bench = chip_bench(shuffled_board())
    bench.device.record(None, fs_hz=4000)
    bench.device.wait(0.01)
    assert bench.assert_samples_true() == []
    assert bench.lead() >= 3  # none of the unsettled conversions
    assert all(adc.locked for adc in bench.circuit.adcs)


@pytest.mark.parametrize("fs_hz", [2000, 4000, 8000])
def test_the_chip_converts_its_test_signal_at_the_rate_asked_for(chip_bench, fs_hz):
    bench = chip_bench("pico-bar4", ppm=-200)
    bench.device.record(None, fs_hz=fs_hz, inputs="test-")
    bench.device.wait(0.001)
    assert 1e9 / bench.circuit.adcs[0].period_ns == pytest.approx(fs_hz, rel=0.001)
    assert np.all(bench.tap.samples()[1] == -ads131m08.TEST_COUNTS)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("stuck_registers", {ads131m08.ID: 0x24A5}),  # an ADS131M04
        ("stuck_registers", {ads131m08.CH0_CFG + 5 * 7: 1}),
        ("frames_to_corrupt", 10**6),
        ("silent", True),
    ],
)
def test_a_second_chip_that_fails_a_check_is_refused(chip_bench, name, value):
    bench = chip_bench("pico-array16")
    setattr(bench.circuit.adcs[1], name, value)
    with pytest.raises(RunError, match="refused StartStream"):
        bench.device.record(None)
    assert bench.model.watchdog_resets == 0


def test_no_input_of_a_converter_floats_before_the_first_stream(chip_bench):
    circuit = chip_bench("pico-array16").circuit
    lines = ("adc_cs[1]", "adc_cs[2]", "adc_sync", "adc_sck", "adc_din", "dac_cs")
    assert [line for line in lines if not circuit.is_driven(line)] == []


def test_a_clock_of_8_mhz_is_refused(chip_bench):
    bench = chip_bench(ppm=(8.0 / 8.192 - 1) * 1e6)
    with pytest.raises(RunError, match="refused StartStream"):
        bench.device.record(None)


def test_a_sync_that_does_nothing_is_repeated(chip_bench):
    bench = chip_bench("pico-array16")
    for adc in bench.circuit.adcs:
        adc.aligned_syncs = 1
    bench.device.record(None)
    bench.device.wait(0.001)
    assert bench.assert_samples_true() == []


def test_missed_and_damaged_conversions_are_exact_gaps(chip_bench):
    bench = chip_bench("pico-array16", ppm=100)
    first, second = bench.circuit.adcs
    bench.device.record(None)
    record_conversion = first.on_conversion

    def upset(number):
        record_conversion(number)
        first.edges_to_hide += number in (60, 61, 62)
        first.frames_to_corrupt += number == 70
        second.frames_to_corrupt += number in (75, 76)
        second.corrupt_bit = 231 if number == 75 else 24  # the CRC's last bit; a sample's first
        if number == 80:  # the chips give nothing at all for 5 ms
            for adc in (first, second):
                bench.circuit.at(bench.model.now_us + 100, lambda a=adc: setattr(a, "silent", True))
                bench.circuit.at(
                    bench.model.now_us + 5100, lambda a=adc: setattr(a, "silent", False)
                )

    first.on_conversion = upset
    bench.device.wait(0.06)
    lost = [index + bench.lead() for index in bench.assert_samples_true()]
    assert lost == [60, 61, 62, 70, 75, 76, *range(81, 91)]
    bench.device.stop_recording()
    assert bench.device.health()["converter_crc_errors"] == 3


def test_an_overrun_is_an_exact_gap_even_in_the_middle_of_a_read(chip_bench):
    bench = chip_bench("pico-array16")
    bench.device.record(None)
    bench.device.wait(0.01)
    bench.model.hang_inside_read(140_000)  # the ring holds 128 ms
    bench.device.wait(0.16)
    lost = bench.assert_samples_true()
    assert lost == list(range(lost[0], lost[-1] + 1))
    assert bench.device.health()["lost_samples"] == len(lost)


def leap(bench, records):
    """Put chips, DMA and PIO where they would be after this many more conversions."""
    mcu = bench.circuit.mcu
    channel, counter = mcu.dma.channels[0], mcu.pio[0].machines[1]
    base = channel._write_addr & -RING_BYTES
    at = base - 0x20000000
    newest = at + ((channel._write_addr & -RECORD_BYTES) - RECORD_BYTES) % RING_BYTES
    mcu.sram[at : at + RING_BYTES] = bytes(mcu.sram[newest : newest + RECORD_BYTES]) * 512
    channel._write_addr = base + (channel._write_addr + records * RECORD_BYTES) % RING_BYTES
    channel._trans_count = (channel._trans_count - 8 * records - 1) % LAP + 1
    counter.y = (counter.y - records) % LAP
    bench.circuit.adcs[0].number += records


def test_pulses_and_samples_are_exact_across_the_wrap_of_every_counter(chip_bench):
    """The tick, PIO's count and DMA's count all wrap 2**24 conversions in, during the train."""
    bench = chip_bench(signal=lambda conversion, number: numbered(conversion % 4096, number))
    adc = bench.circuit.adcs[0]
    bench.device.record(None, fs_hz=2000)
    bench.device.wait(0.01)
    lead = bench.lead()
    while (left := LAP - 220 - adc.number) > 0:
        while adc.selected:
            bench.model.run(10)
        leap(bench, min(left, 2_000_000))
        bench.model.run(10_000)
    landed = adc.number - lead
    bench.device.stimulate(Train(current_ma=10, rate_hz=100, pulses=8))
    indices = [event.index for event in bench.pulse_events()]
    assert indices[0] < LAP < indices[-1]
    assert bench.assert_pulses_true() < 1
    index, counts = bench.tap.samples()
    index, counts = index[index >= landed], counts[index >= landed]
    np.testing.assert_array_equal(index, np.arange(landed, index[-1] + 1))
    np.testing.assert_array_equal(counts[:, 0], numbered((index + lead) % 4096, 0))
    assert index[-1] > LAP
