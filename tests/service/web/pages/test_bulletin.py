import pytest

from tests.service.valley import HOSTILE_NAME
from tests.service.web.pages.reading import Reading, read


@pytest.fixture
def bulletin(command, stored, tmp_path, monkeypatch):
    monkeypatch.setenv("CAUDAL_HOME", str(tmp_path))
    return lambda *arguments: command("bulletin", *arguments)


def test_the_command_writes_one_file_that_needs_no_other(bulletin, tmp_path):
    result = bulletin("--language", "es", "--system", "dam")
    assert (result.returncode, result.stdout) == (0, "Wrote bulletin-1996-06.html.\n")
    page = Reading((tmp_path / "bulletin-1996-06.html").read_text(encoding="utf-8"))
    assert "Boletín de aportaciones: junio de 1996" in page.text
    assert "El embalse tiene 30,0 hm³, el 43 % de su capacidad" in page.text
    assert "Águeda" not in page.text
    addresses = [value for _, found in page.tags for name, value in found.items() if name in ("src", "href")]
    assert len(addresses) == 3
    assert all(address.startswith("data:") for address in addresses)


def test_every_basin_is_summarised_but_only_the_worst_get_a_sheet(bulletin, tmp_path):
    bulletin("--sheets", "1", "--out", "b.html")
    page = Reading((tmp_path / "b.html").read_text(encoding="utf-8"))
    headings = [row[0] for row in page.rows]
    assert headings[headings.index("Basin") + 1].startswith(HOSTILE_NAME)
    assert page.rows_of("Águeda") == [["No forecast yet."]]
    assert page.rows_of("Genil en Canales Jun–Aug 1996")
    assert len(page.values("article", "class")) == 1
    assert "script" not in dict(page.tags)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--system", "ebro"], 'there is no system "ebro"'), (["--sheets", "0", "--out", "no/b.html"], "cannot write")],
)
def test_a_bulletin_that_cannot_be_written_says_why(bulletin, arguments, message):
    result = bulletin(*arguments)
    assert result.returncode == 1
    assert message in result.stderr


def test_the_page_offers_the_same_bulletin_as_a_file_without_its_links(web):
    assert "?system=dam&download=1" in read(web, "/bulletin", system="dam").values("a", "href")
    response = web.get("/bulletin", system="dam", download=1)
    assert response.headers["Content-Disposition"] == 'attachment; filename="bulletin-1996-06.html"'
    assert Reading(response.text).values("a", "href") == []


def test_html_is_not_written_under_the_name_of_a_pdf(command):
    refused = command("bulletin", "--out", "b.pdf")
    assert refused.returncode == 1 and "the bulletin is HTML; name it b.html" in refused.stderr
