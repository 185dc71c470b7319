import pytest

from tools.reference import PAGE, page


@pytest.fixture(scope="module")
def generated():
    return page()


def test_the_reference_is_current(generated):
    assert PAGE.read_text("utf-8") == generated, "run `python -m tools.reference`"


def test_everything_in_it_is_described(generated):
    assert [line for line in generated.splitlines() if line.endswith("|  |")] == []


def test_it_reaches_every_kind_of_thing(generated):
    for row in (
        "| `poll_seconds` | number ≥ 1 and ≤ 31622400 | `3600` |",
        "### `[[system.transfer.level]]`",
        "| `from` | list: text | required |",
        '### `kind = "usgs"`',
        "| `CAUDAL_PORT` | whole number ≥ 1 and ≤ 65535 | `8000` |",
        "| `--known-days` |",
        "| `caudal_runs_total` | counter | basin |",
        "| histogram |",
    ):
        assert row in generated
