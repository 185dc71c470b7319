"""Each refusal's first cure is followed as its message writes it, until the file gives what it really holds."""

import re
import tomllib

import pytest

from ingest.records import check_inflow
from ingest.tables.cures import Doubt
from tests.ingest.tables.layouts import fews, rows
from tests.ingest.tables.saved import inflow, read, values, xlsx
from tests.ingest.tables.test_meanings import RAIN, RUNNING, table

EXPECTED = pytest.approx({"2020-03-30": 0.864, "2020-03-31": 1.728}, rel=1e-4)


def followed(content, check=check_inflow):
    settings = {}
    for _ in range(4):
        try:
            check("t.csv", read(content, **settings))
        except Doubt as doubt:
            written = tomllib.loads(re.search(r'set (\w+ = (?:\{.*?" \}|\[.*?\]|".*?"))', str(doubt))[1])
            assert written == doubt.cures[0].applied({})
            settings = doubt.cures[0].applied(settings)
        else:
            return settings
    raise AssertionError(f"{settings} do not cure it")


@pytest.mark.parametrize(
    "content",
    [
        " ID,PARAM,Date,Value,SYM\n" + rows("07AA001,1,{date},{cell},B"),
        "date,gauge,grade,level,Alder\n" + rows("{date},4071,30,{cell}.7,{cell}"),
        "n,date,serial,reading\n" + rows("1,{date},990150,{cell}"),
        "date,rain,Alder\n" + rows("{date},2,{cell}"),
        "date,rain,Alder (hm3)\n" + rows("{date},2,{cell}", ("0.864", "1.728", "")),
        'date,"a ""b"" = c"\n' + rows("{date},{cell}"),
        "date,flow\n" + rows("{date},{cell}", ("10", "20", "broken")),
        "date,Q (m3/s),Q (m3/s)\n" + rows("{date},{cell},5"),
        "date,Q (m3/s),kind\n2020-03-30,15,monthly\n" + rows("{date},{cell},daily"),
        "All values in thousands\ndate,Inflow (m3)\n" + rows("{date},{cell}", ("864", "1728", "")),
        "Inflow in Mill. m3\ndate,Inflow (m3)\n" + rows("{date},{cell}", ("0.864", "1.728", "")),
        rows("01020304;{date};{cell}"),
        fews(("DAM", "Q.obs", "m3/s"), ("WEIR", "Q.obs", "m3/s")),
        fews(("DAM", "Q.obs", "m3/s"), ("DAM", "Q.sim", "l/s")),
        fews(("DAM", "X", "")),
        fews(("DAM", "H.obs", "m"), ("DAM", "P.obs", "mm"), ("DAM", "SQIN", "m3/s")),
        "date,value,unit\n" + rows("{date},{cell},ML", ("864", "1728", "")),
        xlsx(one=[["date", "Q"], ["2020-03-30", 10], ["2020-03-31", 20]], two=[["date", "Q"], ["2020-03-30", 1]]),
    ],
    ids=lambda content: str(content[:30]),
)
def test_following_the_cures_gives_the_files_inflow(content):
    assert inflow(content, **followed(content)) == EXPECTED


def test_a_running_total_that_no_word_announces_is_asked_about():
    content = table("PREC (mm)", RUNNING)
    settings = followed(content, lambda *_: None)
    assert settings == {"totals": "running"}
    assert list(values(content, **settings)["precip_mm"].values()) == RAIN.tolist()
