"""Drought state: classes of the standardised streamflow index, or the scarcity states of the Spanish plans."""

from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import gammainc, ndtri

from caudal.core.frozen import Frozen
from caudal.core.setting_types import ByMonth, Years
from caudal.errors import NotEnoughData
from caudal.record import Record
from caudal.record.reference import earlier_windows, window
from caudal.text import Message, Text

State = Literal["normal", "pre-alert", "alert", "emergency"]
STATES: tuple[State, ...] = ("normal", "pre-alert", "alert", "emergency")
DroughtClass = Literal["none", "moderate", "severe", "extreme"]
CLASSES: tuple[DroughtClass, ...] = ("none", "moderate", "severe", "extreme")
_NAMES = {
    None: Message("state.unknown", "not known"),
    "normal": Message("state.normal", "normal"),
    "pre-alert": Message("state.pre_alert", "pre-alert"),
    "alert": Message("state.alert", "alert"),
    "emergency": Message("state.emergency", "emergency"),
    "none": Message("state.none", "no drought"),
    "moderate": Message("state.moderate", "moderate drought"),
    "severe": Message("state.severe", "severe drought"),
    "extreme": Message("state.extreme", "extreme drought"),
}
# Under these begin moderate, severe and extreme drought.
SSI_LIMITS = (-1.0, -1.5, -2.0)
SSI_BOUND = 3.0


class DroughtSettings(Frozen):
    ssi_months: int = Field(6, ge=1, le=12, description="The span of the streamflow index")
    indicator: Literal["ssi", "inflow", "storage"] | None = Field(
        None, description='What sets the state. By default "ssi", or "inflow" if any of the next four settings is given'
    )
    months: int = Field(6, ge=1, le=12, description='The span of the "inflow" indicator')
    centre: Literal["mean", "median"] = Field("mean", description="Where the state index is 0.5")
    thresholds: tuple[float, float, float] = Field(
        (0.5, 0.3, 0.15), description="The state index under which pre-alert, alert and emergency begin"
    )
    levels_hm3: tuple[ByMonth, ByMonth, ByMonth] | None = Field(
        None, description="A plan's own indicator at those three points, each one value or twelve from January"
    )
    reference: Years | None = Field(None, description="The years to compare with; by default the latest 30")

    @property
    def by_class(self) -> bool:
        """Whether the state is the class of the streamflow index, and not a plan's."""
        own = (self.months, self.centre, self.thresholds, self.levels_hm3) != (6, "mean", (0.5, 0.3, 0.15), None)
        return self.indicator == "ssi" or not (self.indicator or own)

    @model_validator(mode="after")
    def _falling(self) -> Self:
        if not 1 > self.thresholds[0] > self.thresholds[1] > self.thresholds[2] > 0:
            raise ValueError("thresholds must fall, between 1 and 0, such as [0.5, 0.3, 0.15]")
        if self.levels_hm3:
            levels = np.array([np.resize(level, 12) for level in self.levels_hm3])
            if (np.diff(levels, axis=0) >= 0).any() or (levels <= 0).any():
                raise ValueError("levels_hm3 must be positive and fall from pre-alert to emergency in every month")
        return self


class DroughtMonth(Frozen):
    """At the end of a month: the chance of each of ``STATES``, and of an SSI under each of ``SSI_LIMITS``."""

    month: str
    states: tuple[float, ...] | None
    ssi_below: tuple[float, ...] | None


class Drought(Frozen):
    """The state at the end of the last observed month. What cannot be known is ``None``, with a note.

    ``state`` ranks a ``drought_class`` too, which is the name to show where there is one.
    """

    month: str
    ssi: float | None
    state_index: float | None
    state: State | None
    forecast: tuple[DroughtMonth, ...]
    notes: tuple[Text, ...]
    by_class: bool = Field(False, description="Whether the states stand for classes of the streamflow index")
    drought_class: DroughtClass | None = None

    @property
    def name(self) -> Message:
        return _NAMES[self.drought_class or self.state]

    def or_without(self, without: Self) -> Self:
        """The milder of this state and the one ``without`` its doubtful values, with a note of the other: a drought is
        announced neither on such a value nor on the guess that replaces it."""
        if without is self:
            return self
        if self.state and without.state and STATES.index(self.state) < STATES.index(without.state):
            note = Message(
                "drought.if_wrong",
                "This rests on doubtful values. If they are wrong, the state may be “{state}”.",
                state=without.name,
            )
            return self.model_copy(update={"notes": (*self.notes, note)})
        note = Message("drought.replaced", "Doubtful values were replaced here by what was likely.")
        if without.state != self.state:
            note = Message(
                "drought.if_right", "{note} If they are right, the state is “{state}”.", note=note, state=self.name
            )
        return without.model_copy(update={"notes": (*without.notes, note)})


def standardised_index(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The normal score of each value under a gamma (Thom's estimate) with a point mass at zero.

    A zero takes the middle of that mass (Stagge and others, 2015). Where the river is dry in most years, a zero is
    normal and scores no lower than 0.
    """
    flowing = reference[reference > 0]
    dry_share = 1 - len(flowing) / len(reference)
    spread = np.log(flowing.mean()) - np.log(flowing).mean() if len(flowing) > 2 else 0
    if spread > 1e-9:
        shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
        below = gammainc(shape, values * shape / flowing.mean())
    else:
        usual = flowing.mean() if len(flowing) else 0.0
        below = np.where(np.isclose(values, usual, rtol=1e-5, atol=0), 0.5, values > usual)
    at_zero = 0.5 if dry_share > 0.5 else dry_share / 2
    level = np.where(values > 0, dry_share + (1 - dry_share) * below, at_zero)
    return np.clip(ndtri(level), -SSI_BOUND, SSI_BOUND)


def state_index(values: np.ndarray, reference: np.ndarray, centre: str = "mean") -> np.ndarray:
    """Linear from 0 at the reference's least value, through 0.5 at its centre, to 1 at its greatest.

    Where the reference is mostly zeros, a zero is the usual state and scores 0.5.
    """
    middle = (
        0.0 if np.median(reference) == 0 else float(np.mean(reference) if centre == "mean" else np.median(reference))
    )
    # The floor keeps a constant record, and rounding in stored traces, at the centre.
    least_reach = 1e-3 * middle or np.finfo(float).tiny ** 0.5
    reach = np.maximum(np.where(values < middle, middle - reference.min(), reference.max() - middle), least_reach)
    return np.clip(0.5 + 0.5 * (values - middle) / reach, 0, 1).round(3)


def assess_drought(
    record: Record,
    issue: pd.Period,
    traces_hm3: np.ndarray,
    settings: DroughtSettings,
    storage_hm3: np.ndarray | None = None,
) -> Drought:
    """Both indices now, and their chances along inflow traces (and storage traces, if that is the indicator)."""
    indices = _Indices(record.before(issue), issue, settings, {"inflow_hm3": traces_hm3, "storage_hm3": storage_hm3})
    ssi, index, ranks = indices.at(0)
    ahead = []
    for lead in range(1, traces_hm3.shape[1] + 1):
        scores, _, states = indices.at(lead, with_index=not settings.by_class)
        ahead.append(
            DroughtMonth(
                month=str(issue + (lead - 1)),
                states=None if states is None else (np.bincount(states, minlength=4) / len(states)).tolist(),
                ssi_below=None if scores is None else (scores[:, None] < SSI_LIMITS).mean(0).tolist(),
            )
        )
    return Drought(
        month=str(issue - 1),
        ssi=None if ssi is None else float(ssi[0]),
        state_index=None if index is None else float(index[0]),
        state=None if ranks is None else STATES[ranks[0]],
        by_class=settings.by_class,
        drought_class=CLASSES[ranks[0]] if settings.by_class and ranks is not None else None,
        forecast=tuple(ahead),
        notes=tuple(indices.notes.values()),
    )


@dataclass
class _Indices:
    """Each method gives one value a trace for the month that ends ``lead`` months on, or one alone at lead 0."""

    past: Record
    issue: pd.Period
    settings: DroughtSettings
    traces: dict[str, np.ndarray | None]
    notes: dict[str, str] = field(default_factory=dict)

    def at(self, lead: int, with_index: bool = True) -> tuple[np.ndarray | None, np.ndarray | None, np.ndarray | None]:
        """The streamflow index, the state index and the rank of the state; ``None`` for what cannot be known."""
        ssi = index = None
        try:
            span = lead, self.settings.ssi_months, "inflow_hm3"
            ssi = standardised_index(self._totals(*span), self._reference(*span))
        except NotEnoughData as reason:
            self.notes.setdefault(
                "ssi", Message("drought.no_ssi", "The streamflow index {reason}.", reason=str(reason))
            )
        try:
            index = self._state_index(lead) if with_index else None
        except NotEnoughData as reason:
            if not self.settings.by_class:
                self.notes.setdefault(
                    "index", Message("drought.no_index", "The state index {reason}.", reason=str(reason))
                )
        ranked, limits = (ssi, SSI_LIMITS) if self.settings.by_class else (index, self.settings.thresholds)
        # A value on a threshold belongs to the better state.
        return ssi, index, None if ranked is None else (ranked[:, None] < limits).sum(1)

    def _state_index(self, lead: int) -> np.ndarray:
        settings = self.settings
        span = (lead, 1, "storage_hm3") if settings.indicator == "storage" else (lead, settings.months, "inflow_hm3")
        values = self._totals(*span)
        if not settings.levels_hm3:
            return state_index(values, self._reference(*span), settings.centre)
        levels = [level[(self.issue.ordinal + lead - 1) % len(level)] for level in reversed(settings.levels_hm3)]
        try:
            top = max(self._reference(*span).max(), 1.001 * levels[-1])
        except NotEnoughData:
            # A plan's own levels set the state. Earlier years only scale the index above the first of them.
            top = levels[-1] / settings.thresholds[0]
        return np.interp(values, [0, *levels, top], [0, *reversed(settings.thresholds), 1])

    def _totals(self, lead: int, months: int, variable: str) -> np.ndarray:
        observed = window(self.past, self.issue + (lead - months), max(months - lead, 0), variable).sum(keepdims=True)
        if np.isnan(observed).any():
            if variable == "storage_hm3":
                raise NotEnoughData(Message("drought.no_storage", "needs the storage at the end of last month"))
            raise NotEnoughData(
                Message("drought.inflow_gap", "needs the inflow of each of the last {months} months", months=months)
            )
        if not lead:
            return observed
        if (traces := self.traces[variable]) is None:
            raise NotEnoughData(Message("drought.no_reservoir", "needs a reservoir to be forecast"))
        return observed + traces[:, max(lead - months, 0) : lead].sum(1)

    def _reference(self, lead: int, months: int, variable: str) -> np.ndarray:
        return earlier_windows(self.past, self.issue + (lead - months), months, self.settings.reference, variable).sum(
            1
        )
