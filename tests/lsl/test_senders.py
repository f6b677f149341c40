"""Real makers' programs, imitated: live on stand-ins for pylsl, and in XDF files."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec import Gap, Pulse, Recording, analyze, read
from tests.formats.samples import write_xdf_chunks, xdf_stream
from tests.lsl import senders
from tests.lsl.senders import FS_HZ, check_samples, evoked
from tests.lsl.standins import CHANNEL_TAGS, Stream, markers

ARRAY = {"montage": "sd", "ied_mm": 5}
MAKERS = list(dict.fromkeys(make for make, _ in senders.TRIGGERS))


def record(cli, network, sender, *flags):
    stream = Stream(
        sender.name,
        FS_HZ,
        sender.data,
        sender.stamps_s,
        sender.channels,
        described=sender.described,
        packet=300,
    )
    events = markers(sender.marker_name, sender.marker_texts, sender.marker_stamps_s, along=stream)
    network(stream, events)
    array = ("--montage", "sd", "--ied-mm", 5)
    port = f"lsl://{sender.name}"
    return cli("record", "--port", port, "--out", "a.stimrec", "--seconds", 2.5, *array, *flags)


def xdf_of(path, sender):
    def tags(fields):
        return "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())

    channels = [dict(zip(CHANNEL_TAGS, fields, strict=False)) for fields in sender.channels]
    described = tags({"channels": "".join(tags({"channel": tags(each)}) for each in channels)})
    described += tags({tag: tags(fields) for tag, fields in sender.described.items()})
    stamps_s = 100 + sender.stamps_s
    chunks = xdf_stream(1, sender.name, FS_HZ, stamps_s, sender.data, channels, described=described)
    if sender.marker_texts:
        stamps_s = 100 + sender.marker_stamps_s
        chunks += xdf_stream(2, sender.marker_name, 0, stamps_s, sender.marker_texts)
    return write_xdf_chunks(path / "a.xdf", chunks)


def responses(recording, **options):
    """The number of responses that analysis finds, and the CV of their average."""
    (contraction,) = analyze(recording, **ARRAY, **options).contractions
    (epoch,) = contraction.epochs
    return epoch.m_wave.responses, epoch.cv_m_s


@pytest.fixture(scope="module")
def true_responses():
    emg_uv, edges = evoked()
    pulses = [Pulse(edge / FS_HZ) for edge in edges]
    count, cv_m_s = responses(Recording.from_array(emg_uv.T, FS_HZ, pulses=pulses))
    assert count == 10
    return count, pytest.approx(cv_m_s, rel=0.001)


@pytest.mark.parametrize(("make", "trigger"), senders.TRIGGERS)
def test_ten_stimuli_are_ten_pulses_on_their_samples(cli, network, true_responses, make, trigger):
    outcome = record(cli, network, make(), "--trigger", trigger)
    assert outcome.status == 0, outcome.err
    log = read("a.stimrec")
    check_samples(log, make())
    assert [pulse.t_s * FS_HZ for pulse in log.pulses] == pytest.approx(evoked()[1], abs=1e-6)
    assert (log.warnings, "pulse" in outcome.err) == ((), False)
    assert any("uneven" in note.text for note in log.notes) == (not log.gaps)
    assert responses(log) == true_responses


def test_a_log_made_with_no_trigger_gives_ten_pulses_from_the_channel(cli, network, true_responses):
    assert record(cli, network, senders.actichamp()).status == 0
    assert responses(read("a.stimrec"), trigger="Markers") == true_responses


def test_a_counter_cannot_be_chosen_as_emg(cli, network):
    outcome = record(cli, network, senders.quattrocento(), "--channels", "1-9")
    assert (outcome.status, "SampleCounter counts samples" in outcome.err) == (2, True)


def test_a_port_that_does_not_rest_at_zero_is_reported(cli, network):
    sender = senders.actichamp()
    sender.data[sender.data[:, 8] == 0, 8] = 255
    outcome = record(cli, network, sender, "--trigger", "Markers")
    assert "codes 1 and 255 are both taken as pulses" in outcome.err


@pytest.mark.parametrize("make", MAKERS)
def test_an_xdf_file_gives_the_true_samples_and_gaps(tmp_path, make):
    recording = read(xdf_of(tmp_path, make()))
    check_samples(recording, make())
    assert any("jitter" in text for text in recording.warnings) == (not recording.gaps)


@pytest.mark.parametrize("trigger", [None, "Markers"])
def test_an_actichamp_file_gives_ten_responses(tmp_path, true_responses, trigger):
    recording = read(xdf_of(tmp_path, senders.actichamp()))
    assert [note.text for note in recording.notes if note.kind == "marker"] == ["1"] * 10
    assert responses(recording, trigger=trigger) == true_responses


def test_rda_markers_in_a_file_lose_their_running_number(tmp_path):
    assert [note.text for note in read(xdf_of(tmp_path, senders.rda())).notes] == ["S  1"] * 10


def test_a_declared_delay_is_taken_off_the_stamps_in_a_file(tmp_path):
    notes = read(xdf_of(tmp_path, senders.tmsi())).notes
    assert [note.t_s for note in notes] == pytest.approx(evoked()[1] / FS_HZ, abs=0.0003)


def test_a_delay_that_is_no_number_is_reported(cli, network, tmp_path):
    sender = replace(senders.tmsi(), described={"synchronization": {"offset_mean": "soon"}})
    assert "'soon' as the delay" in record(cli, network, sender).err
    assert "'soon' as the delay" in read(xdf_of(tmp_path, sender)).warnings[0]


@pytest.mark.parametrize("packet", [1, 22, 100])
def test_a_slow_sender_gets_no_gap_in_a_file_but_for_its_pause(tmp_path, packet):
    places = np.delete(np.arange(8800), range(6600, 7700))
    ends = places // packet * packet + packet - 1
    stamps_s = ends / 1100 - (ends - places) / FS_HZ
    recording = read(xdf_of(tmp_path, senders.Sender("amp", [("a", "uV")], places, stamps_s)))
    assert recording.gaps == (Gap(6600, 1100),)
    assert any("time stamps give 1100" in text for text in recording.warnings)
    assert read(tmp_path / "a.xdf", fs_hz=1100).gaps == recording.gaps
