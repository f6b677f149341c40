import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stimrec import InputError
from stimrec.emulator.subject import FrontEnd, Muscle, builtin_muscles, load_muscle
from stimrec.emulator.subject import settings as settings_file
from tests.subject.rig import play, started

TABLES = {
    name: field.annotation
    for name, field in Muscle.model_fields.items()
    if name not in ("format", "name")
}


def test_the_presets():
    assert builtin_muscles() == ["biceps", "tibialis-anterior", "vastus"]
    assert load_muscle("tibialis-anterior") == Muscle(name="tibialis-anterior")


def test_the_frozen_file_of_format_1_still_means_the_same():
    subject = started(muscle=Path(__file__).parent / "data" / "format-1.toml")
    truth = subject.truth()
    assert subject.header == {"muscle": "slow biceps", "seed": 0}
    assert (truth.threshold_ma, truth.maximal_ma, truth.mvc_n, truth.angle_deg) == (8, 35, 180, 100)
    assert truth.cv_m_s == pytest.approx(3.4, abs=0.15)


@pytest.mark.parametrize("base", builtin_muscles())
def test_a_released_file_at_the_limits_of_its_base_still_gives_signals(base, tmp_path):
    path = tmp_path / "old.toml"
    keys = "distal_mm = 23\nwaviness_mm = 3\n[units]\ncount = 10"
    path.write_text(f'format = 1\nbase = "{base}"\n[fibres]\n{keys}', encoding="utf-8")
    subject = started(muscle=path)
    subject.place_array(-30)
    assert np.ptp(play(subject, 0.1, 10, 100)[1]) > 200


def test_a_file_changes_only_what_it_names_even_as_windows_saves_it(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes('format = 1\r\nbase = "vastus"\r\n[units]\r\ncv_m_s = 3\r\n'.encode("utf-16"))
    assert load_muscle(path) == load_muscle("vastus").changed(name="mine", units={"cv_m_s": 3})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "format = 1"),
        ("format = 2", "format"),
        ('format = 1\nbase = "calf"', "biceps, tibialis-anterior, vastus"),
        ("format = 1\nunits = 3", "units"),
        ("format = 1\n[units]\ncv = 4", "units.cv: no such field"),
        ("format = 1\n[units]\ncv_m_s = 40", "units.cv_m_s.*7"),
        ("format = 1\n[units]\ncv_m_s = nan", "units.cv_m_s"),
        ("format = 1\n[fibres]\nzones_mm = [65]", "inside both tendons"),
        ("format = 1\n[stimulation]\nthreshold_ma = 60", "above maximal_ma"),
        ("format = 1\n[joint]\nreference_deg = 10", "between min_deg"),
        (
            "format = 1\n[fibres]\nproximal_mm = 25\n[joint]\nzone_shift_mm = 30",
            "by more than half",
        ),
    ],
)
def test_a_wrong_file_is_refused_with_its_field(tmp_path, text, words):
    path = tmp_path / "wrong.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"wrong.toml.*{words}"):
        load_muscle(path)


def test_an_unknown_name_lists_the_presets():
    with pytest.raises(InputError, match="biceps, tibialis-anterior, vastus, or a TOML file"):
        load_muscle("calf")


def extremes():
    """(table, field, value) for each limit that a muscle file may reach."""
    for table, model in TABLES.items():
        for name, field in model.model_fields.items():
            for rule in field.metadata:
                for bound in ("ge", "le"):
                    if hasattr(rule, bound):
                        yield table, name, getattr(rule, bound)


@settings(max_examples=25)
@given(st.lists(st.sampled_from(list(extremes())), min_size=4, max_size=10))
def test_any_accepted_muscle_gives_signals_and_a_truth(changes):
    tables = {"units": {"count": 8}}
    for table, name, value in changes:
        tables.setdefault(table, {})[name] = value
    try:
        muscle = Muscle().changed(**tables)
    except InputError:
        assume(False)
    subject = started(muscle=muscle, keep_history=True)
    subject.set_temperature(15)
    subject.set_angle(muscle.joint.max_deg)
    subject.set_effort(1)
    with np.errstate(all="raise", under="ignore"):
        play(subject, 0.3, 40, 100)
        assert 0.3 < subject.truth().cv_m_s < 10
        assert 0 < subject.truth_between(0, 0.3).mdf_hz[1] < 500


def test_the_default_preset_lists_every_key():
    path = Path(settings_file.__file__).with_name("presets") / "tibialis-anterior.toml"
    listed = tomllib.loads(path.read_text(encoding="utf-8"))
    for name, model in TABLES.items():
        assert set(listed[name]) == set(model.model_fields)


def test_constructors_refuse_as_files_do():
    with pytest.raises(InputError, match=r"FrontEnd: mains_uv: .* \(got -1\)"):
        FrontEnd(mains_uv=-1)
    with pytest.raises(InputError, match=r"Muscle: units\.speed: no such field"):
        Muscle(units={"speed": 4})
