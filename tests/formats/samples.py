"""Small files in every format, written by other libraries or from the formats' layouts."""

import io
import itertools
import json
import struct
import tarfile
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


def write_mat73(path, **variables):
    """MATLAB's layout: a 512-byte preface, transposed arrays, and cells as references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        """Dictionaries are structures, and lists are arrays of those or cells."""
        if isinstance(value, list) and isinstance(value[0], dict):
            node, kind = group.create_group(name), "struct"
            for key in value[0]:
                node.create_dataset(key, data=stored(v[key] for v in value), dtype=h5py.ref_dtype)
        elif isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, each in value.items():
                put(node, key, each)
        elif isinstance(value, list):
            node, kind = (
                group.create_dataset(name, data=stored(value), dtype=h5py.ref_dtype),
                "cell",
            )
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], "<u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            array = np.atleast_2d(value).T
            node, kind = group.create_dataset(name, data=array, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def stored(values):
        return [[put(store, str(next(names)), each).ref] for each in values]

    trial = {"data": SIGNALS.T, "fs": float(FS), "units": "uV", "labels": NAMES}
    with h5py.File(path, "w", userblock_size=512) as file:
        store, names = file.create_group("#refs#"), itertools.count()
        for name, value in (variables or {"trial": trial}).items():
            put(file, name, value)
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


XDF_BOUNDARY = struct.pack("<BBH", 1, 18, 5) + bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def xdf_stream(
    number, name, rate, stamps, values, labels=("a",), unit="uV", kind=None, described=None
):
    """The chunks of a stream of numbers or strings: its header, 100 samples each, and a footer.

    `described` is the XML of its description, which by default lists `labels` with the `unit`.
    """

    def chunk(tag, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    is_text = isinstance(values[0], str)
    coding = "string" if is_text else np.asarray(values).dtype.name
    coding = coding if coding in ("string", "float32", "int16") else "double64"
    stored = coding.replace("double", "float")
    channels = "".join(f"<channel><label>{n}</label><unit>{unit}</unit></channel>" for n in labels)
    described = described or f"<channels>{channels}</channels>"
    xml = (
        f"<info><name>{name}</name><type>{kind or name}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{len(labels)}</channel_count><channel_format>{coding}</channel_format>"
        f"<desc>{described}</desc></info>"
    )
    samples = [
        struct.pack("<Bd", 8, stamp)
        + (
            bytes([1, len(value)]) + value.encode()
            if is_text
            else np.array(value, stored).tobytes()
        )
        for stamp, value in zip(stamps, values, strict=True)
    ]
    batches = [samples[at : at + 100] for at in range(0, len(samples), 100)]
    body = [chunk(3, struct.pack("<BI", 4, len(each)) + b"".join(each)) for each in batches]
    return [chunk(2, xml.encode()), *body, chunk(6, b"<info></info>")]


def write_xdf_chunks(path, chunks):
    pytest.importorskip("pyxdf")
    header = b"<info><version>1.0</version></info>"
    path.write_bytes(
        b"XDF:" + struct.pack("<BIH", 4, len(header) + 2, 1) + header + b"".join(chunks)
    )
    return path


def write_xdf(path, stamps=None):
    """An EMG stream, a slow stream that rises by 1 a second, and a marker."""
    stamps, slow = 500 + np.arange(400) / FS if stamps is None else stamps, np.arange(100) / 100
    chunks = xdf_stream(1, "Load", 100, 499.9 + slow, slow, ["force"], "N")
    chunks += xdf_stream(2, "EMG", FS, stamps, SIGNALS.T, NAMES, "microvolts")
    return write_xdf_chunks(path, chunks + xdf_stream(3, "Markers", 0, [500.125], ["stim"]))


SMR_TICKS = 1_000_000 // FS


def write_smr_channels(path, channels, version=6):
    """SON in 1 µs ticks. A channel is a title, a kind, a unit and blocks of (first tick, items)."""

    def pascal(text, size):
        return (bytes([len(text)]) + text.encode()).ljust(size, b"\0")

    table_bytes, body, headers = 1536, b"", b""
    sector = 512 if version == 9 else 1
    for number, (name, kind, unit, blocks) in enumerate(channels):
        first = (table_bytes + len(body)) // sector
        for index, (start, items) in enumerate(blocks, 1):
            end = start + (len(items) - 1) * SMR_TICKS if kind in (1, 9) else items[-1].item()
            end = end[0] if isinstance(end, tuple) else end
            following = (table_bytes + len(body) + 512) // sector if index < len(blocks) else -1
            head = struct.pack("<iiiihh", -1, following, start, end, number, len(items))
            body += (head + items.tobytes()).ljust(512, b"\0")
        extra = max(blocks[0][1].itemsize - 8, 0)
        header = struct.pack("<hiiihhhhhh", 0, -1, first, first, len(blocks), extra, 0, 0, 512, 246)
        header += bytes(72) + struct.pack("<iih", 0, SMR_TICKS, number) + pascal(name, 10)
        header += struct.pack("<fBbff", FS, kind, 0, 6.5536, 0) + pascal(unit, 6)
        headers += (header + struct.pack("<h", SMR_TICKS)).ljust(140, b"\0")
    main = struct.pack("<h10s8shhhih", version, b"(C) CED 87", b"", 1, 1, 0, 1536, len(channels))
    main += struct.pack("<12xd", 1e-6)
    path.write_bytes((main.ljust(512, b"\0") + headers).ljust(table_bytes, b"\0") + body)
    return path


def smr_wave(name, row, starts=(0, 200 * SMR_TICKS)):
    """A channel of two blocks, in which a count is 1 µV."""
    return (
        name,
        1,
        "mV",
        list(zip(starts, np.split(SIGNALS[row].round().astype("<i2"), 2), strict=True)),
    )


def write_smr(path, pause_ticks=0, version=6):
    starts = (0, 200 * SMR_TICKS + pause_ticks)
    events = ("Stim", 3, "", [(50_000, np.array([50_000, 150_000 + pause_ticks], "<i4"))])
    waves = [smr_wave(name, row, starts) for row, name in enumerate(NAMES)]
    return write_smr_channels(path, [*waves, events], version)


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


COUNTS = SIGNALS.round().astype("<i2")
"""For makers' files, in which a count is 1 µV."""


def write_acq(path):
    """AcqKnowledge 3.7: three channels in mV, and a marker."""
    pytest.importorskip("bioread")
    graph = struct.pack("<hiih4xd", 0, 42, 2976, 3, 1000 / FS).ljust(2976, b"\0")
    channels = b"".join(
        struct.pack("<ih40s22x20sidd", 256, n, name.encode(), b"mV", 400, 1e-3, 0).ljust(256, b"\0")
        for n, name in enumerate(NAMES)
    )
    types = struct.pack("<hh", 4, 100) + struct.pack("<hh", 2, 2) * 3
    markers = struct.pack("<iii6xh", 17, 1, 250, 4) + b"stim\0"
    journal = b"\x44\x33\x22\x11".ljust(100, b"\0")
    path.write_bytes(graph + channels + types + COUNTS.T.tobytes() + markers + journal)
    return path


def write_poly5(path, names=NAMES, values=SIGNALS, title=b"trial"):
    each, (count, samples) = 64, values.shape
    start = (b"POLY SAMPLE FILEversion 2.03\r\n\x1a", 203, title, FS, FS, 0, 2 * count, samples)
    rest = (2024, 1, 19, 5, 17, 15, 9, -(-samples // each), each, 4 * each * count, 0)
    raw = struct.pack("<31sH81phhBHi4x7HiHHH64x", *start, *rest)
    for name in names:
        for half in ("(Lo) ", "(Hi) "):
            raw += struct.pack("<41p4x11p80x", (half + name).encode(), "µVolt".encode())
    for at in range(0, samples, each):
        raw += bytes(86) + values.T[at : at + each].astype("<f4").tobytes().ljust(4 * each * count)
    path.write_bytes(raw)
    return path


def write_tar(path, members):
    with tarfile.open(path, "w") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))
    return path


def write_otb_plus(path, counts=COUNTS, device="QUATTROCENTO", sensor="Bipolar"):
    """The EMG, and then a channel of the amplifier's own."""
    electrodes = "".join(
        f'<Channel ID="{sensor}" Muscle="Soleus" Index="{n}"/>' for n in range(len(counts))
    )
    xml = (
        f'<Device Name="{device}" SampleFrequency="{FS}" ad_bits="16" '
        f'DeviceTotalChannels="{len(counts) + 1}"><Channels>'
        f'<Adapter ID="AD1x64SP" Gain="150" ChannelStartIndex="0">{electrodes}</Adapter>'
        f'<Adapter ID="AdapterControl" Gain="1" ChannelStartIndex="{len(counts)}">'
        '<Channel ID="Ramp" Muscle="Not defined" Index="0"/></Adapter></Channels></Device>'
    )
    marker = "<Marker><Milliseconds>125</Milliseconds><Description>stim</Description></Marker>"
    members = {
        "patient.xml": b"<p><family_name>Doe</family_name><birth_date>1961-02-03</birth_date></p>",
        "markers_0.xml": f"<Markers>{marker}</Markers>".encode(),
        "Doe01.xml": xml.encode(),
        "Doe01.sig": np.vstack([counts, np.arange(400)]).T.astype("<i2").tobytes(),
    }
    return write_tar(path, members)


def write_otb4(path, device="Muovi", dtype="<i2"):
    """A range of 65.536 V at 16 bits and a gain of 1000 make a count 1 µV."""
    tracks = "".join(
        f"<TrackInfo><Device>{device}</Device><SubTitle>{title}</SubTitle><Gain>1000</Gain>"
        f"<ADC_Nbits>16</ADC_Nbits><ADC_Range>65.536</ADC_Range>"
        f"<SamplingFrequency>{FS}</SamplingFrequency><SignalStreamPath>a.sig</SignalStreamPath>"
        f"<NumberOfChannels>{count}</NumberOfChannels>"
        f"<AcquisitionChannel>{first}</AcquisitionChannel></TrackInfo>"
        for title, first, count in (("Soleus", 0, 3), ("Ramp", 3, 1))
    )
    xml = f"<ArrayOfTrackInfo>{tracks}</ArrayOfTrackInfo>".encode()
    samples = np.vstack([COUNTS, np.arange(400)]).T.astype(dtype).tobytes()
    return write_tar(path, {"Tracks_000.xml": xml, "a.sig": samples})


def write_brainvision(path, coding="INT_16", orientation="MULTIPLEXED", names=NAMES):
    """A count is 0.5 µV."""
    counts = (2 * COUNTS).astype({"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[coding])
    path.with_suffix(".eeg").write_bytes(
        (counts if orientation == "VECTORIZED" else counts.T).tobytes()
    )
    marks = ["[Marker Infos]", "Mk1=New Segment,,1,1,0,20240119171509000000"]
    write_lines(path.with_suffix(".vmrk"), [*marks, "Mk2=Stimulus,S  1,251,1,0"])
    header = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    header += [f"DataFile={path.stem}.eeg", f"MarkerFile={path.stem}.vmrk", "DataFormat=BINARY"]
    header += [f"DataOrientation={orientation}", "NumberOfChannels=3", "SamplingInterval=500"]
    header += ["[Binary Infos]", f"BinaryFormat={coding}", "[Channel Infos]"]
    header += [f"Ch{n}={name},,0.5,µV" for n, name in enumerate(names, 1)]
    return write_lines(path.with_suffix(".vhdr"), [*header, "[Comment]", "Subject=Jane Doe"])


def write_wfdb(path):
    pytest.importorskip("wfdb")
    path.with_suffix(".dat").write_bytes(COUNTS.T.tobytes())
    signals = [f"{path.stem}.dat 16 1000/mV 16 0 0 0 0 {name}" for name in NAMES]
    lines = [f"{path.stem} 3 {FS} 400", *signals, "# Jane Doe, born 1961-02-03"]
    return write_lines(path.with_suffix(".hea"), lines)


def write_xlsx(path, sheets=None):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    rows = [["time (s)", *(f"{name} (uV)" for name in NAMES)]]
    rows += np.vstack([np.arange(400) / FS, COUNTS]).T.tolist()
    for title, content in (sheets or {"about": [["Name", "Jane Doe"]], "trial": rows}).items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


def write_biopac_text(path, time="sec", delimiter="\t", count="400"):
    header = ["Jane Doe.acq", "0.5 msec/sample", "3 channels"]
    header += [line for name in NAMES for line in (name, "mV")]
    rows = [[time, "CH1", "CH2", "CH3"], ["", count, count, count]]
    rows += [
        [f"{n / FS / 60:.4f}", *(f"{v:.3f}" for v in row)] for n, row in enumerate(COUNTS.T / 1e3)
    ]
    return write_lines(path, header + [delimiter.join([*row[not time :], ""]) for row in rows])


def write_noraxon(path):
    header = [
        '"type";"begin_time";"frequency";"count";"last_name";"born"',
        '"record";"0";"2000";"400";"Doe";"1961-02-03"',
    ]
    header += ["", '"time";"Activity";"Marker";' + ";".join(f'"{name} (uV)"' for name in NAMES)]
    rows = [
        f"{n / FS:.5f};{'Activity' * (n == 0)};{'7' * (n == 250)};"
        + ";".join(f"{v:.2f}" for v in row)
        for n, row in enumerate(COUNTS.T)
    ]
    return write_lines(path, header + [row.replace(".", ",") for row in rows])


def write_discover(path, times=False, emg=COUNTS, lost=()):
    """Three sensors. The first has an accelerometer, and with `times` the last is a heart strap."""
    columns = [
        ("Biceps (1)", "EMG 1 (mV)", FS, emg[0] / 1e3),
        ("", "ACC X (G)", 100, np.arange(20) / 100),
        *(
            (f"{name} (2)", "EMG 1 (mV)", FS, row / 1e3)
            for name, row in zip(NAMES[1:], emg[1:], strict=True)
        ),
        *[("HR Strap (6)", "Heart Rate (BPM)", -1, [76, 77])] * times,
    ]
    cells = []
    for sensor, title, rate, values in columns:
        kept = [n for n in range(len(values)) if n not in lost]
        top = [sensor, sensor and "sensor mode: 40"]
        if times:
            cells.append([*top, "Time Series (s)", "", *(f"{n / abs(rate):.7f}" for n in kept)])
        cells.append(
            [*(["", ""] if times else top), title, f"{rate} Hz", *(str(values[n]) for n in kept)]
        )
    header = ["Application:, Trigno Discover (1.6.4)", "Date/Time:, 1/1/2020 10:00:00 AM"]
    rows = map(", ".join, itertools.zip_longest(*cells, fillvalue=""))
    return write_lines(path, [*header, "Collection Length (seconds):, 0.2", *rows])


BINARY = [
    *(write_edf, write_bdf, write_mat, write_compressed_mat, write_mat73, write_npy, write_wav),
    *(write_c3d, write_xdf, write_smr, write_acq, write_poly5, write_otb_plus, write_otb4),
]
