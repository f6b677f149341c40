from tools import public_api


def test_nothing_that_was_released_is_gone_and_all_that_is_public_is_listed():
    released, present = public_api.released(), public_api.present()
    assert public_api.breaks(released, present) == []
    assert released == present, "run tools/public_api.py"


def test_what_counts_as_a_break():
    old = {"kept": ["a"], "lost": ["a"], "gone": [], "swapped": ["a", "b"]}
    new = {"kept": ["a", "b"], "lost": [], "swapped": ["b", "a"], "added": []}
    assert public_api.breaks(old, new) == ["lost", "gone", "swapped"]
