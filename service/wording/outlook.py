"""A forecast in plain words: which way it leans, how much is coming, and how far to trust it."""

from caudal.assessment.headline import Headline, Total
from service.wording.words import Words

# The chance of the driest, or wettest, third of past years. Knowing nothing, it would be one in three.
VERY_LIKELY = 0.75
LIKELY = 0.5
# By how much one of those thirds must be likelier than the other for the forecast to lean.
LEANING = 0.2
NEAR_NORMAL = 0.4
SHORT_RECORD_YEARS = 10


def unproven(label: str, skill: float | None) -> bool:
    """Its skill was measured, and is none or could be luck."""
    return label == "no better than climatology" or (label == "unknown" and skill is not None)


def tendency(total: Total) -> str:
    """A key of the ``tendency`` and ``outlook`` labels. A forecast with no proven skill can only lean."""
    dry, wet = total.dry_probability, total.wet_probability
    if dry is None or wet is None:
        return "unknown"
    side, chance, middle = "dry" if dry > wet else "wet", max(dry, wet), 1 - dry - wet
    if abs(dry - wet) >= LEANING and chance > middle:
        if chance <= LIKELY or unproven(total.skill_label, total.skill):
            return f"leaning {side}"
        return f"very {side}" if chance >= VERY_LIKELY else side
    return "normal" if middle >= NEAR_NORMAL else "unclear"


def outlook_sentence(words: Words, issue: str, total: Total) -> str:
    amount = words("about {volume}", volume=words.volume(total.p50_hm3))
    if total.share_of_normal is not None:
        amount = words("{amount}, or {share} of normal", amount=amount, share=words.percent(total.share_of_normal))
    return words.label("outlook", tendency(total)).format(period=words.period(issue, total.months), amount=amount)


def range_sentence(words: Words, total: Total) -> str:
    low, high = words.number(total.p10_hm3), words.volume(total.p90_hm3)
    if low == words.number(total.p90_hm3):
        return words("There are at least 8 chances in 10 that it is {volume}.", volume=high)
    return words("There are 8 chances in 10 that it falls between {low} and {high}.", low=low, high=high)


def so_far_sentence(words: Words, headline: Headline) -> str:
    return words.counted(
        headline.so_far_days,
        "{volume} has already come in, on the first day of {month}. Totals that cover this month include it.",
        "{volume} has already come in, in the first {count} days of {month}. Totals that cover this month include it.",
        volume=words.volume(headline.so_far_hm3),
        month=words.month(headline.issue),
    )


def short_record_sentence(words: Words, flow_months: int) -> str:
    """Empty for a record that is long enough."""
    if flow_months >= 12 * SHORT_RECORD_YEARS:
        return ""
    length = words.counted(flow_months, "{count} month", "{count} months")
    if flow_months >= 36:
        length = words.counted(flow_months // 12, "{count} year", "{count} years")
    return words("This forecast rests on only {length} of measured inflow: take it as a rough guide.", length=length)


def trust_sentence(words: Words, total: Total) -> str:
    if total.skill_label == "no better than climatology":
        return words("At this time of year, the forecast has not been shown to do better than going by past years.")
    if total.skill is None:
        return words("How well this forecast does at this time of year has not been measured.")
    if total.skill_label == "unknown":
        return words("At this time of year, there are too few past cases to tell the forecast's skill from luck.")
    return words(
        "At this time of year, its error has been {share} smaller than that of going by past years.",
        share=words.percent(total.skill),
    )
