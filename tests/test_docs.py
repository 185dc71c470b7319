"""The manual's examples run: its Python, its TOML, and the ``caudal`` lines of its ``sh`` blocks."""

import re
import shlex
import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from db import schema
from db.database import Database
from service.config.file import load_config
from service.demo import write_demo
from tests.harness.inline import basin_toml, configure, drain
from tests.rivers import daily_table, monthly_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These start the service, which tests/processes does.
SERVING = ("demo", "serve")


def blocks(language):
    found = [(page, re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)) for page in PAGES]
    return [pytest.param(text, id=f"{page.stem}-{n}") for page, texts in found for n, text in enumerate(texts, 1)]


def command_lines(block):
    lines = [shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines()]
    return [words[1:] for words in lines if words[:1] == ["caudal"] and words[1] not in SERVING]


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    daily_table().to_csv(folder / "river.csv")
    monthly = monthly_table()
    monthly.to_csv(folder / "monthly.csv")
    upper, other = monthly.inflow_hm3, monthly_table(seed=1).inflow_hm3
    upper.to_frame("upper").assign(middle=0.6 * upper + 0.3 * other, lower=upper + other).to_csv(folder / "system.csv")
    write_demo(folder / "caudal-demo")
    (folder / ".caudal").mkdir()
    with closing(Database(f"sqlite:///{folder}/.caudal/caudal.db")) as database:
        schema.migrate(database)
        configure(database, folder, basin_toml("river"))
        drain(database, folder)
    return folder


@pytest.fixture
def scratch(examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("block", blocks("python"))
def test_python_runs(block, scratch):
    names = {"__name__": __name__}
    exec(block, names)
    assert len(names) > 2


@pytest.mark.parametrize("block", [block for block in blocks("sh") if command_lines(block.values[0])])
def test_commands_succeed(block, scratch, command):
    for arguments in command_lines(block):
        if arguments[0] == "init":
            Path("caudal.toml").unlink()
        done = command(*arguments)
        assert done.returncode == 0, (arguments, done.stderr)


@pytest.mark.parametrize("block", blocks("toml"))
def test_toml_loads(block, tmp_path):
    basin = '[[basin]]\nid = "example"\n'
    whole = block if "[[basin]]" in block else basin + block if "basin" in tomllib.loads(block) else block + basin
    (tmp_path / "caudal.toml").write_text(whole)
    assert load_config(tmp_path / "caudal.toml").basins


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], target
