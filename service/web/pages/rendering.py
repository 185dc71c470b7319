"""Templates to HTML. Everything is escaped, and no page runs a script."""

import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from caudal.alerts.wording import describe
from caudal.assessment.drought import STATES
from caudal.core.months import as_month
from caudal.version import __version__
from db.database import now
from service.charts.canvas import SIZES
from service.wording import Words, outlook
from service.wording.labels import LABELS
from service.wording.words import unbroken

TEMPLATES = Environment(
    loader=PackageLoader("service.web.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    lstrip_blocks=True,
    auto_reload=False,
)


@cache
def static_text(name: str) -> str:
    return files("service.web.pages").joinpath("static", name).read_text(encoding="utf-8")


def stylesheet(own: str) -> str:
    """The rules that pages and bulletin share, and then those of one of them."""
    return static_text("shared.css") + static_text(own)


def render(template: str, words: Words, **values: Any) -> str:
    """Templates know ``words`` as ``t``."""
    return TEMPLATES.get_template(template).render(t=words, now=now(), **values)


TEMPLATES.filters["unbroken"] = unbroken
TEMPLATES.globals.update(
    as_month=as_month,
    describe=describe,
    outlook=outlook,
    labels=LABELS,
    states=STATES,
    chart_sizes=SIZES,
    version=__version__,
    style_version=hashlib.sha256(stylesheet("pages.css").encode()).hexdigest()[:10],
)
