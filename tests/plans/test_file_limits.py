"""Files that are far larger in some way than any setting needs are refused by a stated limit."""

import pytest

from stimrec._util.tomlfile import read_toml

HEAD = "format = 1\n"
OVERSIZED = {
    "dotted key": ("a" + ".a" * 40_000 + " = 1", "line 2: a key may have at most 32 parts"),
    "quoted parts": ("'a'" + ' . "#"' * 12_000 + " = 1", "at most 32 parts"),
    "header": ("[a" + ".a" * 40_000 + "]", "at most 32 parts"),
    "after a string": ('x = """\n"\\"""""\n' + "a." * 40_000 + "a = 1", "line 4: a key may"),
    "whole number": ("seed = " + "9" * 9000, "line 2: a number or a key may have at most 100"),
    "hexadecimal": ("seed = 0x" + "f" * 9000, "at most 100 characters"),
    "underscores": ("seed = 1" + "_0" * 9000, "at most 100 characters"),
    "lists": ("a = " + "[" * 40_000 + "]" * 40_000, "at most 32 deep"),
    "fewer lists": ("a = " + "[" * 100 + "]" * 100, "at most 32 deep"),
    "tables of keys": ("a = " + ("{a" + ".a" * 30 + " = ") * 100 + "1" + "}" * 100, "32 deep"),
    "open strings": ('a = "' + '\\"' * 40_000, "not valid TOML"),
    "many keys": ("\n".join(f"key{n} = 1" for n in range(8000)), "more"),
    "many steps": ("[[steps]]\nkind = 'rest'\nsecond = 1\n" * 2500, "more|no such field"),
    "long text": (f"name = '{'x' * 80_000}'", "xxx...xxx"),
}


@pytest.mark.parametrize("flag", ["--plan", "--board"])
@pytest.mark.parametrize("case", OVERSIZED)
def test_an_oversized_file_is_refused_briefly(cli, tmp_path, flag, case):
    text, limit = OVERSIZED[case]
    (path := tmp_path / "big.toml").write_text(HEAD + text, encoding="utf-8")
    done = cli("record", flag, path, "--dry-run", *["--seconds", 1] * (flag == "--board"))
    assert (done.status, len(done.err) < 4000) == (2, True)
    assert any(words in done.err for words in limit.split("|"))


def test_texts_and_comments_may_hold_what_keys_and_numbers_may_not(tmp_path):
    long = "a." * 100 + "9" * 200
    lines = [f"# {long}", f"a = '{long}'", f'b = "\\"{long}"', f"c = '''\n'{long}'''"]
    lines.append(f"d = [{', '.join(['1.5'] * 100)}]")
    (path := tmp_path / "a.toml").write_text("\n".join(lines), encoding="utf-8")
    assert read_toml(path) == {"a": long, "b": f'"{long}', "c": f"'{long}", "d": [1.5] * 100}
