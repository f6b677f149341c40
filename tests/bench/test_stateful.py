"""Answers, stops, faults, resumes, visits, redos and skips in a seeded order, judged at the skin.

Mishaps strike between any two reads or writes of the link, and so also between a check and the
command that it guards. The judge knows nothing of the bench: it reads the dose from the words that
the operator saw, and keeps its own account of when the operator was lost.
"""

import contextlib
import math
import random
import re
import shutil
import signal
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import pytest

from stimrec import BoardFaultError, InputError, RunError, Train, Visit, open_board, read
from stimrec.bench import Bench, Sitting
from stimrec.emulator import Emulator
from stimrec.plans import Runner, load_plan, resume, schedule
from stimrec_protocol.messages import Arm, Configure, Start, Stop
from tests.rig import SkinPulse, patterned

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGTSTP"), reason="needs job control")

LOST_S = 0.5
STOP_S = 0.03
"""The emulator's step, within which a stop may fall."""
CEILING_MA = 70
DOSE = re.compile(r"(\d+) pulses? in .* up to ([\d.]+) mA and ([\d.]+) µC")
FAST = {"interval_s": 0.25}
STEPS = [
    {"kind": "train", "rate_hz": 50, "current_ma": 20, "seconds": 0.8},
    {"kind": "train", "rate_hz": 20, "current_ma": 35, "seconds": 0.5, "phase_us": 300},
    {
        "kind": "intermittent",
        "rate_hz": 50,
        "current_ma": 9,
        "on_s": 0.1,
        "off_s": 0.6,
        "bursts": 2,
    },
    {"kind": "pulses", "current_ma": 30, "pulses": 3, "jitter_s": 0.2, **FAST},
    {"kind": "pulses", "current_ma": 25, "pulses": 2, "doublet_hz": 100, **FAST},
    {"kind": "sweep", "from_ma": 5, "to_ma": 40, "points": 3, "shuffle": True, **FAST},
    {"kind": "rest", "seconds": 0.8},
    {"kind": "prompt", "text": "Ready?"},
]
STEPS_FOR_A_MUSCLE = [
    {"kind": "search", "step_ma": 5, **FAST},
    {"kind": "train", "rate_hz": 25, "current_ma": 30, "seconds": 1.5, "stop_mdf_fall_pct": 80},
    {"kind": "twitch", "current_ma": 50, "seconds": 2, "after_s": 1, "doublet_hz": 100},
    {"kind": "twitch", "current_ma": 45, "seconds": 2, "after_s": 1, "at_s": 0.5},
    {"kind": "motor-point", "current_ma": 25, "sites_mm": [-10, 10], "pulses": 2, **FAST},
    {"kind": "tare"},
]


@dataclass
class Shown:
    """A dose on the screen, and what the judge allows for it once it is confirmed."""

    proposal: object
    pulses: int
    most_ma: float
    most_uc: float
    from_s: float = math.inf
    until_s: float = math.inf


class World:
    def __init__(self, seed, folder, counts):
        self.rng, self.folder, self.counts = random.Random(seed), folder, counts
        self.has_muscle = seed % 5 == 4
        board = "pico-array8-trigger" if seed % 10 == 3 else "pico-bar4"
        self.emulator = Emulator(board) if self.has_muscle else patterned(board)
        self.emulator.on_pulse = self.judge
        self.emulator.wire.damage_to_board = self.carry
        self.max_pulses = self.rng.choice([None, None, 60])
        self.unrest = self.rng.choice([0.003, 0.01, 0.03])
        self.screen, self.status, self.consents = None, None, []
        self.hidden = self.acting = False
        self.stops_to_drop = self.given = 0
        self.bench = self.runner = None
        self.is_visit = seed % 3 == 2
        self.redos_s = {}
        """When the operator asked for each step of the present plan again."""
        self.has_restarted = False

    # The judge

    def judge(self, t_s, drive):
        pulse = SkinPulse(t_s, drive.sample, drive.changes)
        _, phase_us, _ = pulse.phases[0]
        asked_s = self.redos_s.get(self.runner and self.runner.status.number, 0)
        covering = [
            shown
            for shown in self.consents
            if asked_s <= shown.from_s <= pulse.onset_s <= shown.until_s
            and shown.pulses > 0
            and pulse.current_ma <= shown.most_ma + 1e-6
            and pulse.current_ma * phase_us / 1000 <= shown.most_uc + 1e-6
        ]
        assert covering, f"{pulse.current_ma} mA at {pulse.onset_s} s, against {self.consents}"
        covering[0].pulses -= 1
        self.given += 1
        self.counts["pulses"] += 1
        assert pulse.current_ma <= CEILING_MA
        assert self.given <= (self.max_pulses or math.inf)

    def lose(self, grace_s=LOST_S):
        """What stood on the screen can no longer be agreed to, and what was agreed runs out."""
        self.screen = None
        for shown in self.consents:
            shown.until_s = min(shown.until_s, self.emulator.now_s + grace_s)

    def show(self, proposal):
        dose = proposal and DOSE.search(str(proposal))
        if self.hidden or not dose:
            self.screen = None
        elif not (self.screen and self.screen.proposal is proposal):
            self.screen = Shown(proposal, int(dose[1]), float(dose[2]), float(dose[3]))

    def agree(self, proposal):
        if self.screen and self.screen.proposal is proposal:
            self.consents.append(replace(self.screen, from_s=self.emulator.now_s))
            self.screen = None

    # Mishaps, at any moment

    def stop_key(self):
        self.lose(LOST_S if self.stops_to_drop else STOP_S)
        self.runner.pause() if self.runner else self.bench.stop()

    def stop_key_on_a_bad_link(self):
        self.stops_to_drop = 2
        self.stop_key()

    def hide(self):
        self.lose()
        self.hidden = True
        self.bench.consented  # noqa: B018  (a window looks at each change, however brief)

    def ctrl_z(self):
        self.lose(LOST_S if self.stops_to_drop else STOP_S)
        signal.raise_signal(signal.SIGTSTP)

    def sigstop(self):
        self.lose()
        self.stay_suspended()
        signal.raise_signal(signal.SIGCONT)

    def system_sleep(self):
        self.lose()
        self.emulator.advance(self.rng.uniform(0.51, 1.5))

    def emergency_stop(self):
        self.lose(STOP_S)
        self.emulator.press_emergency_stop()
        self.emulator.advance(0.01)
        self.emulator.press_emergency_stop(False)

    def board_restart(self):
        self.lose(STOP_S)
        self.has_restarted = True
        self.emulator.reset()

    def turn(self):
        self.bench.turn_current(self.rng.choice([1, 1, 50, -1]))

    def stay_suspended(self, *_signal):
        self.emulator.advance(self.rng.choice([0.01, 0.2, 0.46, 1.2]))

    def carry(self, frame):
        if frame[2] == Stop.TYPE and self.stops_to_drop:
            self.stops_to_drop -= 1
            return b""
        return frame

    def strike(self, chance):
        if self.bench and not self.acting and self.rng.random() < chance:
            mishaps = [self.stop_key, self.stop_key_on_a_bad_link, self.hide, self.ctrl_z]
            mishaps += [self.sigstop, self.system_sleep, self.emergency_stop, self.turn, self.turn]
            if self.is_visit and self.rng.random() < 0.04:
                mishaps = [self.board_restart]
            self.do(self.rng.choice(mishaps))

    def do(self, action):
        self.counts["actions"] += 1
        self.counts[action.__name__] += 1
        self.acting = True
        try:
            action()
        finally:
            self.acting = False

    # The operator, between polls

    def look(self):
        self.hidden = False
        if self.runner:
            self.status = self.runner.status
            self.show(self.status.proposal)

    def enter(self):
        """Whatever was last seen, which may be long out of date."""
        if self.runner and self.status:
            self.agree(self.status.proposal)
            self.runner.confirm(self.status)

    def redo(self):
        if self.runner and self.status:
            number = self.rng.choice([self.status.redo_number, self.rng.randint(1, 6)])
            if self.decides(lambda: self.runner.redo(number, self.status), "redos"):
                self.redos_s[number or self.runner.status.redo_number] = self.emulator.now_s

    def skip(self):
        if self.runner and self.status:
            self.decides(lambda: self.runner.skip(None, self.status), "skips")

    def keep(self):
        if self.runner and self.status:
            self.decides(lambda: self.runner.keep(self.status), "keeps")

    def decides(self, decide, counted):
        before = self.runner.schedule.entries
        with contextlib.suppress(InputError):
            decide()
        self.counts[counted] += (has_changed := self.runner.schedule.entries != before)
        return has_changed

    def operate(self):
        if self.runner and self.emulator.now_s > self.end_s:
            self.lose(LOST_S)
            self.runner.abort()
        elif not self.acting and self.rng.random() < 0.2:
            actions = [self.look, self.enter, self.keep, self.redo, self.skip]
            self.do(*self.rng.choices(actions, weights=[20, 20, 6, 2, 1]))

    # Sittings

    @contextlib.contextmanager
    def sitting(self, seat):
        link = self.emulator.connect()
        read, write = link.read, link.write
        starting = (Configure.TYPE, Arm.TYPE, Start.TYPE)
        link.read = lambda timeout_s: (self.strike(self.unrest), read(timeout_s))[1]
        link.write = lambda f: (self.strike(self.unrest * (5 if f[2] in starting else 1)), write(f))
        with open_board(link) as device, seat(device) as bench:
            poll = device._client.poll
            device._client.poll = lambda timeout_s: (poll(timeout_s), self.operate())
            bench.absence = lambda: "The window was hidden." * self.hidden
            self.bench, self.status = bench, None
            try:
                yield bench
            finally:
                self.lose()
                self.bench = self.runner = None

    def run(self):
        self.end_s = 16 if self.has_muscle else 10
        sitting = Sitting(ceiling_ma=CEILING_MA, max_pulses=self.max_pulses)
        if self.is_visit:
            self.go_through_a_visit(sitting)
        elif self.has_muscle or self.rng.random() < 0.6:
            self.follow_a_plan(sitting)
        else:
            self.work_by_hand(sitting)

    def plan(self, count):
        steps = self.rng.choices(STEPS + STEPS_FOR_A_MUSCLE * 3 * self.has_muscle, k=count)
        plan = {"format": 1, "ready_s": 0.5, "fs_hz": 2000, "ceiling_ma": CEILING_MA, "seed": 0}
        return load_plan(plan | {"steps": steps})

    def begin(self, runner):
        bench = self.bench
        bench.clear_fault()
        self.hidden, self.runner = False, None
        self.show(proposal := runner.propose())
        self.strike(0.1)
        self.agree(proposal)
        bench.confirm(proposal)
        self.runner, self.status = runner, None

    def follow_a_plan(self, sitting):
        todo, logs = schedule(self.plan(12), self.emulator.board), []
        while self.emulator.now_s < self.end_s:
            log = self.folder / f"{self.counts['logs']}.stimrec"
            self.counts["logs"] += 1
            with (
                contextlib.suppress(RunError),
                self.sitting(partial(Bench, sitting=sitting)) as bench,
            ):
                runner = Runner(bench.device, todo, attended=self.rng.random() < 0.8 or asks(todo))
                bench.device.emulator = None  # so that rests are whole, and prompts wait
                self.begin(runner)
                with bench.record(log, fs_hz=2000):
                    if runner.run():
                        return
            with contextlib.suppress(InputError):  # It may have ended before the plan began.
                resume(log, self.emulator.board)
                logs.append(log)
                # Any of them, so that some are resumed twice.
                todo, sitting = resume(self.rng.choice(logs), self.emulator.board), Sitting()
                self.counts["resumes"] += 1

    def go_through_a_visit(self, sitting):
        folder = self.folder / "visit"
        self.counts["visits"] += 1
        while self.emulator.now_s < self.end_s:
            with (
                Visit(folder, Sitting() if folder.exists() else sitting) as visit,
                contextlib.suppress(RunError),
                self.sitting(visit.bench) as bench,
            ):
                while self.emulator.now_s < self.end_s:
                    bench.device.emulator = self.emulator
                    runner = self.next_in(visit)
                    bench.device.emulator = None
                    self.begin(runner)
                    visit.run(runner)
                    self.runner = None
        self.emulator.advance(1)
        if folder.exists():
            self.judge_visit(folder)

    def next_in(self, visit):
        if visit.last_plan and not visit.last_plan.is_finished and self.rng.random() < 0.8:
            self.counts["resumes"] += 1
            runner = visit.resume(attended=True)
            if runner.status.can_keep and self.rng.random() < 0.5:
                runner.keep()
            return runner
        self.redos_s = {}
        self.counts["plans in visits"] += 1
        return visit.prepare(self.plan(3), attended=True)

    def judge_visit(self, folder):
        """The dose is that at the skin, and of each trial one try counts at most."""
        with Visit(folder) as visit:
            counted = visit.sitting.given.pulses
        assert counted >= self.given if self.has_restarted else counted == self.given
        counting = Counter(
            (each["visit_part"], each["plan_step"], each.get("stimulator_mm"))
            for each in (step.settings for step in read(folder).steps if step.mode)
            if not each.get("superseded") and (each.get("kept") or not each.get("interrupted"))
        )
        assert set(counting.values()) <= {1}

    def work_by_hand(self, sitting):
        with self.sitting(partial(Bench, sitting=sitting)) as bench, bench.record(None, fs_hz=2000):
            device, proposal = bench.device, None
            device.emulator = None

            def propose():
                nonlocal proposal
                self.hidden = False
                current_ma, pulses = self.rng.choice([5, 20, 69, 80]), self.rng.choice([1, 9, 40])
                train = Train(current_ma=current_ma, pulses=pulses, rate_hz=40)
                self.show(proposal := self.rng.choice([bench.by_hand, bench.propose])(train))

            def click_yes():
                self.agree(proposal)
                bench.confirm(proposal)

            def give():
                bench.stimulate(proposal.trains[0])

            def give_more():
                train = proposal.trains[0]
                more = [{"pulses": 50}, {"phase_us": 200}, {"current_ma": 70, "ceiling_ma": None}]
                device.stimulate(replace(train, **self.rng.choice(more)))

            def give_step_by_step():
                for command in (lambda: device.configure(proposal.trains[0]), device.arm):
                    command()
                    device.wait(self.rng.choice([0, 0.1]))
                device.start()

            while self.emulator.now_s < self.end_s:
                usual = [propose, click_yes, self.rng.choice([give, give, give_step_by_step])]
                any_order = self.rng.choices([*usual, give_more, bench.clear_fault], k=4)
                for action in self.rng.choice([usual, any_order]):
                    self.counts["actions"] += 1
                    with contextlib.suppress(BoardFaultError, InputError, RunError):
                        if proposal or action is propose:
                            action()
                        device.wait(0.03)


def asks(todo):
    return todo.board.external or any(e.kind in ("prompt", "motor-point") for e in todo.entries)


@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 315), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_pulse_without_consent_to_its_dose_or_after_the_operator_is_lost(tmp_path, seeds):
    counts = Counter()
    for seed in seeds:
        world = World(seed, tmp_path, counts)
        earlier = signal.signal(signal.SIGTSTP, world.stay_suspended)  # in place of the real thing
        try:
            world.run()
            world.emulator.advance(1)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
        finally:
            signal.signal(signal.SIGTSTP, earlier)
        shutil.rmtree(tmp_path)
        tmp_path.mkdir()
    print(f"{len(seeds)} sittings: {dict(counts)}")
    assert counts["pulses"] > 20 * len(seeds)
    assert counts["resumes"] > len(seeds) / 5
    assert all(counts[name] for name in ("visits", "redos", "skips", "keeps"))
