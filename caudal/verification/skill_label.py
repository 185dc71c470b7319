"""Past skill in a word, which luck alone should seldom earn."""

import numpy as np
from scipy.special import stdtrit

NO_BETTER, UNKNOWN = "no better than climatology", "unknown"
# The least skill that earns each word.
LEAST_SKILL = {"good": 0.3, "fair": 0.15, "slight": 0.05}
LEAST_CASES = 6
# With the allowance for few years, the blend earns a word in about 2% of cells of noise. More would hide real skill.
CONFIDENCE = 0.8


def measure_skill(losses: np.ndarray, reference_losses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The skill, the skill that luck could give, and the number of cases, from years × cells of CRPS with gaps.

    The reference is the climatology of the other years. Both skills are NaN where the years are too few or all alike.
    """
    scored = np.isfinite(losses) & np.isfinite(reference_losses)
    cases = scored.sum(0)
    gains, reference = np.where(scored, reference_losses - losses, 0), np.where(scored, reference_losses, 0).sum(0)
    reference = np.where((cases >= LEAST_CASES) & (reference > 0), reference, np.nan)
    skill = gains.sum(0) / reference
    years = np.maximum(cases, 2)
    deviation = np.sqrt(((gains - gains.sum(0) / years) ** 2 * scored).sum(0) / (years - 1))
    return skill, skill_by_luck(deviation * np.sqrt(years) / reference, years), cases


def skill_by_luck(standard_error: np.ndarray, years: np.ndarray) -> np.ndarray:
    """``1 / n + t · standard error``, for n years.

    An ensemble of the n − 1 other years scores n / (n − 1) times worse than the climate that it is drawn from (Ferro,
    2014), so smoothing it gains up to 1 / n without forecasting anything. The rest is Diebold and Mariano's (1995)
    one-sided test of the paired losses.
    """
    return 1 / years + stdtrit(years - 1, CONFIDENCE) * standard_error


def skill_label(skill: float | None, by_luck: float | None) -> str:
    """A skill that would earn a word, but is within the reach of luck, is unknown: more years would tell."""
    if skill is None or by_luck is None or np.isnan(skill):
        return UNKNOWN
    word = next((word for word, least in LEAST_SKILL.items() if skill >= least), NO_BETTER)
    return word if word == NO_BETTER or skill > by_luck else UNKNOWN
