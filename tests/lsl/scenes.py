"""What `test_network` runs inside its namespace: `python -m tests.lsl.scenes SCENE FOLDER ...`."""

import contextlib
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

from stimrec import Gap, analyze, open_board, read
from tests.lsl.namespace import assert_isolated

PATIENCE_S = 60


def load_pylsl():
    assert_isolated()
    import pylsl

    return pylsl


@contextlib.contextmanager
def python(*arguments):
    assert_isolated()
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def stimrec(*arguments):
    return python("-m", "stimrec", *arguments)


def subscribe(name):
    pylsl = load_pylsl()
    (info,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(info)
    inlet.open_stream(PATIENCE_S)
    return inlet


def vastus(folder, path):
    assert_isolated()
    import mne
    from mne_lsl.player import PlayerLSL

    file, log = read(path), Path(folder) / "a.stimrec"
    plateau_uv = file.read(8 * 2048, 24 * 2048, range(64))
    raw = mne.io.RawArray(plateau_uv * 1e-6, mne.create_info(64, 2048, "emg"), verbose=False)
    array = ("--channels", "27-34", "--montage", "monopolar", "--ied-mm", 8)
    with (
        PlayerLSL(raw, chunk_size=50, name="grid"),  # It repeats samples if this divides them.
        stimrec("record", "--port", "lsl://grid", "--seconds", 16, "--out", log, *array) as process,
    ):
        err = process.communicate(timeout=2 * PATIENCE_S)[1]
    assert (process.returncode, "warning:" in err) == (0, False), err
    logged = read(log)
    samples_uv = logged.read()
    first = int(np.abs(plateau_uv - samples_uv[:, :1]).max(axis=0).argmin())
    expected_uv = np.roll(plateau_uv, -first, axis=1)  # The player goes round.
    assert (logged.gaps, logged.fs_hz) == ((), 2048)
    error_uv = np.abs(samples_uv - expected_uv).max()
    assert error_uv < 1e-9

    def cv_m_s(recording, start, stop, **options):
        span = {"start_s": start / 2048, "stop_s": stop / 2048, "mode": "voluntary"}
        epochs = analyze(recording, **span, **options).contractions[0].epochs
        return np.array([epoch.cv_m_s for epoch in epochs], float)

    # The longer of the two stretches on either side of the player's seam.
    start, stop = max((first, 16 * 2048), (0, first), key=lambda span: span[1] - span[0])
    at, length = (start - first) % (16 * 2048), (stop - start) // 2048 * 2048
    options = {"channels": "27-34", "montage": "monopolar", "ied_mm": 8}
    from_file = cv_m_s(file, 8 * 2048 + start, 8 * 2048 + start + length, **options)
    from_log = cv_m_s(logged, at, at + length)
    assert np.isfinite(from_file).sum() >= 6
    np.testing.assert_allclose(from_log, from_file, atol=1e-4)
    print(
        f"{samples_uv.shape} samples within {error_uv:.1g} µV; {len(from_log)} epochs, "
        f"CV {np.nanmean(from_log):.3f} m/s, within {np.nanmax(np.abs(from_log - from_file)):.1g}"
    )


def stuck_reader():
    inlet = subscribe("rig")
    print("subscribed", flush=True)
    time.sleep(10 * PATIENCE_S)
    inlet.close_stream()


def published(folder):
    log, plan = Path(folder) / "a.stimrec", Path(folder) / "plan.toml"
    train = '{kind = "train", name = "one", rate_hz = 30, current_ma = 20, seconds = 8}'
    plan.write_text(f"format = 1\nready_s = 6\nsteps = [{train}]", encoding="utf-8")
    flags = (
        "--board",
        "pico-array16",
        "--fs-hz",
        4000,
        "--plan",
        plan,
        "--yes",
        "--publish-lsl",
        "rig",
    )
    with (
        python("-m", __spec__.name, "stuck_reader") as stuck,
        stimrec("record", "--port", "emu", "--out", log, "--subject", "S07", *flags) as process,
    ):
        inlets = [subscribe(f"rig{suffix}") for suffix in ("", "-pulses", "-steps")]
        info, got = inlets[0].info(PATIENCE_S), [([], []) for _ in inlets]
        assert stuck.stdout.readline() == "subscribed\n"
        stuck.send_signal(signal.SIGSTOP)
        while process.poll() is None or inlets[0].samples_available():
            for inlet, (values, stamps_s) in zip(inlets, got, strict=True):
                chunk = inlet.pull_chunk(max_samples=8192)
                values += chunk[0]
                stamps_s += chunk[1]
            time.sleep(0.05)
        err = process.communicate()[1]
    assert (process.returncode, "local network can see" in err) == (0, True), err
    logged = read(log)
    assert (len(logged.pulses), logged.gaps, logged.warnings) == (240, (), ())
    assert (info.channel_count(), info.nominal_srate()) == (16, 4000)
    assert info.get_channel_labels() == [channel.name for channel in logged.channels]
    assert "S07" not in info.as_xml()
    (values, stamps_s), (pulses, pulses_s), (steps, _) = got
    first = logged.samples - len(values)  # A reader gets nothing from before it subscribed.
    assert first < logged.pulses[0].t_s * 4000
    assert np.array_equal(np.array(values, np.float32), logged.read(first).T.astype(np.float32))
    places = first + np.interp(pulses_s, stamps_s, np.arange(len(values)))
    error = np.abs(places - [pulse.t_s * 4000 for pulse in logged.pulses]).max()
    assert error < 1
    assert (pulses[0], steps) == ([20, 100], [["start: one"], ["end: one"]])
    print(f"{len(values)} samples of 16 channels, from {first}; 240 pulses within {error:.2g}")


def troubled(folder):
    pylsl, log = load_pylsl(), Path(folder) / "a.stimrec"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EMG", 2, 2000, "int16", "amp-1"))
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("events", "Markers", 1, 0, "string", "ev-1"))
    flags = ("--seconds", 60, "--units", "uV", "--trigger", "lsl://events#stim", "--out", log)
    with stimrec("record", "--port", "lsl://amp", "--max-pause-s", 3, *flags) as process:
        assert outlet.wait_for_consumers(PATIENCE_S)
        origin_s = pylsl.local_clock()
        for start in range(0, 6000, 100):
            time.sleep(1.5 if start == 1000 else 0.01)
            if start != 3000:
                block = np.arange(start, start + 100, dtype=np.int16).repeat(2).reshape(-1, 2)
                outlet.push_chunk(block, origin_s + (start + 99) / 2000)
            if start in (500, 4000):
                markers.push_sample(["stim"], origin_s + start / 2000)
        time.sleep(1)
        del markers
        time.sleep(1)
        del outlet
        err = process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == 1
    for words in ("100 samples were lost", "lsl://amp has vanished", "markers vanished"):
        assert words in err, err
    logged = read(log)
    assert (logged.gaps, logged.samples, logged.complete) == ((Gap(3000, 100),), 6000, True)
    assert np.nanmax(np.abs(logged.read() - np.arange(6000))) == 0
    np.testing.assert_allclose([pulse.t_s for pulse in logged.pulses], [0.25, 2], atol=0.002)


def twice(folder):
    """One amplifier records two logs, from a sender that stamps its packets as it sends them."""
    pylsl, ended = load_pylsl(), threading.Event()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EMG", 1, 2000, "float32", "amp-1"))

    def send():
        first_s, sent = time.monotonic(), 0
        while not ended.wait(0.01):
            due = round((time.monotonic() - first_s) * 2000)
            outlet.push_chunk(np.arange(sent, due, dtype=np.float32)[:, None])
            sent = due

    threading.Thread(target=send, daemon=True).start()
    with open_board("lsl://amp") as amplifier:
        for name in "ab":
            with amplifier.record(Path(folder) / name, seconds=1.5):
                amplifier.wait(1.5)
    ended.set()
    for name in "ab":
        assert np.diff(read(Path(folder) / name).read()).tolist() == [[1] * 2999]


if __name__ == "__main__":
    assert_isolated()
    globals()[sys.argv[1]](*sys.argv[2:])
