"""Sphinx's settings. `python3 tools/dev.py docs` builds the manual, and fails on any warning."""

from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

project = "stimrec"
release = installed_version("stimrec")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"stimrec {release}"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
napoleon_use_ivar = True

add_module_names = False
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": "BaseModel"}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_class_signature = "mixed"
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

_PUBLIC = (Path(__file__).parents[1] / "tests" / "public_api.txt").read_text(encoding="utf-8")
_PUBLIC_WORDS = set(_PUBLIC.replace(".", " ").replace(":", " ").split())


def _skip_what_is_not_public(_app: Any, _what: str, name: str, *_: Any) -> bool | None:
    return None if name in _PUBLIC_WORDS else True


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip_what_is_not_public)
