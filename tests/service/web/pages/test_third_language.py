"""A made-up language, added as one file to a copy of the library, shows what text is outside the catalogue."""

import json
import os
import re
import shutil
import subprocess
import sys

from babel.messages.pofile import write_po

from caudal.forecast.catalogue import MODELS
from caudal.synthetic import GENERATORS
from tests.service.valley import HOSTILE_NAME
from tests.service.web.pages.reading import Reading
from tools.messages import ROOT, updated

# Its months are in another alphabet, and it has three plurals.
LANGUAGE = "uk"
LATIN = "abcdefghijklmnopqrstuvwxyz"
DISGUISE = str.maketrans(LATIN + LATIN.upper(), "абцдефгхийклмнопярстувшжыз" * 2)
PAGES = [
    *("/", "/?show=normal&q=nothing", "/alerts", "/review", "/try", "/operations", "/bulletin", "/sign-in", "/nothing"),
    *("/basins/dam?year=1990&from=8&to=7", "/basins/dam?issue=1996-04", "/basins/dry", "/basins/lost"),
]
CHARTS = [
    f"/basins/dam/charts/{name}.json" for name in ("fan", "year", "movement", "storage", "recession", "scenarios")
]
VISIT = """
import json, sys
sys.path.insert(0, sys.argv[1])
from db.database import Database
from tests.service.live_web import LiveWeb
web = LiveWeb(sys.argv[1]).on(Database(f"sqlite:///{sys.argv[1]}/caudal.db"))
headers = web.sign_in("Іра") | {"Accept-Language": sys.argv[2]}
print(json.dumps({path: web.get(path, headers).text for path in sys.argv[3:]}))
"""
# Names, units and codes, which no language changes; and the names that the valley's own settings give.
UNTRANSLATED = "Caudal API UTC English Español hm km mm m s p C R r utf file csv"
NAMES = "dam dry lost Genil en Canales Águeda town summer low"


def disguised(english):
    return "".join(
        part if part.startswith("{") else part.translate(DISGUISE) for part in re.split(r"(\{.*?\})", english)
    )


def add_language(folder):
    shutil.copytree(ROOT / "caudal", folder / "caudal", ignore=shutil.ignore_patterns("*.nb?"))
    catalog = updated(LANGUAGE)
    for message in filter(lambda message: message.id, catalog):
        message.string = (disguised(message.id[1]),) * 3 if message.pluralizable else disguised(message.id)
    with (folder / "caudal/text/locales" / f"{LANGUAGE}.po").open("wb") as file:
        write_po(file, catalog)


def spoken(html):
    page = Reading(re.sub(r"<(style|code)>.*?</\1>", "", html, flags=re.DOTALL))
    named = ("alt", "aria-label", "title", "placeholder", "data-keys", "data-failed")
    return " ".join([page.text, *(one[name] or "" for _, one in page.tags for name in named if name in one)])


def written(plot):
    ticks = [label for ticks in plot["ticks"].values() for _, label in ticks]
    return " ".join(
        [plot["unit"], plot["forecastLabel"], *plot["names"], *ticks, *(one["label"] for one in plot["legend"])]
    )


def test_one_file_adds_a_language_and_no_page_keeps_a_word_of_english(stored, tmp_path):
    add_language(tmp_path)
    command = [sys.executable, "-c", VISIT, str(tmp_path), LANGUAGE, *PAGES, *CHARTS]
    # The copy has no compiled kernels, and compiling would take longer than running them as Python.
    visit = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert visit.returncode == 0, visit.stderr
    answers = json.loads(visit.stdout)
    assert [path for path in PAGES if f'<html lang="{LANGUAGE}">' not in answers[path]] == [], visit.stderr
    assert disguised("Why it moved") in answers["/basins/dry"]
    allowed, english = {*UNTRANSLATED.split(), *NAMES.split(), *MODELS, *GENERATORS}, []
    for path, answer in answers.items():
        text = written(json.loads(answer)) if path in CHARTS else spoken(answer)
        text = re.sub(r"\S*/\S*\.csv|\w+_\w+|\bar2\b", "", text.replace(HOSTILE_NAME, ""))
        if left := set(re.findall(r"[A-Za-zÁñ]+", text)) - allowed:
            english.append(f"{path}: {' '.join(sorted(left))}")
    assert not english, "\n".join(english)
