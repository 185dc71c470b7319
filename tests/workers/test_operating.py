import pytest

from db.tables import AlertRow, AssessmentRow, SystemRiskRow
from service.views.systems import system_detail
from service.web.pages.bulletin import make_bulletin
from service.wording import Words
from tests.harness.basins import THIS_MONTH
from tests.harness.inline import configure
from tests.service.cascade import LAST_MONTH, SYSTEM, cascade_toml, write_cascade
from tests.service.live_web import one_database


def start(desk, storages=((60, 50),), **changes):
    write_cascade(desk.folder, storages)
    configure(desk.database, desk.folder, cascade_toml(**changes))
    desk.work()
    return desk.read(system_detail, "carrion")


def test_a_systems_risk_follows_its_basins_and_its_settings_and_raises_an_alert(desk, webhook, monkeypatch):
    monkeypatch.setenv("HOOK_URL", webhook.url)
    monkeypatch.setenv("HOOK_SECRET", "a-long-enough-secret")
    calm = SYSTEM.replace("= 26", "= 12")
    top = 'notify = [{ name = "hook", kind = "webhook", url_env = "HOOK_URL", secret_env = "HOOK_SECRET" }]\n'
    system = start(desk, system=calm, top=top)
    assert (system.storage_hm3, system.share_promised, system.risk.start) == (110, 1, str(LAST_MONTH + 1))
    assert system.risk.inflow_p50_hm3 == pytest.approx(8 * 12, rel=0.1)
    lower, upper = desk.all(AssessmentRow)
    assert (upper.risk["allocation"]["volume_hm3"], lower.risk["allocation"]["volume_hm3"]) == (0, 8 * 14)
    assert len(lower.scenario_risk["storage_p50_hm3"]) == 24 and not desk.all(AlertRow, AlertRow.system != "")

    write_cascade(desk.folder, [(60, 50), (20, 15)])
    desk.work()
    system = desk.read(system_detail, "carrion")
    assert system.storage_hm3 == 35 and system.share_promised < 1 and system.restriction_probability == 1
    assert desk.all(SystemRiskRow.issue) == [str(LAST_MONTH + 1), str(LAST_MONTH + 2)]
    assert "restrictions likely" in desk.all(AlertRow.rule, AlertRow.system == "carrion")
    assert "restrictions likely" in str(webhook.posts)

    configure(desk.database, desk.folder, cascade_toml(calm.replace("reserve_hm3 = 25", "reserve_hm3 = 5"), top))
    desk.work()
    assert desk.read(system_detail, "carrion").risk.reserve_hm3 == 5


@one_database
def test_with_a_storage_unknown_there_is_a_reason_and_no_old_promise(desk):
    start(desk)
    system = start(desk, [(60, 50), (60, float("nan"))])
    assert system.risk is None and system.note.startswith("lower: the storage at the end of") and not system.error
    assert desk.all(AssessmentRow.risk) == [None, None]


@one_database
def test_an_undated_storage_serves_the_month_in_which_it_was_loaded_and_then_expires(desk):
    desk.start("reservoir = { capacity_hm3 = 70, storage_hm3 = 41 }")
    assert desk.read(system_detail, "a").storage_hm3 == desk.all(AssessmentRow.risk)[0]["initial_storage_hm3"] == 41
    desk.append(10, 10, 10)
    assert desk.all(AssessmentRow.risk) == [None] and "too far from" in desk.read(system_detail, "a").note
    desk.start("reservoir = { capacity_hm3 = 70, storage_hm3 = 22 }")
    assert (desk.read(system_detail, "a").risk.start, desk.read(system_detail, "a").storage_hm3) == (
        str(THIS_MONTH - 9),
        22,
    )


@one_database
def test_the_bulletins_first_page_says_that_a_promise_rests_on_a_doubtful_value(desk):
    start(desk)
    with (desk.folder / "upper.csv").open("a") as upper, (desk.folder / "lower.csv").open("a") as lower:
        upper.write(f"{LAST_MONTH + 1},10,30,600\n")
        lower.write(f"{LAST_MONTH + 1},32,50\n")
    desk.work()
    assert desk.read(system_detail, "carrion").storage_hm3 == (60 + 10 - 30) + 50
    first_page, _, rest = make_bulletin(desk.database, Words(), sheets=0).html.partition("Doubtful values</h2>")
    assert "This rests on a doubtful value of upper." in first_page and "was not used" in first_page
    assert "This forecast rests on a doubtful value." in rest
