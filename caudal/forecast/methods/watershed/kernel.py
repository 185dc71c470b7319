"""The compiled daily water balance. Importing this imports Numba, so callers do it late.

``LANES`` catchments advance together: parameter sets when calibrating, years of weather when forecasting. All their
numbers lie in one flat array at constant offsets and a day uses only arithmetic, so the compiler can vectorise it.
The stores and their names are those of the Stanford Watershed Model IV (Crawford and Linsley 1966), in simpler daily
forms. Depths are mm, and a zone's ratio is its storage over its nominal storage.
"""

import numpy as np
from numba import njit

Real = np.float32

LANES = 32
PARAMETERS, STORES, FORCINGS = 18, 10, 4

(
    SNOW_C, RELIEF_C, MELT, EVAPORATION, IMPERVIOUS, UZSN, LZSN, CB, CC, K3,
    SURFACE_RATE, INTERFLOW_RATE, GROUND_RATE, KV, DEEP_SHARE, DEEP_RATE, K24L, RIPARIAN,
    PACK_1, PACK_2, PACK_3, PACK_4, UPPER, LOWER, CHANNEL, INTERFLOW, GROUND, DEEP,
    RAIN, TEMP, PET, SUN,
    FLOW, SIZE,
) = range(0, (PARAMETERS + STORES + FORCINGS + 2) * LANES, LANES)  # fmt: skip

# Single precision doubles the speed. TRACE keeps emptying stores clear of the slow subnormal numbers.
ZERO, TRACE, TENTH, QUARTER, THIRD, HALF, ONE, TWO = np.array([0, 1e-6, 0.1, 0.25, 1 / 3, 0.5, 1, 2], np.float32)

compiled = njit(cache=True, fastmath=True, error_model="numpy")
# Helpers take numbers only: passing an array adds reference counting, which stops the vectoriser.
inlined = njit(inline="always")


@inlined
def _snowpack(pack: Real, rain: Real, warmth: Real, melt_factor: Real) -> Real:
    """One elevation band after a day of degree-day melt (Hock 2003). Rain turns to snow over 4 °C about zero warmth."""
    snowfall = rain * min(max(HALF - QUARTER * warmth, ZERO), ONE)
    return max(pack + snowfall - melt_factor * max(warmth, ZERO), ZERO)


@inlined
def _intake(supply: Real, capacity: Real) -> Real:
    """Stanford's linear distribution: what an area takes in when its capacity runs evenly from 0 to twice the mean."""
    reach = min(supply, TWO * capacity)
    return reach - QUARTER * reach * reach / capacity


@inlined
def _infiltration_capacity(cb: Real, lower_ratio: Real) -> Real:
    """``CB / (LZS / LZSN)²``, kept finite in a dry soil."""
    return cb / (lower_ratio * lower_ratio + TENTH * TENTH)


@inlined
def _upper_zone_bypass(upper_ratio: Real) -> Real:
    """The share of interflow and overland flow that the upper zone does not hold."""
    return ONE - ONE / (ONE + HALF * upper_ratio * upper_ratio * upper_ratio)


@inlined
def _percolation(upper: Real, upper_ratio: Real, lower_ratio: Real) -> Real:
    """From the upper zone, by the cube of how much fuller it is than the lower one."""
    excess = max(upper_ratio - lower_ratio, ZERO)
    return upper * min(TENTH * excess * excess * excess, HALF)


@inlined
def _lower_zone_retention(soaked: Real, lower_ratio: Real) -> Real:
    """What the lower zone keeps; the rest recharges the aquifers."""
    squared = lower_ratio * lower_ratio
    return soaked / (ONE + squared * squared)


@inlined
def _baseflow(storage: Real, rate: Real, kv: Real) -> Real:
    """``(1 − KK24) · (1 + KV · S) · S``: a reservoir that drains faster when high."""
    return storage * min(rate * (ONE + kv * storage), HALF)


@compiled
def _day(work: np.ndarray) -> None:
    for i in range(LANES):
        rain, warmth, relief = work[RAIN + i], work[TEMP + i] - work[SNOW_C + i], work[RELIEF_C + i]
        melt = work[MELT + i] * work[SUN + i]
        snow = work[PACK_1 + i] + work[PACK_2 + i] + work[PACK_3 + i] + work[PACK_4 + i]
        work[PACK_1 + i] = _snowpack(work[PACK_1 + i], rain, warmth + relief, melt)
        work[PACK_2 + i] = _snowpack(work[PACK_2 + i], rain, warmth + THIRD * relief, melt)
        work[PACK_3 + i] = _snowpack(work[PACK_3 + i], rain, warmth - THIRD * relief, melt)
        work[PACK_4 + i] = _snowpack(work[PACK_4 + i], rain, warmth - relief, melt)
        gained = work[PACK_1 + i] + work[PACK_2 + i] + work[PACK_3 + i] + work[PACK_4 + i] - snow
        water = max(rain - QUARTER * gained, ZERO)
        shed = water * work[IMPERVIOUS + i]
        water -= shed

        upper, lower = work[UPPER + i], work[LOWER + i]
        upper_ratio, lower_ratio = upper / work[UZSN + i], lower / work[LZSN + i]
        capacity = _infiltration_capacity(work[CB + i], lower_ratio)
        infiltrated = _intake(water, capacity)
        lateral = max(_intake(water, capacity * (ONE + work[CC + i] * (ONE + lower_ratio))) - infiltrated, ZERO)
        overland = max(water - infiltrated - lateral, ZERO)
        passed = _upper_zone_bypass(upper_ratio)
        upper += (ONE - passed) * (lateral + overland)
        percolated = _percolation(upper, upper_ratio, lower_ratio)
        upper -= percolated
        soaked = infiltrated + percolated
        retained = _lower_zone_retention(soaked, lower_ratio)
        recharge = (soaked - retained) * (ONE - work[K24L + i])

        demand = work[PET + i] * work[EVAPORATION + i]
        from_upper = min(upper, demand * min(upper_ratio, ONE))
        from_lower = _intake(demand - from_upper, work[K3 + i] * (lower_ratio + TRACE) * (demand + TRACE))
        work[UPPER + i] = max(upper - from_upper, TRACE)
        work[LOWER + i] = max(lower + retained - from_lower, TRACE)

        interflow = work[INTERFLOW + i] + passed * lateral
        ground = work[GROUND + i] + recharge * (ONE - work[DEEP_SHARE + i])
        deep = work[DEEP + i] + recharge * work[DEEP_SHARE + i]
        from_interflow = interflow * work[INTERFLOW_RATE + i]
        from_ground = _baseflow(ground, work[GROUND_RATE + i], work[KV + i])
        from_deep = deep * work[DEEP_RATE + i]
        channel = work[CHANNEL + i] + shed + passed * overland + from_interflow + from_ground + from_deep
        outflow = channel * work[SURFACE_RATE + i]
        work[INTERFLOW + i] = max(interflow - from_interflow, TRACE)
        work[GROUND + i] = max(ground - from_ground, TRACE)
        work[DEEP + i] = max(deep - from_deep, TRACE)
        work[CHANNEL + i] = max(channel - outflow, TRACE)
        work[FLOW + i] += max(outflow - work[RIPARIAN + i] * demand, ZERO)


@compiled
def _loaded(parameters: np.ndarray, stores: np.ndarray) -> np.ndarray:
    work = np.zeros(SIZE, np.float32)
    for row in range(PARAMETERS + STORES):
        for i in range(LANES):
            work[row * LANES + i] = parameters[row, i] if row < PARAMETERS else stores[row - PARAMETERS, i]
    return work


@compiled
def simulate(
    parameters: np.ndarray, stores: np.ndarray, weather: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Run parameters × lanes from stores × lanes through days × forcings.

    Gives the runoff between each pair of ``edges`` (spans × lanes, mm), and the last stores × lanes.
    """
    work, runoff = _loaded(parameters, stores), np.empty((len(edges) - 1, LANES), np.float32)
    for span in range(len(edges) - 1):
        for day in range(edges[span], edges[span + 1]):
            for row in range(FORCINGS):
                value = weather[day, row]
                for i in range(LANES):
                    work[RAIN + row * LANES + i] = value
            _day(work)
        for i in range(LANES):
            runoff[span, i] = work[FLOW + i]
            work[FLOW + i] = ZERO
    return runoff, work[PACK_1:RAIN].reshape(STORES, LANES)


@compiled
def run(
    parameters: np.ndarray,
    stores: np.ndarray,
    weather: np.ndarray,
    marks: np.ndarray,
    snow_mm: np.ndarray,
    gains: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """As :func:`simulate`, up to the last of the days in ``marks``. At the start of each, the snow of the first lanes
    is nudged towards marks × sets of ``snow_mm`` by those ``gains``, its bands keeping their proportions.

    Gives days × sets of runoff, mm, and marks × sets × stores.
    """
    work, sets = _loaded(parameters, stores), gains.shape[1]
    runoff, states = np.empty((marks[-1], sets), np.float32), np.empty((len(marks), sets, STORES), np.float32)
    for mark in range(len(marks)):
        for day in range(marks[mark - 1] if mark else 0, marks[mark]):
            for row in range(FORCINGS):
                value = weather[day, row]
                for i in range(LANES):
                    work[RAIN + row * LANES + i] = value
            _day(work)
            for i in range(sets):
                runoff[day, i] = work[FLOW + i]
                work[FLOW + i] = ZERO
        for i in range(sets):
            snow = QUARTER * (work[PACK_1 + i] + work[PACK_2 + i] + work[PACK_3 + i] + work[PACK_4 + i])
            change = gains[mark, i] * (snow_mm[mark, i] - snow)
            for band in range(PACK_1 + i, UPPER, LANES):
                work[band] = max(work[band] + change * (work[band] + TENTH) / (snow + TENTH), ZERO)
            for row in range(STORES):
                states[mark, i, row] = work[PACK_1 + row * LANES + i]
    return runoff, states


@compiled
def drive(parameters: np.ndarray, states: np.ndarray, future: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Run one parameter set on from each of several states, a lane for each of traces × days × forcings of weather.

    Gives states × spans × lanes of runoff, mm.
    """
    years = np.zeros((edges[-1], FORCINGS * LANES), np.float32)
    for i in range(len(future)):
        for day in range(edges[-1]):
            for row in range(FORCINGS):
                years[day, row * LANES + i] = future[i, day, row]
    work = np.zeros(SIZE, np.float32)
    runoff = np.empty((len(states), len(edges) - 1, LANES), np.float32)
    for start in range(len(states)):
        for row in range(PARAMETERS + STORES):
            value = parameters[row] if row < PARAMETERS else states[start, row - PARAMETERS]
            for i in range(LANES):
                work[row * LANES + i] = value
        for span in range(len(edges) - 1):
            for day in range(edges[span], edges[span + 1]):
                for i in range(FORCINGS * LANES):
                    work[RAIN + i] = years[day, i]
                _day(work)
            for i in range(LANES):
                runoff[start, span, i] = work[FLOW + i]
                work[FLOW + i] = ZERO
    return runoff
