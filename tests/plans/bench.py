"""Small plans, and an operator who acts at chosen moments of emulated time."""

import stimrec
from stimrec.plans import Runner, load_plan, schedule

SEARCH = {"kind": "search", "step_ma": 4, "interval_s": 0.25}
TRAIN = {"kind": "train", "rate_hz": 20, "current_ma": 20, "seconds": 1}
HIGH = {"kind": "train", "rate_hz": 20, "level": "high", "seconds": 1}
MVC = {"kind": "mvc", "seconds": 1}
HOLD = {"kind": "hold", "effort_pct_mvc": 40, "seconds": 1}


def plan_of(*steps, **top):
    return load_plan({"format": 1, "ready_s": 0.5, "ceiling_ma": 70, "steps": list(steps), **top})


def runner_of(device, *steps, attended=False, **top):
    return Runner(device, schedule(plan_of(*steps, **top), device.board), attended=attended)


def watch(device, look):
    """Call `look` after every poll, as another thread might."""
    poll, wait = device.poll, device.wait

    def watched_poll(timeout_s=0.0):
        poll(timeout_s)
        look()

    def watched_wait(seconds, progress=None):
        wait(seconds, lambda done_s: (look(), progress and progress(done_s)))

    device.poll, device.wait = watched_poll, watched_wait


def once(device, when, action):
    done = []

    def look():
        if not done and when():
            done.append(device.time_s)
            action()

    watch(device, look)
    return done


def make_real(device):
    """Hide the emulator, so that the runner takes it for a board with a person on it."""
    device.emulator, device.emulated = None, False


def steps_of(log, *kinds):
    return [step for step in stimrec.read(log).steps if not kinds or step.kind in kinds]
