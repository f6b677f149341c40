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
