"""Reading plans, putting them in order, and refusing wrong ones."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimrec import InputError, load_board
from stimrec.plans import builtin_plans, load_plan, schedule
from stimrec.plans.plan import Plan
from stimrec.plans.steps import KINDS
from stimrec.plans.timeline import timeline
from tests.plans.bench import HIGH, HOLD, MVC, SEARCH, TRAIN, plan_of

SAMPLE = Path(__file__).parent / "data" / "format-1.toml"
BAR4 = load_board("pico-bar4")
BURSTS = {"kind": "intermittent", "rate_hz": 30, "current_ma": 9, "on_s": 1, "off_s": 1}


def names(*steps, seed=0):
    return [entry.name for entry in schedule(plan_of(*steps), BAR4, seed=seed).entries]


def test_the_frozen_sample_keeps_its_steps_and_their_order():
    entries = schedule(SAMPLE, BAR4).entries
    assert [entry.name for entry in entries if entry.kind != "rest"] == [
        "seat",
        "MVC, 26 mm, 90°, muscle",
        "search",
        "block: train, 20 Hz, low",
        "block: hold, 20 % MVC",
        "block: hold, 50 % MVC",
        "block: pulses, 80 % of maximal current #1",
        "block: pulses, 80 % of maximal current #2",
        "held",
        "intermittent, 40 Hz, high",
        "sweep #1",
        "sweep #2",
        "cycling, 120 rpm",
    ]
    rests = [entry.seconds for entry in entries if entry.kind == "rest"]
    assert rests == [120, 60, 90, 90, 90, 90, 300, 300, 600]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_on_windows_is_the_same(tmp_path, encoding):
    path = tmp_path / "plan.toml"
    path.write_bytes(SAMPLE.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_plan(path).source == load_plan(SAMPLE).source


def test_every_field_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "plans.md").read_text(encoding="utf-8")
    fields = {name for model in (Plan, *KINDS.values()) for name in model.model_fields}
    assert [name for name in (*fields, *KINDS, *builtin_plans()) if f"`{name}`" not in manual] == []


def test_lists_multiply_and_each_value_is_repeated_in_turn():
    step = TRAIN | {"name": "t", "rate_hz": [20, 30], "phase_us": [100, 200], "repeat": 2}
    assert names(step)[:5] == [
        "t, 20 Hz, 100 µs #1",
        "t, 20 Hz, 100 µs #2",
        "t, 20 Hz, 200 µs #1",
        "t, 20 Hz, 200 µs #2",
        "t, 30 Hz, 100 µs #1",
    ]


def test_a_seed_fixes_the_random_order_and_each_round_of_a_group_is_whole():
    rounds = {"kind": "group", "repeat": 3, "order": "random"}
    rounds["steps"] = [TRAIN | {"name": name} for name in "abcde"]
    order = [name[0] for name in names(rounds, seed=1)]
    assert [sorted(order[at : at + 5]) for at in (0, 5, 10)] == [list("abcde")] * 3
    assert order[:5] != order[5:10]
    assert names(rounds, seed=1) == names(rounds, seed=1) != names(rounds, seed=2)


def test_a_plan_without_a_seed_gets_one_and_says_which():
    drawn = [schedule("joint-angles", BAR4) for _ in range(3)]
    assert len({each.seed for each in drawn}) > 1
    assert f"`order_seed={drawn[0].seed}`" in " ".join(drawn[0].notices)


def test_the_longer_of_two_rests_stands_and_none_ends_the_plan():
    rest = {"kind": "rest", "seconds": 10}
    steps = [TRAIN | {"rest_s": 60}, rest, TRAIN | {"rest_s": 5}, rest, rest, TRAIN | {"rest_s": 9}]
    entries = schedule(plan_of(*steps), BAR4).entries
    assert [entry.seconds for entry in entries if entry.kind == "rest"] == [60, 10, 10]


def test_relative_currents_are_dosed_at_the_ceiling():
    found = schedule(plan_of(SEARCH, HIGH, TRAIN), BAR4, ceiling_ma=55)
    assert [train.dose.peak_ma for train in found.trains] == [55, 55, 20]
    assert timeline(found)[2].endswith("20 pulses of 100 µs at up to 55 mA")


def test_the_1990_plan_is_the_paper_s_protocol():
    entries = schedule("fatigue-1990", BAR4).entries
    compared = [entry.step for entry in entries if getattr(entry.step, "compare", False)]
    assert [(step.effort_pct_mvc, step.seconds) for step in compared[:2]] == [(20, 20), (80, 20)]
    assert [(step.level, step.rate_hz, step.seconds, step.phase_us) for step in compared[2:]] == [
        (level, rate_hz, 20, 100)
        for level in ("low", "high")
        for rate_hz in (20, 25, 30, 35, 40)
        for _ in range(2)
    ]
    minutes = [entry.seconds / 60 for entry in entries if entry.kind == "rest"]
    assert minutes == [3, 3, 5, 3, 3, 3, 10] + [3] * 9 + [5] * 10


@pytest.mark.parametrize("board", ["pico-bar4", "pico-array8", "pico-array16", "pico-array2x8"])
def test_every_built_in_plan_fits_every_board_that_has_its_sensors(board):
    names = builtin_plans()
    if board == "pico-array16":  # Its sixteen inputs leave none for force.
        names.remove("twitch-interpolation")
        with pytest.raises(InputError, match="needs a force channel"):
            schedule("twitch-interpolation", board)
    assert len([schedule(name, board) for name in names]) >= 10


@pytest.mark.parametrize(
    ("step", "said"),
    [
        (TRAIN | {"rate_hz": 400}, "rate_hz: must be a number from 1 to 100 Hz (got 400)"),
        (TRAIN | {"rate_hz": [20, 0]}, "rate_hz: must be a number from 1 to 100 Hz (got 0)"),
        (TRAIN | {"rate_hz": []}, "rate_hz: must be a number from 1 to 100 Hz"),
        (TRAIN | {"rate_hz": "20"}, "rate_hz: must be a number from 1 to 100 Hz (got '20')"),
        (TRAIN | {"current_ma": 150}, "current_ma: must be from 0 to 100 mA for these pulses"),
        (TRAIN | {"current_ma": True}, "current_ma: must be a number from 0 to 1000 mA (got True)"),
        (TRAIN | {"current_ma": float("nan")}, "current_ma: must be a number from 0 to 1000 mA"),
        (TRAIN | {"current_ma": 80}, "current_ma: must be from 0 to 70 mA, the ceiling (got 80)"),
        (TRAIN | {"current_ma": 60, "phase_us": 1000}, "current_ma: must be from 0 to 50 mA"),
        (TRAIN | {"phase_us": 99.5}, "phase_us: must be a whole number from 50 to 1000 µs"),
        (TRAIN | {"current_ma": 40, "phase2_us": 50}, "phase2_us: must be from 58 to 1000 µs"),
        (TRAIN | {"seconds": 400}, "seconds: a train must last from 0.01 to 300 s on pico-bar4"),
        (TRAIN | {"level": "low"}, "give exactly one of current_ma (0 to 1000 mA), level"),
        (TRAIN | {"stim_ma": 3}, "stim_ma: no such field; did you mean current_ma?"),
        (TRAIN | {"Seconds": 3}, "Seconds: no such field; did you mean seconds?"),
        (TRAIN | {"name": "\x1b[2J"}, "name: must be plain text"),
        (TRAIN | {"repeat": 0}, "repeat: must be a whole number from 1 to 1000 (got 0)"),
        (TRAIN | {"hold_m_wave": True}, "hold_m_wave: needs m_wave_pct_max (1 to 100 %)"),
        (
            TRAIN | {"rate_hz": 100, "post_blank_us": 5000, "pre_blank_us": 2000, "phase_us": 1000,
                     "gap_us": 200, "current_ma": 1},
            "rate_hz: must be from 1 to 98 Hz for these pulses",
        ),
        (TRAIN | {"rate_hz": 80, "stop_cv_fall_pct": 9}, "rate_hz: must be from 1 to 62.5 Hz"),
        (BURSTS | {"bursts": 200}, "bursts: a train must last from 0.01 to 300 s"),
        (HIGH, "level: needs an earlier search step"),
        (HIGH | {"level": "huge"}, "level: must be one of threshold, low, maximal, high"),
        (HOLD, "effort_pct_mvc: needs an earlier mvc step"),
        ({"kind": "hold", "seconds": 5}, "effort_pct_mvc: is missing; give a number from 0 to 100"),
        ({"kind": "sweep", "to_ma": 5, "points": 3}, "give from_ma and to_ma (0 to 1000 mA)"),
        ({"kind": "jump"}, "kind: must be one of mvc, hold, cycle, search"),
        ({"seconds": 1}, "kind: is missing; give one of mvc"),
        ({"kind": "group"}, "steps: must be one or more [[steps.steps]] tables"),
        (SEARCH | {"phase_us": 1000}, "ceiling_ma: must be from 0 to 50 mA for these pulses"),
    ],
)  # fmt: skip
def test_a_wrong_step_gets_its_number_the_field_and_the_range(step, said):
    with pytest.raises(InputError) as refusal:
        schedule(plan_of(TRAIN, step, TRAIN), BAR4, fs_hz=2000)
    (line,) = str(refusal.value).splitlines()
    assert ": step 2" in line
    assert said in line


@pytest.mark.parametrize(
    ("steps", "top", "said"),
    [
        ([TRAIN], {"format": 2}, "format 2. Upgrade"),
        ([TRAIN], {"format": "1"}, "format: must be 1"),
        ([], {}, "steps: must be one or more [[steps]]"),
        ([TRAIN], {"celing_ma": 5}, "did you mean ceiling_ma?"),
        ([TRAIN], {"pulse": {"gap_us": 900}}, "pulse: gap_us: must be a whole number from 0"),
        ([TRAIN], {"fs_hz": 3000}, "samples at 2000 or 4000 or 8000"),
        ([SEARCH], {"channels": "3-4"}, "channels: must be neighbouring EMG channels, from 1 to 3"),
        ([SEARCH, HIGH | {"phase_us": 300}], {}, "step 2 (train): phase_us: must be 100, as in"),
        ([MVC | {"angle_deg": 90}, HOLD | {"angle_deg": 70}], {}, "earlier mvc step at this angle"),
        (
            [SEARCH, {"kind": "train", "rate_hz": 9, "seconds": 1, "m_wave_pct_max": 50,
                      "hold_m_wave": True, "position_mm": 40}],
            {},
            "hold_m_wave: needs a new search",
        ),
        ([{"kind": "group", "steps": [TRAIN, {"kind": "rest"}]}], {}, "step 1.2 (rest): seconds"),
        ([{"kind": "group", "repeat": 1000, "steps": [TRAIN | {"repeat": 9}]}], {}, "5000 steps"),
        ([TRAIN | {key: [60] * 999 for key in ("rate_hz", "seconds", "gap_us")}], {}, "5000 steps"),
    ],
)  # fmt: skip
def test_a_wrong_plan_is_refused(steps, top, said):
    with pytest.raises(InputError) as refusal:
        schedule(plan_of(*steps, **top), BAR4)
    assert said in str(refusal.value)


def test_a_stricter_board_s_limits_are_named():
    limits = BAR4.limits.model_copy(update={"max_imbalance_nc": 1, "max_pulse_rate_hz": 50})
    steps = [TRAIN | {"phase2_us": 300}, TRAIN | {"rate_hz": 60}]
    with pytest.raises(InputError, match=r"(?s)phase2_us: must .*rate_hz: must be from 1 to 50 Hz"):
        schedule(plan_of(*steps), BAR4.model_copy(update={"limits": limits}))


def test_a_search_needs_a_ceiling():
    with pytest.raises(InputError, match=r"step 1 \(search\): ceiling_ma: is missing"):
        schedule(load_plan({"format": 1, "steps": [SEARCH]}), BAR4)


def test_all_mistakes_are_told_at_once():
    with pytest.raises(InputError) as refusal:
        plan_of(TRAIN | {"rate_hz": 0, "seconds": -1}, MVC, {"kind": "rest", "second": 1})
    assert len(str(refusal.value).splitlines()) == 4


VALUES = st.one_of(
    st.sampled_from([0, 1, 2, 0.5, 20, 100, 1000, -1, 1e308, 10**30, "low", "random", "", True]),
    st.floats(),
    st.sampled_from([[], [1, 2], [[1]], [{}], {}, [TRAIN], {"phase_us": 50}]),
)
FIELDS = sorted({name for model in (Plan, *KINDS.values()) for name in model.model_fields})
CHANGES = st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=2)


@settings(max_examples=100)
@given(st.sampled_from([TRAIN, HIGH, HOLD, SEARCH, BURSTS | {"bursts": 2}]), CHANGES, CHANGES)
def test_any_plan_is_refused_in_words_or_lies_within_the_limits(step, changes, top):
    top = {key: value for key, value in top.items() if key in Plan.model_fields and key != "steps"}
    try:
        found = schedule(plan_of(MVC, SEARCH, step | changes, **top), BAR4)
    except InputError:
        return
    assert timeline(found)
    assert all(train.dose.peak_ma <= found.ceiling_ma + 1e-6 for train in found.trains)


def test_the_manual_s_plan_file_makes_a_search_and_four_trains(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "plans.md").read_text(encoding="utf-8")
    text = page.partition("```toml")[2].partition("```")[0]
    (tmp_path / "rates.toml").write_text(text, encoding="utf-8")
    steps = [entry.name.split(",")[0] for entry in schedule(tmp_path / "rates.toml", BAR4).entries]
    assert [name for name in steps if name != "rest"] == ["search", *["train"] * 4]
