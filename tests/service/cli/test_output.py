import pytest

from service.cli.output import print_table


@pytest.mark.parametrize("width", [40, 80])
def test_a_narrow_terminal_breaks_no_word_date_or_number(monkeypatch, capsys, width):
    for name, value in {"COLUMNS": str(width), "TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    headers = ["Column", "Unit in file", "Variable", "Step", "From", "To", "Values", "Lowest", "Why"]
    row = ["Precipitación (mm)", "mm", "precip_mm", "day", "1999-01-01", "2018-12-31", 7305, 12.5, "far too wet " * 9]
    print_table(headers, [row])
    lines = [line for line in capsys.readouterr().out.splitlines() if "\x1b" not in line]
    assert max(map(len, lines)) <= width
    assert set(" ".join(map(str, row)).split()) <= set(" ".join(lines).split())
