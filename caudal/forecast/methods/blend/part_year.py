"""A record that is kept for part of the year is forecast to the end of that part."""

import numpy as np

from caudal.core.months import month_at
from caudal.forecast.methods.blend.series import LEADS, WHOLE
from caudal.forecast.methods.blend.training import OFFSET, TrainingData
from caudal.text import Message

# The standard deviation of the logarithm of a month that was never measured: its band is about ×/÷ 2.5.
GUESS_DEVIATION = 0.7


def kept_leads(data: TrainingData) -> range:
    """The first unbroken run of months that are kept."""
    kept = data.kept[(data.record.ordinals[-1] + 1 + LEADS) % 12]
    first = int(kept.argmax())
    return range(first, first + int(np.append(kept[first:], False).argmin()))


def kept_only(traces_hm3: np.ndarray, data: TrainingData, rng: np.random.Generator) -> np.ndarray:
    """Traces × months to the end of that run. Months before it lie between the last inflow and its first, loosely."""
    leads, flows = kept_leads(data), data.flows_hm3[:, WHOLE]
    traces = traces_hm3[:, : leads.stop].copy()
    if leads.start and not data.day:
        offset, way = OFFSET * data.mean_hm3, np.arange(1, leads.start + 1) / (leads.start + 1)
        last, first = flows[np.isfinite(flows)][-1] + offset, traces[:, [leads.start]] + offset
        noise = rng.lognormal(0, GUESS_DEVIATION, first.shape)
        traces[:, : leads.start] = last ** (1 - way) * first**way * noise
    return traces


def notes(data: TrainingData) -> list[str]:
    leads, issue = kept_leads(data), month_at(data.record.ordinals[-1] + 1)
    guessed = Message(
        "blend.months_guessed",
        "The inflow is never recorded at this time of year. The months before {month:month} are a rough guess: "
        "do not act on them.",
        month=issue + leads.start,
    )
    cut = Message(
        "blend.months_cut",
        "The inflow is recorded for part of the year only, so this forecast ends in {month:month}.",
        month=issue + (leads.stop - 1),
    )
    return [note for note, holds in ((guessed, leads.start), (cut, leads.stop < len(LEADS))) if holds]
