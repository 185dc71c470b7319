import pytest

from ingest.source import SourceError
from tests.ingest.portals import NOAA_FILES, SOI, files
from tests.ingest.puller import Puller
from tests.shared_data import SHARED, needs_shared


def read(server, index, content):
    server.portal = files({"/index": content})
    puller = Puller(
        "2026-12-01", kind="noaa_index", indices=index, base_url=server.url, urls={index: f"{server.url}/index"}
    )
    puller.pull()
    return puller.values[f"index_{index}"]


def test_the_three_indices_and_then_nothing_until_they_change(server):
    server.portal = files(NOAA_FILES)
    (puller := Puller(kind="noaa_index", base_url=server.url)).pull()
    soi = puller.values["index_soi"]
    assert (len(soi), soi["2023-02"], soi["2023-04"], soi["2024-01"], "2023-03" in soi) == (12, 0.2, 0.4, -0.3, False)
    assert puller.values["index_nao"] == {"2023-12": -2.5, "2024-01": 0.05}
    assert puller.values["index_nino34"] == {"2024-01": -0.45}
    assert puller.pull() == 0
    assert all(request.headers["If-None-Match"] for request in server.requests[3:]) and puller.source.shared


def test_one_failing_index_does_not_hold_up_the_others(server):
    server.portal = files({path: text for path, text in NOAA_FILES.items() if not path.endswith("soi")})
    with pytest.raises(SourceError, match=r"soi: .* HTTP 404"):
        (puller := Puller(kind="noaa_index", base_url=server.url)).pull()
    assert set(puller.values) == {"index_nao", "index_nino34"}


def test_the_first_table_of_the_soi_is_never_taken_for_the_second(server):
    with pytest.raises(SourceError, match="cut-off table"):
        read(server, "soi", SOI[: len(SOI) // 2])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 2020 2020\n 2020 0.50" + " -9.90" * 11 + "\n -9.9\n NAO, 1991 to 2020\n", {"2020-01": 0.5}),
        ("      Jan    Feb\n2020  -0.36   0.68\n", {"2020-01": -0.36, "2020-02": 0.68}),
        (
            " SEAS  YR   TOTAL   ANOM\n  DJF 2020  26.0  0.5\n  NDJ 2020  25.0  -1.2\n",
            {"2020-02": 0.5, "2021-01": -1.2},
        ),
    ],
    ids=["own marker", "short row", "a season is dated by its last month"],
)
def test_other_layouts(server, text, expected):
    assert read(server, "nao", text) == expected


@needs_shared
@pytest.mark.parametrize(
    ("name", "index", "first", "last", "months"),
    [
        ("cpc_soi.txt", "soi", ("1951-01", 1.5), ("2026-03", 1.2), 903),
        ("cpc_sstoi.indices.txt", "nino34", ("1982-01", 0.08), ("2026-03", 0.03), 531),
        ("cpc_oni.ascii.txt", "nino34", ("1950-02", -1.53), ("2025-01", -0.53), 900),
        ("cpc_norm.nao.monthly.b5001.current.ascii", "nao", ("1950-01", 0.92), ("2020-01", 1.3432), 841),
        ("cpc_nao_table.txt", "nao", ("1950-01", 0.92), ("2026-03", 2.69), 915),
        ("psl_nao_respaced.data", "nao", ("1950-01", 0.56), ("2024-09", -1.25), 897),
        ("psl_nina34.anom_respaced.data", "nino34", ("1950-01", -1.99), ("2024-08", -0.07), 896),
        ("psl_soi_respaced.data", "soi", ("1951-01", 2.5), ("2024-09", -0.2), 885),
    ],
)
def test_the_real_files(server, name, index, first, last, months):
    values = list(read(server, index, (SHARED / "formats/samples/noaa" / name).read_bytes()).items())
    assert (values[0], values[-1], len(values)) == (first, last, months)


@needs_shared
def test_the_real_file_of_temperatures_is_not_taken_for_anomalies(server):
    with pytest.raises(SourceError, match="temperatures, not anomalies"):
        read(server, "nino34", (SHARED / "formats/samples/noaa/psl_nina34.data").read_bytes())
