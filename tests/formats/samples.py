"""Small files in every format, written by other libraries or from the formats' layouts."""

import json
import struct
import wave

import numpy as np
import pytest
from scipy.io import savemat

FS = 2000
SIGNALS = np.random.default_rng(7).normal(0, 300, (3, 400)).round(2)
NAMES = ["Biceps", "Triceps", "Deltoid"]


def table(header="time (s),Biceps (uV),Triceps (uV),Deltoid (uV)", rows=SIGNALS.T):
    lines = [f"{n / FS:.4f}," + ",".join(f"{v:.2f}" for v in row) for n, row in enumerate(rows)]
    return [header, *lines]


def write_lines(path, lines, encoding="utf-8", end="\n"):
    path.write_bytes("".join(line + end for line in lines).encode(encoding))
    return path


def write_csv(path):
    return write_lines(path, table())


def write_edf(path, bdf=False, annotations=((0.05, -1, "Stim"), (0.1, 0.5, "hold")), headers=None):
    """One second of EMG at 400 Hz in mV, and force at 50 Hz, by pyedflib."""
    pyedflib = pytest.importorskip("pyedflib")
    top = 2**23 if bdf else 2**15
    ranges = {"digital_min": -top, "digital_max": top - 1, "physical_min": -2, "physical_max": 2}
    headers = headers or [(name, "mV", 400) for name in NAMES] + [("Force", "N", 50)]
    kind = pyedflib.FILETYPE_BDFPLUS if bdf else pyedflib.FILETYPE_EDFPLUS
    with pyedflib.EdfWriter(str(path), len(headers), kind) as writer:
        writer.set_number_of_annotation_signals(2)
        writer.setSignalHeaders(
            [{"label": n, "dimension": u, "sample_frequency": fs, **ranges} for n, u, fs in headers]
        )
        writer.writeSamples(
            [
                SIGNALS[row % 3] / 1000 if fs == 400 else np.arange(fs) / fs
                for row, (_, _, fs) in enumerate(headers)
            ]
        )
        for annotation in annotations:
            writer.writeAnnotation(*annotation)
    return path


def write_bdf(path):
    return write_edf(path, bdf=True)


def write_mat(path, compress=False, **variables):
    labels = np.array(NAMES, dtype=object)
    variables = variables or {"emg": SIGNALS.T, "Fs": FS, "labels": labels, "units": "uV"}
    with path.open("wb") as file:
        savemat(file, variables, do_compression=compress)
    return path


def write_compressed_mat(path):
    return write_mat(path, compress=True)


def write_mat73(path):
    """MATLAB's layout: a 512-byte preface, transposed arrays, and cells as references."""
    h5py = pytest.importorskip("h5py")

    def char(group, name, text):
        codes = np.array([[ord(letter)] for letter in text], "<u2")
        group.create_dataset(name, data=codes).attrs["MATLAB_class"] = np.bytes_("char")
        return group[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        trial, store = file.create_group("trial"), file.create_group("#refs#")
        trial.create_dataset("data", data=SIGNALS, compression="gzip")
        trial["fs"] = [[float(FS)]]
        char(trial, "units", "uV")
        cells = [[char(store, name, name)] for name in NAMES]
        trial.create_dataset("labels", data=cells, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_npy(path, array=SIGNALS.T):
    with path.open("wb") as file:
        np.save(file, array)
    return path


def write_wav(path, width=2):
    counts = SIGNALS.T.round().astype("<i4", order="C")
    with wave.open(str(path), "wb") as file:
        file.setparams((3, width, FS, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    return path


def write_c3d(path):
    ezc3d = pytest.importorskip("ezc3d")
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["knee"]
    file["parameters"]["ANALOG"]["RATE"]["value"] = [FS]
    file["parameters"]["ANALOG"]["LABELS"]["value"] = NAMES
    file["parameters"]["ANALOG"]["UNITS"]["value"] = ["V"] * 3
    file["data"]["points"] = np.ones((4, 1, 20))
    file["data"]["analogs"] = SIGNALS[None] / 1e6
    file.add_event([0, 0.125], "Left", "Foot Strike")
    file.write(str(path.with_suffix(".c3d")))
    return path.with_suffix(".c3d").rename(path)


def write_xdf(path, stamps=None):
    """An EMG stream, a slow stream that rises by 1 a second, and a marker."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def stream(number, name, rate, coding, labels, unit, samples):
        channels = "".join(
            f"<channel><label>{n}</label><unit>{unit}</unit></channel>" for n in labels
        )
        xml = (
            f"<info><name>{name}</name><type>{name}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(labels)}</channel_count><channel_format>{coding}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        body = b"".join(struct.pack("<Bd", 8, stamp) + values for stamp, values in samples)
        head = struct.pack("<I", number)
        return chunk(2, head + xml.encode()) + chunk(
            3, head + struct.pack("<BI", 4, len(samples)) + body
        )

    stamps = 500 + np.arange(400) / FS if stamps is None else stamps
    emg = [(stamp, row.tobytes()) for stamp, row in zip(stamps, SIGNALS.T, strict=True)]
    slow = [(499.9 + n / 100, struct.pack("<d", n / 100)) for n in range(100)]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Load", 100, "double64", ["force"], "N", slow)
        + stream(2, "EMG", FS, "double64", NAMES, "microvolts", emg)
        + stream(3, "Markers", 0, "string", ["text"], "", [(500.125, b"\1\4stim")])
    )
    return path


def write_smr(path, pause_ticks=0):
    """SON version 6 in 1 µs ticks: three channels of two blocks in mV, and an event channel."""

    def pascal(text, size):
        return (bytes([len(text)]) + text.encode()).ljust(size, b"\0")

    tick, table_bytes, body, headers = 1_000_000 // FS, 1536, b"", b""
    channels = [
        (name, 1, row.round().astype("<i2")) for name, row in zip(NAMES, SIGNALS, strict=True)
    ]
    for number, (name, kind, values) in enumerate([*channels, ("Stim", 3, None)]):
        first, blocks = table_bytes + len(body), 2 if kind == 1 else 1
        for block in range(blocks):
            start = block * (200 * tick + pause_ticks)
            items = (
                values[200 * block :][:200]
                if kind == 1
                else np.array([50_000, 150_000 + pause_ticks], "<i4")
            )
            end = start + 199 * tick if kind == 1 else int(items[-1])
            following = table_bytes + len(body) + 512 if block + 1 < blocks else -1
            head = struct.pack("<iiiihh", -1, following, start, end, number, len(items))
            body += (head + items.tobytes()).ljust(512, b"\0")
        header = struct.pack("<hiiihhhhhh", 0, -1, first, first, blocks, 0, 0, 0, 512, 246)
        header += bytes(72) + struct.pack("<iih", 0, tick, number) + pascal(name, 10)
        header += struct.pack("<fBbff", FS, kind, 0, 6.5536, 0) + pascal("mV", 6)
        headers += header.ljust(140, b"\0")
    main = struct.pack(
        "<h10s8shhhihhhhhid", 6, b"(C) CED 87", b"", 1, 1, 0, 1536, 4, 0, 0, 0, 0, 0, 1e-6
    )
    path.write_bytes((main.ljust(512, b"\0") + headers).ljust(table_bytes, b"\0") + body)
    return path


def write_opensignals(path, counter=None, device="bitalino_rev"):
    header = {
        "device": device,
        "sampling rate": 1000,
        "column": ["nSeq", "I1", "A1"],
        "sensor": ["EMG"],
        "resolution": [4, 1, 10],
    }
    counter = np.arange(100) % 16 if counter is None else counter
    rows = [f"{count}\t0\t{512 + n}\t" for n, count in enumerate(counter)]
    top = ["# OpenSignals Text File Format", "# " + json.dumps({"a": header}), "# EndOfHeader"]
    return write_lines(path, top + rows)


BINARY = [
    *(write_edf, write_bdf, write_mat, write_compressed_mat, write_mat73, write_npy, write_wav),
    *(write_c3d, write_xdf, write_smr),
]
