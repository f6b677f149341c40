"""More of what `test_network` runs inside its namespace: real outlets that imitate real senders."""

import contextlib
import io
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from stimrec import read
from stimrec.cli import main
from tests.lsl import senders
from tests.lsl.namespace import assert_isolated
from tests.lsl.scenes import PATIENCE_S, load_pylsl
from tests.lsl.senders import FS_HZ, PACKET
from tests.lsl.standins import CHANNEL_TAGS


def outlet(name, channels, coding="float32", described=None, source_id="amp-1"):
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(name, "EEG", len(channels), FS_HZ, coding, source_id)
    listed = info.desc().append_child("channels")
    nodes = [
        (listed.append_child("channel"), dict(zip(CHANNEL_TAGS, fields, strict=False)))
        for fields in channels
    ]
    nodes += [(info.desc().append_child(tag), fields) for tag, fields in (described or {}).items()]
    for node, fields in nodes:
        for tag, text in fields.items():
            node.append_child_value(tag, text)
    return pylsl.StreamOutlet(info)


def marker_outlet(name, source_id="markers-1"):
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", source_id))


def stimrec(*arguments, beside=lambda: None):
    """Run a command while a sender works `beside` it. Return its status, output and errors."""
    out, err = io.StringIO(), io.StringIO()
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(beside)
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main(list(map(str, arguments)))
        sending.result()
    return status, out.getvalue(), " ".join(err.getvalue().split())


def analysed(log):
    status, out, err = stimrec("analyze", log, "--json")
    assert status == 0, err
    return json.loads(out)["contractions"]


def makers(folder):
    """Every maker's program once. The stand-ins try each with its other triggers too."""
    for number in (0, 3, 4, 5, 6):
        make, trigger = senders.TRIGGERS[number]
        _maker(Path(folder) / f"{number}.stimrec", make(), trigger)


def _maker(log, sender, trigger):
    samples = outlet(sender.name, sender.channels, sender.data.dtype.name, sender.described)
    markers = marker_outlet(sender.marker_name or "unused")

    def send():
        assert samples.wait_for_consumers(PATIENCE_S)
        origin_s = load_pylsl().local_clock()
        for text, stamp_s in zip(sender.marker_texts, sender.marker_stamps_s, strict=True):
            markers.push_sample([text], origin_s + stamp_s)
        for stop in range(PACKET, len(sender.data) + 1, PACKET):
            samples.push_chunk(
                sender.data[stop - PACKET : stop], origin_s + sender.stamps_s[stop - 1]
            )
            time.sleep(0.001)

    flags = ("--seconds", 2.5, "--montage", "sd", "--ied-mm", 5, "--trigger", trigger)
    port = f"lsl://{sender.name}"
    status, _, err = stimrec("record", "--port", port, "--out", log, *flags, beside=send)
    assert (status, "pulse" in err) == (0, False), err
    logged = read(log)
    senders.check_samples(logged, sender)
    error = np.abs([pulse.t_s * FS_HZ for pulse in logged.pulses] - senders.evoked()[1]).max()
    assert error < 1
    ((epoch,),) = (contraction["epochs"] for contraction in analysed(log))
    assert epoch["m_wave"]["responses"] == 10
    print(f"{sender.name}: 10 pulses within {error:.2g} samples, CV {epoch['cv_m_s']:.3f} m/s")


class Ramp:
    """An amplifier whose samples hold their true places, and whose packets LSL stamps as sent."""

    def __init__(self, true_hz):
        self.true_hz, self.first_s = true_hz, load_pylsl().local_clock()
        self._sent = 0

    @property
    def place(self):
        return round((load_pylsl().local_clock() - self.first_s) * self.true_hz)

    def skip(self):
        """Drop the samples that have come due since the last packet."""
        self._sent = self.place

    def send(self, samples, seconds):
        last = self._sent + seconds * self.true_hz
        while self._sent < last:
            time.sleep(0.02)
            due = self.place
            samples.push_chunk(np.arange(self._sent, due, dtype=np.float32)[:, None])
            self._sent = due


def interrupted(folder):
    """The amplifier pauses for 7 s and later restarts. So do the markers, under a new source id."""
    log, marked, channels = Path(folder) / "a.stimrec", [], [("a", "uV")]
    alive = {"samples": outlet("amp", channels), "markers": marker_outlet("events")}

    def send():
        def mark(text):
            marked.append(ramp.place)
            alive["markers"].push_sample([text], ramp.first_s + marked[-1] / FS_HZ)

        assert alive["samples"].wait_for_consumers(PATIENCE_S)
        ramp = Ramp(FS_HZ)
        ramp.send(alive["samples"], 1)
        alive["markers"].push_sample(["trial"])
        ramp.send(alive["samples"], 0.5)
        mark("stim")
        time.sleep(2)
        del alive["markers"]
        alive["markers"] = marker_outlet("events", "markers-2")
        time.sleep(5)
        ramp.skip()
        ramp.send(alive["samples"], 1)
        mark("stim")
        ramp.send(alive["samples"], 0.5)
        del alive["samples"]
        alive["samples"] = outlet("amp", channels, source_id="amp-2")
        assert alive["samples"].wait_for_consumers(PATIENCE_S)
        ramp.skip()
        ramp.send(alive["samples"], 1.5)
        mark("stim")
        ramp.send(alive["samples"], max(17 - ramp.place / FS_HZ, 1))

    flags = ("--seconds", 16, "--trigger", "lsl://events#stim", "--out", log)
    status, _, err = stimrec("record", "--port", "lsl://amp", *flags, beside=send)
    assert status == 0, err
    for words in (
        "one read 'trial'",
        "sent nothing since 1.5",
        "sends again after",
        "markers are back",
    ):
        assert words in err, err
    logged = read(log)
    pause, _restart = logged.gaps
    places = logged.read()[0]
    first = places[0]
    error = np.nanmax(np.abs(places - first - np.arange(len(places))))
    late = np.abs([first + pulse.t_s * FS_HZ for pulse in logged.pulses] - np.array(marked)).max()
    print(f"{logged.gaps}: samples within {error:g} places, and 3 pulses within {late:.2g}")
    assert pause.samples / FS_HZ == pytest.approx(7, abs=0.2)
    assert error <= 4
    assert late <= 4


def slow(folder):
    """Of two streams with one name, the chosen one sends at 55 % of the rate that it declares."""
    log = Path(folder) / "a.stimrec"
    twins = [outlet("amp", [("a", "uV")], source_id=source_id) for source_id in ("fast", "slow")]
    flags = ("--seconds", 2.2, "--out", log)
    status, _, err = stimrec("record", "--port", "lsl://amp", *flags)
    assert (status, "lsl://amp@fast" in err, "lsl://amp@slow" in err) == (2, True, True), err

    def send():
        assert twins[1].wait_for_consumers(PATIENCE_S)
        Ramp(1100).send(twins[1], 4.5)

    status, _, err = stimrec("record", "--port", "lsl://amp@slow", *flags, beside=send)
    assert status == 0, err
    stamped_hz = float(err.split("time stamps give ")[1].split()[0])
    assert stamped_hz == pytest.approx(1100, rel=0.005)
    assert np.diff(read(log).read()).tolist() == [[1] * 4399]
    print(f"No gap, and the stamps give {stamped_hz:g} Hz")


def described(folder):
    """A plan with an MVC and a target runs on counts from a grid and a force sensor."""
    log, plan = Path(folder) / "a.stimrec", Path(folder) / "plan.toml"
    plan.write_text(senders.PLAN, encoding="utf-8")
    samples, data = outlet("amp", senders.GRID_CHANNELS, "int16"), senders.grid_and_force(14)

    def send():
        assert samples.wait_for_consumers(PATIENCE_S)
        origin_s = load_pylsl().local_clock()
        for stop in range(100, len(data) + 1, 100):
            samples.push_chunk(data[stop - 100 : stop], origin_s + stop / FS_HZ)
            time.sleep(0.015)

    flags = ("--plan", plan, "--ied-mm", 5, "--out", log, *senders.flags_of(senders.SAID))
    status, _, err = stimrec("record", "--port", "lsl://amp", *flags, beside=send)
    assert status == 0, err
    hold = analysed(log)[-1]
    assert hold["settings"]["target_force"] == pytest.approx(100)
    for epoch in hold["epochs"]:
        assert (epoch["force"], epoch["force_pct_mvc"]) == pytest.approx((100, 25))
        assert (len(epoch["columns"]), epoch["cv_m_s"]) == (2, pytest.approx(4, rel=0.01))
    print(f"{len(hold['epochs'])} epochs at 100 N and 25 % MVC, CV {epoch['cv_m_s']:.3f} m/s")


if __name__ == "__main__":
    assert_isolated()
    globals()[sys.argv[1]](*sys.argv[2:])
