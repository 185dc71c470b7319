"""Templates to HTML. Everything is escaped."""

from typing import Any

from babel import Locale
from jinja2 import Environment, PackageLoader, StrictUndefined

from caudal.alerts.wording import describe
from caudal.assessment.drought import STATES
from caudal.core.months import as_month
from caudal.reservoir.promises import RELIABILITIES, USUAL_RELIABILITY
from caudal.text import LANGUAGES
from caudal.version import __version__
from db.database import now
from service.charts.plot import SIZES
from service.web.pages.assets import asset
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
    reliabilities=RELIABILITIES,
    usual_reliability=USUAL_RELIABILITY,
    chart_sizes=SIZES,
    version=__version__,
    asset=asset,
    languages={code: Locale.parse(code).get_display_name() for code in LANGUAGES},
)
