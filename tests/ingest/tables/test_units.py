import pint
import pytest

from caudal.errors import CaudalError
from tests.ingest.tables.saved import inflow, read, values

UNITS = pint.UnitRegistry()
UNITS.define("af = 43560 * foot ** 3")
APRIL, AREA = UNITS("30 day"), UNITS("200 km**2")

# Spellings, and what each means in Pint's words.
INFLOWS = {
    "hm**3": "hm³|Hm3|hm^3|Mm3|Mm³|MCM|GL|Mill. m3|Mio. m³|mln m3|M m3|million cubic metres|"
    "millones de metros cúbicos|10^6 m3|10⁶ m³|106 m3|10**6 m**3|1e6 m3|m3 E6|m3 x 10^6|"
    "m3×10⁶|m3*1E+06|x1,000,000 m3|m3, millions|hm3/mes|hm3 per month",
    "1000 * m**3": "dam3|ML|megalitres|1.000 m3|1 000 m³|'000 m3|000s m3|miles de m3|thousands of m3|"
    "10³ m³|m3 x 1000|Tsd. m³",
    "km**3": "km3|BCM|billion m3|10^9 m3",
    "af": "AF|ac-ft|acre-feet|acre feet|AC.FT.",
    "1000 * af": "TAF|KAF|1,000 acre-feet|1000 AF|thousand acre-ft|kac-ft|AF x 1000|in thousands of acre-feet",
    "1e6 * af": "MAF|million acre-feet",
    "m**3 / s": "m3/s|m3ps|m3s|m³ s⁻¹|m3s-1|m^3 s^-1|m3.s-1|cumecs|CMS|m3/sec|mc/s|"
    "cu m/s|cubic meters per second|m3/s, mean",
    "l / s": "l/s|L s-1|lps|litros por segundo|10^-3 m3/s",
    "ft**3 / s": "cfs|ft3/s|cusecs|cu ft/sec|second-feet",
    "1000 * ft**3 / s": "kcfs|1000 cfs|cfs x 1000|thousands of cfs",
    "ft**3 / s * day": "cfs-day|cfs-days|cfs·d|SFD|second-foot-days",
    "m**3 / s * day": "cumec-days|m3/s-day|m3/s·día",
    "1000 * m**3 / day": "ML/d|Ml/day|MLD|1000 m3/d",
    "m**3 / hour": "m3/h|m3 per hour",
    "m**3 / minute": "m3/min",
    "hm**3 / year": "hm3/año",
    "af / day": "AF/day|acre-ft per day",
    "1e6 * gallon / day": "MGD|Mgal/d",
    "mm": "mm|l/m2|kg m-2",
    "mm / day": "mm/d|mm day-1|mm/24h",
    "inch": "in|inches",
    "l / s / km**2": "l/s/km2|l/(s·km²)|l s-1 km-2",
    "ft**3 / s / mile**2": "cfsm|cfs per square mile",
}


def hm3_in_april(meaning):
    ways = (UNITS(meaning) * time * area for time in (1, APRIL) for area in (1, AREA))
    return next(way for way in ways if way.check("[volume]")).to("hm**3").magnitude


@pytest.mark.parametrize("meaning", INFLOWS)
def test_every_spelling_of_a_unit_of_inflow_agrees_with_pint_wherever_it_stands(meaning):
    expected = pytest.approx({"2020-04": 7 * hm3_in_april(meaning)}, rel=1e-9)
    for unit in INFLOWS[meaning].split("|"):
        for form in ("date;Inflow ({}) monthly", "Inflow [{}]\ndate;value", "# Units: ({})\ndate;Inflow"):
            assert inflow(f"{form.format(unit)}\n2020-04;7\n", area_km2=200) == expected, form.format(unit)


@pytest.mark.parametrize(
    ("top", "meaning"),
    [
        ("date;flow_m3ps", "m**3 / s"),
        ("date;DAM_INFLOW_TAF", "1000 * af"),
        ("date;inflow_mill_m3", "hm**3"),
        ("date;inflow_1000m3", "1000 * m**3"),
        ("date;flow_cfs_day", "ft**3 / s * day"),
        ("date;Inflow in thousands (m3)", "1000 * m**3"),
        ("date;Inflow (m3) x 1000", "1000 * m**3"),
        ("date;Inflow (m3) per second", "m**3 / s"),
        ("date;Aportación (mil m3)", "1000 * m**3"),
        ("date;Mean daily inflow (ML)", "1000 * m**3 / day"),
        ("date;Flow at Old Mill (cfs)", "ft**3 / s"),
        ("date;Caudal 2030 m3/s", "m**3 / s"),
        ("date;Inflow\n;Mill. m3", "hm**3"),
        ("date;inflow_m3s\n;m³/s", "m**3 / s"),
        ("Inflow, in thousands of acre-feet\ndate;Alder", "1000 * af"),
        ("Capacity 70 hm3. Elevation (m): 900\nFlows in cfs, rain in inches\ndate;Inflow", "ft**3 / s"),
    ],
)
def test_units_outside_brackets(top, meaning):
    assert inflow(f"{top}\n2020-04;7\n") == pytest.approx({"2020-04": 7 * hm3_in_april(meaning)})


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ("date;Precipitation (in) monthly total", 1270),
        ("date;precip_in", 1270),
        ("date;precip_in_total", 1270),
        ('date;Rain (")', 1270),
        ("date;Rain in Madrid", 50),
        ("date;Lluvia (Canales)", 50),
        ("date;Rain (cm)", 500),
        ("date;Rain [m]", 50000),
        ("date;Precipitación (décimas de mm)", 5),
        ("date;Rain (0.1 mm)", 5),
        ("date;Rain (1/10 mm)", 5),
        ("date;Rain (hundredths of inches)", 12.7),
        ("date;Rain (mm/day)", 1500),
        ("Upper basin. Rainfall in inches\ndate;Rain", 1270),
        ("# units: inches\ndate;Rain", 1270),
        ("Snow water in inches\ndate;Rain", 50),
        ("Rain and snow water in inches\ndate;Rain", 1270),
        ("date;Air temperature (F) mean", 10),
        ("date;temp_f_avg", 10),
        ("date;Temp deg F", 10),
        ("date;Temperature 2 m (K)", -223.15),
        ("date;Temperature (0.1 °C)", 5),
        ("Temperatures in °F\ndate;Temp", 10),
        ("date;SWE (in)", 1270),
    ],
)
def test_units_of_the_weather(top, expected):
    top = "\n".join([*top.split("\n")[:-1], top.split("\n")[-1] + ";inflow_hm3"])
    (found,) = (series for name, series in values(f"{top}\n2020-04;50;1\n").items() if name != "inflow_hm3")
    assert found == pytest.approx({"2020-04": expected})


@pytest.mark.parametrize(
    "header",
    [
        *(
            "Inflow (zillion m3)",
            "Inflow (m3 grandes)",
            "inflow_myriad_m3",
            "flow_m3pw",
            "Flow (m3/fortnight)",
            "Flow (m)",
        ),
        *("Inflow (m3)/1000", "Inflow (Dm3)", "Inflow (MG)"),
        *(
            "Inflow (mil. m3)",
            "Flow (m3/s x 10)",
            "Inflow (70 hm3)",
            "Flow (m3/s) [cfs]",
            "Inflow (barrels)",
            "Inflow (%)",
        ),
        *("Thousand Springs flow (cfs)", "Rain (mm x 10)", "Rain (points)", "Rain (x10)", "precip_m", "Temp (°C*10)"),
    ],
)
def test_a_unit_with_a_word_that_is_not_understood_is_refused_and_no_other_is_offered_in_its_place(header):
    with pytest.raises(CaudalError, match="not in a known unit") as refusal:
        read(f"date;{header}\n2020-04;7\n", area_km2=200)
    assert {cure.value for cure in refusal.value.cures} <= {None, "ignore"}


def test_the_setting_can_say_what_any_unit_is_worth():
    assert inflow("date;Inflow (barrels)\n2020-04;1e6\n", unit="0.159 m3") == pytest.approx({"2020-04": 0.159})
    assert values("date;Rain (points)\n2020-04;100\n", columns={"2": "precip (0.254 mm)"})[
        "precip_mm"
    ] == pytest.approx({"2020-04": 25.4})


def test_naming_a_column_converts_it():
    assert values("date;Gauge (cm)\n2020-04;3\n", columns={"Gauge (cm)": "precip_mm"}) == {"precip_mm": {"2020-04": 30}}
