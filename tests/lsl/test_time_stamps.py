"""Lost samples and late ones, told apart by their time stamps. No liblsl is loaded."""

import numpy as np
import pytest

from stimrec.device.lsl.publisher import BoardClock
from stimrec.device.lsl.time_stamps import Timeline
from stimrec.device.lsl.trigger_edges import EdgeFinder

FS_HZ, CHUNK, CHUNKS = 2000, 20, 1000


def packets(lost=(), late_s=0.0, drift=0.0):
    """Each sample holds its true place. A packet's stamp is its last sample's, `late_s` late."""
    ends_s = 500 + (1 + drift) * (np.arange(1, CHUNKS + 1) * CHUNK - 1) / FS_HZ + late_s
    for number, end_s in enumerate(np.maximum.accumulate(ends_s)):
        if number not in lost:
            places = number * CHUNK + np.arange(CHUNK)
            yield places[:, None], end_s - (places[-1] - places) / FS_HZ


def errors(sent, together=1):
    """For each sample, the place that it was given less its own; and the timeline."""
    timeline, blocks, sent = Timeline(FS_HZ), [], list(sent)
    for first in range(0, len(sent), together):
        blocks += timeline.add(
            *map(np.concatenate, zip(*sent[first : first + together], strict=True))
        )
    blocks += timeline.finish()
    found = np.concatenate([start + np.arange(len(data)) - data[:, 0] for start, data in blocks])
    assert len(found) == CHUNK * len(sent)
    return found, timeline


def jitter_s(seed, mean_s):
    return np.random.default_rng(seed).exponential(mean_s, CHUNKS)


def stall_s(seconds, catching_up=np.inf):
    """The sender is held up at 3 s, and then sends its backlog at so many times its rate."""
    since_s = np.arange(CHUNKS) * CHUNK / FS_HZ - 3
    return np.where(since_s < 0, 0, np.maximum(seconds - since_s * (1 - 1 / catching_up), 0))


@pytest.mark.parametrize("together", [1, 7, CHUNKS])
@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4])
def test_with_even_stamps_each_loss_has_its_exact_place(drift, together):
    lost = {1, 300, 302, *range(500, 640), CHUNKS - 2}
    assert not errors(packets(lost, drift=drift), together)[0].any()


def test_one_lost_sample_shows():
    places = np.delete(np.arange(4000), 1234)
    blocks = Timeline(FS_HZ).add(places[:, None], 9 + places / FS_HZ)
    assert all(data[0, 0] == start for start, data in blocks)
    assert sum(len(data) for _, data in blocks) == len(places)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "stall", [0, stall_s(0.3), stall_s(3), stall_s(1.5, catching_up=2)], ids=range(4)
)
@pytest.mark.parametrize("mean_s", [0, 0.002, 0.02])
def test_late_packets_are_no_gap(mean_s, stall, seed):
    assert not errors(packets(late_s=jitter_s(seed, mean_s) + stall))[0].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_shows_through_jitter_and_after_a_stall(seed):
    late_s = jitter_s(seed, 0.002) + stall_s(0.4)
    found, timeline = errors(packets({*range(310, 320), *range(700, 705)}, late_s))
    wrong = np.abs(found) > 2
    assert timeline.jitters
    assert not wrong[: 300 * CHUNK].any()
    assert not wrong[340 * CHUNK :].any()  # Within a backlog, the stamps cannot say where.


def test_the_stamps_tell_a_wrong_rate():
    assert errors(packets(drift=2000 / 2048 - 1))[1].stamped_hz == pytest.approx(2048, abs=3)


def stamped_as_sent(true_hz, chunk, mean_late_s, lost=(), seconds=12, seed=0):
    """Packets of a sender that declares `FS_HZ`, so LSL spaces each one's stamps by that rate."""
    count = round(seconds * true_hz / chunk)
    late_s = np.random.default_rng(seed).exponential(mean_late_s, count)
    ends_s = np.maximum.accumulate(500 + (np.arange(1, count + 1) * chunk - 1) / true_hz + late_s)
    for number, end_s in enumerate(ends_s):
        if number not in lost:
            places = number * chunk + np.arange(chunk)
            yield places[:, None], end_s - (places[-1] - places) / FS_HZ


def misplaced(sent, counter=None, fs_hz=FS_HZ):
    """As `errors`, for packets of any size. `counter` turns true places into a counter's values."""
    timeline, blocks = Timeline(fs_hz, None if counter is None else 1, FS_HZ), []
    for places, stamps_s in sent:
        data = places if counter is None else np.hstack([places, counter(places)])
        blocks += timeline.add(data.astype(np.float32), stamps_s)
    blocks += timeline.finish()
    found = np.concatenate([start + np.arange(len(data)) - data[:, 0] for start, data in blocks])
    return found, timeline


@pytest.mark.parametrize("mean_late_s", [0, 0.00005, 0.003])
@pytest.mark.parametrize("chunk", [11, 100, 300])
@pytest.mark.parametrize("share", [0.5, 0.55, 0.9, 0.98, 1.25])
def test_a_sender_at_another_rate_gets_no_gap_and_its_rate_is_told(share, chunk, mean_late_s):
    found, timeline = misplaced(stamped_as_sent(share * FS_HZ, chunk, mean_late_s))
    assert not found.any()
    assert timeline.stamped_hz == pytest.approx(share * FS_HZ, rel=0.002)


@pytest.mark.parametrize("mean_late_s", [0, 0.0005, 0.003])
@pytest.mark.parametrize("chunk", [11, 100, 300])
@pytest.mark.parametrize("true_hz", [1100, 1800, 1950, 2500])
def test_a_sender_whose_true_rate_is_given_gets_no_gap(true_hz, chunk, mean_late_s):
    found, timeline = misplaced(
        stamped_as_sent(true_hz, chunk, mean_late_s, seconds=6), fs_hz=true_hz
    )
    assert (found.any(), timeline.present_hz) == (False, pytest.approx(true_hz, rel=0.005))


@pytest.mark.parametrize("share", [0.5, 0.55, 0.7])
def test_one_lost_sample_shows_in_the_even_stamps_of_a_slow_sender(share):
    places = np.delete(np.arange(9000), 7000)
    parts = np.array_split(places, 90)
    found, timeline = misplaced((part[:, None], part / (share * FS_HZ)) for part in parts)
    assert not found.any()
    assert timeline.present_hz == pytest.approx(share * FS_HZ)


def test_a_slow_senders_loss_has_its_length_at_the_true_rate():
    found, _ = misplaced(stamped_as_sent(1100, 20, 0.001, lost=range(400, 455)))
    assert np.abs(found).max() <= 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share_lost", [0.05, 0.45])
def test_frequent_losses_are_not_taken_for_a_slow_sender(share_lost, seed):
    lost = 1 + np.flatnonzero(np.random.default_rng(seed).random(CHUNKS - 1) < share_lost)
    found, timeline = errors(packets(set(lost.tolist())))
    assert (found.any(), timeline.present_hz) == (False, FS_HZ)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share_lost", [0.03, 0.3])
def test_nor_are_frequent_losses_among_uneven_stamps(share_lost, seed):
    lost = 1 + np.flatnonzero(np.random.default_rng(seed).random(170) < share_lost)
    found, timeline = misplaced(stamped_as_sent(FS_HZ, 100, 0.002, lost, seconds=10, seed=seed))
    assert np.abs(found).max() <= len(lost)  # The length of each gap is as uneven as the stamps.
    assert timeline.present_hz == FS_HZ


COUNTERS = {
    "actiCHamp and TMSi": lambda places: places + 123_456,
    "Quattrocento": lambda places: (places + 32_768 - 2010).astype(np.int16),
    "24 bits": lambda places: (places - 2010) % (1 << 24),
}


@pytest.mark.parametrize("counter", COUNTERS.values(), ids=COUNTERS)
def test_a_counter_makes_losses_exact_through_jitter(counter):
    """One loss spans the counter's wrap, and one lasts for more than a whole turn of it."""
    lost = {30, 100, 333, 334, *range(500, 4000)}
    found, timeline = misplaced(stamped_as_sent(FS_HZ, 20, 0.004, lost, seconds=43), counter)
    assert (found.any(), timeline.uncounted) == (False, 1)


@pytest.mark.parametrize(
    "counter",
    [
        lambda places: np.where(places < 6000, places, places - 20_000),
        lambda places: np.where(places < 6000, places, places - 14_000),
        lambda places: places // 20,
        lambda places: places * 10,
        lambda places: places % 200,
        lambda places: places + (1 << 24) - 3000,
        np.zeros_like,
    ],
    ids=["restarted", "halted", "packets", "ticks", "to 200", "beyond float32", "idle"],
)
def test_a_counter_that_misses_a_pause_leaves_it_to_the_stamps(counter):
    found, _ = misplaced(stamped_as_sent(FS_HZ, 20, 0.001, range(300, 1000)), counter)
    assert not found[:6000].any()
    assert np.abs(found).max() <= 1


def test_a_counter_shows_that_a_lasting_delay_is_no_loss():
    sent = packets(late_s=jitter_s(0, 0.002) + 0.2 * (np.arange(CHUNKS) > 500))
    assert not misplaced(sent, lambda places: places)[0].any()


def test_a_pause_just_before_the_end_is_a_gap():
    found, _ = misplaced(stamped_as_sent(FS_HZ, 20, 0.001, range(480, 1180)))
    assert np.abs(found).max() <= 2


@pytest.mark.parametrize("code", [1, 3, 200])
def test_a_port_that_sends_its_changes_gives_one_pulse_for_each_code(code):
    line, edges = np.full(6000, -1.0), np.arange(300, 5900, 200)
    line[40], line[edges], line[edges + 20] = 0, code, 0  # It begins within a trigger.
    finder = EdgeFinder(FS_HZ)
    found = [t_s for at in range(0, 6000, 20) for t_s in finder.add(at, line[at : at + 20])]
    assert (found, finder.codes) == ((edges / FS_HZ).tolist(), {code})


@pytest.mark.parametrize(("rest", "high", "noise"), [(0, 1, 0), (5, 0, 0.01), (40, 3000, 8)])
def test_a_trigger_is_found_at_its_first_sample_across_packets(rest, high, noise):
    line = rest + np.random.default_rng(0).normal(0, noise, 6000)
    edges = np.arange(59, 5900, 101)
    for edge in edges:
        line[edge : edge + 2] = line[edge + 3] = high  # two phases
    finder = EdgeFinder(FS_HZ)
    found = [t_s for at in range(0, 6000, 20) for t_s in finder.add(at, line[at : at + 20])]
    assert found == (edges / FS_HZ).tolist()


def test_noise_and_hum_are_no_trigger():
    t_s = np.arange(6000) / FS_HZ
    line = 30 * np.sin(2 * np.pi * 50 * t_s) + np.random.default_rng(0).normal(0, 2, 6000)
    assert EdgeFinder(FS_HZ).add(0, line) == EdgeFinder(FS_HZ).add(0, line // 30 * 0.005) == []


@pytest.mark.parametrize("drift", [1e-4, -1e-4])
def test_published_stamps_follow_the_computers_clock_without_a_step(drift):
    clock, file_s = BoardClock(), np.arange(1, 3000) * 0.02
    true_s = 77 + file_s * (1 + drift)
    stamps_s = []
    for now_s, came_s in zip(file_s, true_s + np.tile(jitter_s(0, 0.005), 3)[1:], strict=True):
        clock.observe(now_s, came_s)
        stamps_s += [clock.stamps_s(now_s)] if now_s > 0.5 else []
    assert np.abs(stamps_s - true_s[-len(stamps_s) :]).max() < 0.001
    assert np.abs(np.diff(stamps_s) - 0.02).max() < 5e-6
