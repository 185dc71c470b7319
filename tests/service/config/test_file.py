import pytest

from caudal import CaudalError
from service.config.file import load_config

BASIN = '[[basin]]\nid = "a"\n'
SOURCE = '[[basin.source]]\nkind = "file"\npath = "a.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_reads_however_it_was_saved_with_paths_beside_it(tmp_path, encoding):
    (tmp_path / "caudal.toml").write_text(f'{BASIN}name = "Quéntar"\n{SOURCE}', encoding, newline="\r\n")
    (configured,) = load_config(tmp_path / "caudal.toml").basins
    assert (configured.basin.name, configured.sources[0].path) == ("Quéntar", tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("", "there is no [[basin]]; `caudal init`"),
        ("[[basin]]\nid = a\n", "(at line 2, column 6); in TOML, text needs straight quotes"),
        (BASIN + 'name = "Quéntar"', "line 3: this is not UTF-8 text; save the file as UTF-8"),
        ('[basin]\nid = "a"', "under [[basin]], with double brackets"),
        ('[[basin]]\nname = "x"', "basin 1, id: this setting is missing"),
        ('[[basin]]\nid = "../x"', "cannot be an id; use up to 64"),
        (BASIN + BASIN, 'basin "a": another basin has that id'),
        ("pol_seconds = 1\n" + BASIN, 'pol_seconds: there is no such setting; did you mean "poll_seconds"?'),
        (BASIN + "retention_days = 9", "belongs at the top of the file"),
        (BASIN + 'models = ["gama"]', 'models: there is no model "gama"; choose one of'),
        (BASIN + '[[basin.source]]\nkind = "ftp"', 'basin "a", source 1: '),
        (
            BASIN + '[[basin.source]]\nkind = "file"\npth = "a"',
            'source 1, pth: there is no such setting; did you mean "path"',
        ),
        (BASIN + SOURCE + SOURCE, "source 2: file a.csv is given twice"),
        (BASIN + '[basin.alert]\nname = "x"', "alert: write this table's heading with double brackets"),
        (
            BASIN + 'alert = [{ name = "x", below_hm3 = 1, probability = 50 }]',
            "alert 1, probability: it should be less",
        ),
        (BASIN + 'alert = [{ name = "x", below_hm3 = 1, on = "storage" }]', "add a [basin.reservoir] table"),
        (BASIN + 'outlook = { issue = "2020-04", dry = 0.5, normal = 0.5, wet = 0.5 }', "add up to 1.5"),
        ('notify = [{ name = "x", url = "mailto://h", basins = ["b"] }]\n' + BASIN, 'there is no basin "b"'),
        ('notify = [{ name = "x", url_env = "mailto://u:hunter2@h" }]\n' + BASIN, "not its value"),
    ],
)
def test_a_wrong_setting_gives_one_line_with_the_file_the_place_and_the_cure(tmp_path, text, line):
    (tmp_path / "caudal.toml").write_text(text, "latin-1")
    with pytest.raises(CaudalError) as raised:
        load_config(tmp_path / "caudal.toml")
    message = str(raised.value)
    assert message.startswith(str(tmp_path / "caudal.toml"))
    assert line in message
    assert "\n" not in message and "hunter2" not in message
