"""One language's text, numbers and dates. A text is written in English where it is used."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

from caudal.alerts.wording import rule_text
from caudal.core.months import MonthLike, as_month
from caudal.text import Language, formats, in_language
from caudal.text.catalogue import translated
from caudal.text.formats import MISSING, chance_text, date_text, month_text, number_text, period_text
from service.wording.labels import LABELS

NO_BREAK = "\N{NO-BREAK SPACE}"


def unbroken(text: str) -> str:
    """With each number kept on one line with its unit."""
    return re.sub(r"(?<=\d) (?=%|h?m³)", NO_BREAK, text)


@dataclass(frozen=True)
class Words:
    language: Language = "en"

    def __call__(self, text: str, /, **values: Any) -> str:
        """The text in this language, with its ``{fields}`` filled."""
        text = unbroken(translated(text, self.language) or text)
        return text.format(**values) if values else text

    def counted(self, count: int, one: str, many: str, /, **values: Any) -> str:
        """Either text may hold ``{count}``."""
        text = translated(one, self.language, count) or (one if count == 1 else many)
        return text.format(count=self.number(count, 0), **values)

    def label(self, group: str, key: str) -> str:
        """The name of one of the product's codes; the code itself, if it has none."""
        if key in LABELS[group]:
            return self(LABELS[group][key])
        return rule_text(key, self.language) if group == "name" else key

    def name(self, name: str) -> str:
        """Of a rule or a use: the product's own in this language, and a user's as it is."""
        return self.label("name", name)

    def reason(self, message: str) -> str:
        """A stored note or reason, in this language."""
        return in_language(message, self.language)

    def number(self, value: float | None, decimals: int | None = None) -> str:
        return number_text(value, self.language, decimals).replace("-", "−")

    def exact(self, value: float) -> str:
        """A number that someone chose, with the decimals that it has."""
        return formats.exact_text(value, self.language).replace("-", "−")

    def volume(self, hm3: float | None) -> str:
        return MISSING if hm3 is None else f"{self.number(hm3)}{NO_BREAK}hm³"

    def percent(self, share: float | None) -> str:
        return formats.percent_text(share, self.language).replace("-", "−")

    def chance(self, probability: float) -> str:
        return unbroken(chance_text(probability, self.language))

    def short_chance(self, probability: float) -> str:
        """For a table's cell. A forecast is never certain, so the ends read <1% and >99%."""
        sign = "<" if probability < 0.005 else ">" if probability > 0.995 else ""
        return sign + self.percent(min(max(probability, 0.01), 0.99))

    def month(self, month: MonthLike) -> str:
        return month_text(month, self.language)

    def month_name(self, number: int) -> str:
        """Abbreviated; January is 1."""
        return formats.short_month_name(number, self.language)

    def short_month(self, month: MonthLike) -> str:
        period = as_month(month)
        return f"{self.month_name(period.month)}{NO_BREAK}{period.year}"

    def period(self, first: MonthLike, months: int) -> str:
        """``in May 2025`` or ``from May to July 2025``."""
        return period_text(first, as_month(first) + (months - 1), self.language)

    def short_period(self, first: MonthLike, months: int) -> str:
        """``May 2025`` or ``May–Jul 2025``."""
        start, end = as_month(first), as_month(first) + (months - 1)
        if months == 1:
            return self.short_month(end)
        opening = self.month_name(start.month) if start.year == end.year else self.short_month(start)
        return f"{opening}–{self.short_month(end)}"

    def date(self, day: dt.date) -> str:
        return date_text(day, self.language)

    def short_date(self, day: dt.date) -> str:
        return f"{day.day}{NO_BREAK}{self.short_month(day)}"

    def moment(self, at: dt.datetime) -> str:
        return f"{self.date(at.date())}, {at:%H:%M} UTC"

    def duration(self, span: dt.timedelta) -> str:
        """In the largest unit of which it holds two."""
        seconds = abs(span.total_seconds())
        if (days := int(seconds / 86400)) > 730:
            return self.counted(int(days / 365.25), "{count} year", "{count} years")
        if days > 60:
            return self.counted(int(days / 30.44), "{count} month", "{count} months")
        if days > 1:
            return self.counted(days, "{count} day", "{count} days")
        if seconds >= 7200:
            return self.counted(int(seconds / 3600), "{count} hour", "{count} hours")
        if seconds >= 120:
            return self.counted(int(seconds / 60), "{count} minute", "{count} minutes")
        return f"{seconds:.0f}{NO_BREAK}s"

    def ago(self, span: dt.timedelta) -> str:
        """A negative span lies in the future."""
        time = self.duration(span)
        return self("in {time}", time=time) if span < dt.timedelta(0) else self("{time} ago", time=time)

    def days_ago(self, days: int) -> str:
        if days < 2:
            return self("yesterday") if days == 1 else self("today")
        return self.ago(dt.timedelta(days))
