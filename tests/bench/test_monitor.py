"""The numbers that the terminal shows, and a terminal that is stuck."""

import io
import threading

from rich.console import Console

import stimrec
from stimrec import Train, open_board
from stimrec.bench import Bench
from stimrec.cli.monitor import Monitor
from stimrec.plans import Status
from tests.control import rig
from tests.plans.bench import HOLD, MVC, once, runner_of


def bench_for(device, train):
    bench = Bench(device)
    bench.confirm(bench.propose(train))
    return bench


def text_of(monitor):
    console = Console(file=io.StringIO(), width=80)
    console.print(monitor.frame(monitor._status()))
    return console.file.getvalue()


def test_the_terminal_shows_the_numbers_of_offline_analysis(tmp_path):
    log, frames = tmp_path / "a.stimrec", []
    train = Train(rate_hz=30, current_ma=30, seconds=2)
    with rig.bench(log=log) as device:
        monitor = Monitor(bench_for(device, train), Status, "", io.StringIO())
        once(device, lambda: device.time_s > 1.3, lambda: frames.append(text_of(monitor)))
        device.stimulate(train)
    epoch = stimrec.analyze(stimrec.read(log)).contractions[0].epochs[0]
    row = (
        f"{epoch.t_s:.1f} {epoch.cv_m_s:.2f} {epoch.correlation:.2f} {epoch.mdf_hz:.1f} "
        f"{epoch.mnf_hz:.1f} {epoch.arv_uv:.0f} {epoch.rms_uv:.0f} {epoch.m_wave.peak_to_peak:.0f}"
    )
    shown = " ".join(frames[0].split())
    assert all(part in shown for part in (row, "STIMULATING", "30.0 mA", "link sound", "emulated"))


def test_the_terminal_shows_the_step_and_the_force_target():
    frames = []
    with rig.bench() as device:
        runner = runner_of(device, MVC, HOLD | {"name": "[red]left"})
        monitor = Monitor(Bench(device), lambda: runner.status, "", io.StringIO())
        holding = lambda: runner.status.target_force and runner.status.remaining_s < 0.5  # noqa: E731
        once(device, holding, lambda: frames.append((text_of(monitor), runner.status.target_force)))
        runner.run()
    shown, target = frames[0]
    assert all(part in shown for part in ("Step 2 of 2: [red]left", "Hold 40 %", "SAFE", "█"))
    assert f"target {target:.1f}" in shown


def test_a_stuck_terminal_costs_no_sample_and_no_pulse(tmp_path):
    stuck, freed = threading.Event(), threading.Event()

    class Stuck(io.StringIO):
        def write(self, text):
            stuck.set()
            freed.wait(60)
            return len(text)

    log = tmp_path / "a.stimrec"
    with open_board("emu", real_time=True, timeout_s=20) as device, device.record(log):
        train = Train(rate_hz=40, current_ma=20, seconds=1)
        with Monitor(bench_for(device, train), Status, "", Stuck()) as monitor:
            assert stuck.wait(60)
            device.stimulate(train)
            assert monitor.shown() is None
        freed.set()
    recording = stimrec.read(log)
    assert (len(recording.pulses), recording.gaps, recording.complete) == (40, (), True)
