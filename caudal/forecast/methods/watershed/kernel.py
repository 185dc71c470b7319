"""The compiled daily water balance. Importing this imports Numba, so callers do it late.

``LANES`` catchments advance together: parameter sets when calibrating, years of weather when forecasting. All their
numbers lie in one flat array at constant offsets and a day uses only arithmetic, so the compiler can vectorise it.
"""

import numpy as np
from numba import njit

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
def _pack(pack: np.float32, rain: np.float32, warmth: np.float32, melt: np.float32) -> np.float32:
    """One elevation band's snow after a day's fall and melt."""
    fallen = rain * min(max(HALF - QUARTER * warmth, ZERO), ONE)
    return max(pack + fallen - melt * max(warmth, ZERO), ZERO)


@inlined
def _taken(supply: np.float32, capacity: np.float32) -> np.float32:
    """What an area takes in when its capacity is spread evenly from nothing to twice the mean."""
    reach = min(supply, TWO * capacity)
    return reach - QUARTER * reach * reach / capacity


@compiled
def _day(work: np.ndarray) -> None:
    for i in range(LANES):
        rain, warmth, relief = work[RAIN + i], work[TEMP + i] - work[SNOW_C + i], work[RELIEF_C + i]
        melt = work[MELT + i] * work[SUN + i]
        snow = work[PACK_1 + i] + work[PACK_2 + i] + work[PACK_3 + i] + work[PACK_4 + i]
        work[PACK_1 + i] = _pack(work[PACK_1 + i], rain, warmth + relief, melt)
        work[PACK_2 + i] = _pack(work[PACK_2 + i], rain, warmth + THIRD * relief, melt)
        work[PACK_3 + i] = _pack(work[PACK_3 + i], rain, warmth - THIRD * relief, melt)
        work[PACK_4 + i] = _pack(work[PACK_4 + i], rain, warmth - relief, melt)
        gained = work[PACK_1 + i] + work[PACK_2 + i] + work[PACK_3 + i] + work[PACK_4 + i] - snow
        water = max(rain - QUARTER * gained, ZERO)
        shed = water * work[IMPERVIOUS + i]
        water -= shed

        upper, lower = work[UPPER + i], work[LOWER + i]
        upper_ratio, lower_ratio = upper / work[UZSN + i], lower / work[LZSN + i]
        squared = lower_ratio * lower_ratio
        capacity = work[CB + i] / (squared + TENTH * TENTH)
        infiltrated = _taken(water, capacity)
        lateral = max(_taken(water, capacity * (ONE + work[CC + i] * (ONE + lower_ratio))) - infiltrated, ZERO)
        overland = max(water - infiltrated - lateral, ZERO)
        passed = ONE - ONE / (ONE + HALF * upper_ratio * upper_ratio * upper_ratio)
        upper += (ONE - passed) * (lateral + overland)
        excess = max(upper_ratio - lower_ratio, ZERO)
        percolated = upper * min(TENTH * excess * excess * excess, HALF)
        upper -= percolated
        soaked = infiltrated + percolated
        retained = soaked / (ONE + squared * squared)
        recharge = (soaked - retained) * (ONE - work[K24L + i])

        demand = work[PET + i] * work[EVAPORATION + i]
        from_upper = min(upper, demand * min(upper_ratio, ONE))
        from_lower = _taken(demand - from_upper, work[K3 + i] * (lower_ratio + TRACE) * (demand + TRACE))
        work[UPPER + i] = max(upper - from_upper, TRACE)
        work[LOWER + i] = max(lower + retained - from_lower, TRACE)

        interflow = work[INTERFLOW + i] + passed * lateral
        ground = work[GROUND + i] + recharge * (ONE - work[DEEP_SHARE + i])
        deep = work[DEEP + i] + recharge * work[DEEP_SHARE + i]
        from_interflow = interflow * work[INTERFLOW_RATE + i]
        from_ground = ground * min(work[GROUND_RATE + i] * (ONE + work[KV + i] * ground), HALF)
        from_deep = deep * work[DEEP_RATE + i]
        channel = work[CHANNEL + i] + shed + passed * overland + from_interflow + from_ground + from_deep
        outflow = channel * work[SURFACE_RATE + i]
        work[INTERFLOW + i] = max(interflow - from_interflow, TRACE)
        work[GROUND + i] = max(ground - from_ground, TRACE)
        work[DEEP + i] = max(deep - from_deep, TRACE)
        work[CHANNEL + i] = max(channel - outflow, TRACE)
        work[FLOW + i] += max(outflow - work[RIPARIAN + i] * demand, ZERO)


@compiled
def simulate(
    parameters: np.ndarray, stores: np.ndarray, weather: np.ndarray, edges: np.ndarray, kept: int
) -> tuple[np.ndarray, np.ndarray]:
    """Run parameters × lanes from stores × lanes through days × forcings.

    Gives the runoff between each pair of ``edges`` (spans × lanes, mm), and the stores of the first ``kept`` lanes at
    the end of each span (spans × kept × stores).
    """
    work = np.zeros(SIZE, np.float32)
    for row in range(PARAMETERS + STORES):
        for i in range(LANES):
            work[row * LANES + i] = parameters[row, i] if row < PARAMETERS else stores[row - PARAMETERS, i]
    runoff = np.empty((len(edges) - 1, LANES), np.float32)
    states = np.empty((len(edges) - 1, kept, STORES), np.float32)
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
        for i in range(kept):
            for row in range(STORES):
                states[span, i, row] = work[PACK_1 + row * LANES + i]
    return runoff, states


@compiled
def drive(
    parameters: np.ndarray, states: np.ndarray, weather: np.ndarray, first_days: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Run one parameter set on from each of several states, each lane with the weather from its own first day.

    Gives states × spans × lanes of runoff, mm.
    """
    years = np.empty((edges[-1], FORCINGS * LANES), np.float32)
    for i in range(LANES):
        for day in range(edges[-1]):
            for row in range(FORCINGS):
                years[day, row * LANES + i] = weather[first_days[i] + day, row]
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
