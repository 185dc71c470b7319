"""``caudal bulletin``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from caudal.errors import CaudalError
from service.cli.output import say
from service.config.connection import opened_database
from service.web.pages.bulletin import SHEETS, make_bulletin
from service.wording import Words


class Tongue(StrEnum):
    en = "en"
    es = "es"


def bulletin(
    out: Annotated[Path | None, typer.Option(help="The file to write.", show_default="bulletin-YYYY-MM.html")] = None,
    language: Annotated[Tongue, typer.Option(help="Its words and number formats.")] = Tongue.en,
    system: Annotated[str | None, typer.Option(help="Only this system's basins.")] = None,
    sheets: Annotated[int, typer.Option(min=0, help="How many basins, worst first, get charts and a table.")] = SHEETS,
) -> None:
    """Write the monthly bulletin as one HTML file, ready to send or to print."""
    if out and out.suffix.lower() in (".pdf", ".doc", ".docx", ".odt"):
        raise CaudalError(
            f"--out {out}: the bulletin is HTML; name it {out.with_suffix('.html')} and print it from a browser"
        )
    with opened_database() as database:
        made = make_bulletin(database, Words(language.value), system, sheets)
    path = out or Path(made.file_name)
    try:
        path.write_text(made.html, encoding="utf-8")
    except OSError as error:
        raise CaudalError(f"{path}: cannot write the bulletin ({error.strerror}); give another --out") from None
    say(f"Wrote {path}.")
