"""Fill a template. Everything put into a page is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from stimrec.report.wording import VERSION

_TEMPLATES = Environment(
    loader=PackageLoader("stimrec.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(version=VERSION, **values)
