import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stimrec_protocol.frames import FRAME, Decoder, encode, pack_counts, unpack_counts
from stimrec_protocol.messages import FaultEvent, Reply, Samples

MESSAGES = [
    Reply(seq=7, refusal=0, value=0xA55A),
    Samples(index=5, channels=2, data=b"\xa5\x5a\x83" * 8),
    FaultEvent(fault=1, index=1 << 47),
]
FRAMES = [encode(message) for message in MESSAGES]
STREAM = b"".join(FRAMES)
REPL = b'MPY: soft reboot\r\nMicroPython v1.25.0\r\nType "help()" for more information.\r\n>>> '


def decode(*pieces):
    decoder = Decoder()
    found = [message for piece in pieces for message in decoder.feed(piece)]
    return found + decoder.flush(), decoder.damaged_bytes


def raw_frame(type_byte, payload):
    header = {"type": type_byte, "length": len(payload)}
    return FRAME.build({"body": {"value": {"header": header, "payload": payload}}})


def test_whole_and_byte_by_byte():
    assert decode(STREAM) == (MESSAGES, 0)
    assert decode(*(bytes([byte]) for byte in STREAM)) == (MESSAGES, 0)


def test_repl_text_between_frames_is_counted_and_skipped():
    assert decode(REPL + REPL.join(FRAMES)) == (MESSAGES, 3 * len(REPL))


@given(st.binary(max_size=200), st.integers(0, 300))
def test_any_noise_before_frames_costs_none(noise, cut):
    data = noise + STREAM
    assert decode(data[:cut], data[cut:]) == (MESSAGES, len(noise))


def test_each_flipped_dropped_or_inserted_byte_costs_only_its_own_frame():
    before, frame, after = FRAMES
    for at in range(1, len(frame)):
        flips = [bytes([frame[at] ^ 1 << bit]) for bit in range(8)]
        for middle in (*flips, b"", b"\x33" + frame[at : at + 1]):
            damaged = frame[:at] + middle + frame[at + 1 :]
            intact = frame in damaged  # the inserted byte may equal the frame's last
            assert decode(before + damaged + after)[0] == (MESSAGES if intact else MESSAGES[::2])


def test_the_start_of_a_long_frame_hides_nothing_for_good():
    stump = encode(Samples(index=0, channels=1, data=bytes(3000)))[:20]
    decoder = Decoder()
    assert decoder.feed(stump + STREAM) == []
    assert decoder.flush() == MESSAGES


def test_a_later_versions_types_and_fields_are_skipped():
    longer = raw_frame(Reply.TYPE, MESSAGES[0].payload() + b"new")
    assert decode(raw_frame(0xF0, b"new") + longer) == ([MESSAGES[0]], 0)


@pytest.mark.parametrize("payload", [b"", bytes(7), bytes(10), bytes(6) + b"\x02abc"])
def test_a_valid_frame_with_a_malformed_block_gives_no_samples(payload):
    assert decode(raw_frame(Samples.TYPE, payload))[0] == []


def test_frames_are_bounded():
    with pytest.raises(ValueError, match="4096"):
        encode(Samples(index=0, channels=1, data=bytes(4200)))
    assert decode(raw_frame(Samples.TYPE, bytes(6) + b"\x01" + bytes(4200)))[0] == []


def test_counts_are_signed_big_endian():
    data = bytes.fromhex("7fffff 800000 ffffff 000102")
    counts = np.array([[8388607, -8388608], [-1, 258]], np.int32)
    np.testing.assert_array_equal(unpack_counts(data, 2), counts)
    assert pack_counts(counts) == data
