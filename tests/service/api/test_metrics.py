import datetime as dt
from contextlib import closing

import pytest
import redis
from prometheus_client.parser import text_string_to_metric_families

from db import jobs
from db.database import now
from service.monitoring.metrics import METRICS
from tests.harness.basins import RiverFile
from tests.harness.redis import Redis
from tests.service.live_web import counted_queries, one_database
from tests.service.valley import HOSTILE_NAME, copy_basin


class Scrape:
    def __init__(self, web):
        response = web.get("/metrics")
        assert response.status_code == 200
        self.samples = [sample for family in text_string_to_metric_families(response.text) for sample in family.samples]
        assert len({(sample.name, *sample.labels.values()) for sample in self.samples}) == len(self.samples)

    def __call__(self, name, /, **labels):
        return [s.value for s in self.samples if s.name == f"caudal_{name}" and labels.items() <= s.labels.items()]


def test_the_metrics_agree_with_the_api(api):
    metric, dam = Scrape(api), api.json("basins/dam")
    assert {name for name in METRICS if not metric(name)} == {
        "queue_depth",
        "held_files",
        "update_skill_ratio",
        "system_restriction_probability",
    }
    assert metric("basin_info", basin="dry", name=HOSTILE_NAME) == [1]
    assert [metric("basin_up", basin=basin) for basin in ("dam", "lost")] == [[1], [0]]
    assert [metric("source_up", basin=basin) for basin in ("dam", "lost")] == [[1], [0]]
    assert metric("source_failures_total", basin="lost")[0] >= 1
    assert metric("jobs_failing", task="pull") == [1]
    assert [metric("runs_total", basin=basin) for basin in ("dam", "lost")] == [[3], [0]]
    quarter = dam["headline"]["totals"][1]
    assert metric("forecast_inflow_cubic_meters", basin="dam", months="3", percentile="10") == [
        quarter["p10_hm3"] * 1e6
    ]
    assert metric("low_flow_probability", basin="dam", rule="dry quarter") == [dam["readings"][0]["probability"]]
    assert metric("live_skill_ratio", basin="dam", months="1") == [dam["live_skill"][0]["skill"]]
    assert metric("data_age_seconds", basin="dam")[0] // 86400 == dam["data_age_days"]
    assert metric("alerts_open", basin="dry", kind="observed", level="severe") == [1]
    assert metric("tasks_total", task="forecast", outcome="stored") == [4]
    for task in jobs.KINDS:
        buckets, count = metric("task_duration_seconds_bucket", task=task), sum(metric("tasks_total", task=task))
        assert buckets == sorted(buckets)
        assert buckets[-1:] == metric("task_duration_seconds_count", task=task) == [count]


def test_waiting_work_and_undelivered_alerts_show(live_web, desk, webhook, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", "secret")
    desk.river = RiverFile(desk.river.path, months_ago=1)
    desk.start(
        top=f'notify = [{{ name = "hook", kind = "webhook", url = "{webhook.url}", secret_env = "HOOK_SECRET" }}]'
    )
    web = live_web.on(desk.database)
    quiet = Scrape(web)
    assert quiet("outbox_waiting") == quiet("jobs_due", task="forecast") == [0]
    assert quiet("worker_heartbeat_timestamp_seconds") == [0]
    webhook.status = 500
    desk.append(0.5)
    with desk.database.write() as session, monkeypatch.context() as patch:
        jobs.beat_heart(session)
        patch.setattr(jobs, "now", lambda: now() - dt.timedelta(hours=10))
        jobs.request(session, "forecast", ["a"])
    busy = Scrape(web)
    assert busy("outbox_waiting", target="hook") == busy("jobs_due", task="forecast") == [1]
    assert busy("outbox_oldest_age_seconds")[0] > 0
    assert busy("oldest_due_job_age_seconds") == pytest.approx([36_000], abs=300)
    assert busy("worker_heartbeat_timestamp_seconds") == pytest.approx([now().timestamp()], abs=300)


def test_the_queues_are_measured_until_the_broker_goes_down(live_web, valley):
    with closing(Redis()) as broker, redis.Redis.from_url(broker.url) as client:
        web = live_web.on(valley, broker_url=broker.url)
        client.lpush("caudal:work", "a", "b")
        up = Scrape(web)
    assert (up("broker_up"), up("queue_depth", queue="work")) == ([1], [2])
    down = Scrape(web)
    assert (down("broker_up"), down("queue_depth"), down("basin_up", basin="dam")) == ([0], [], [1])


@one_database
def test_a_scrape_runs_the_same_queries_for_any_number_of_basins(own_api, desk):
    counts = []
    for copies in (0, 10, 10):
        copy_basin(desk.database, "a", copies)
        with counted_queries(desk.database) as statements:
            counts.append((len(Scrape(own_api).samples), len(statements)))
    series, queries = zip(*counts, strict=True)
    assert len(set(queries)) == 1
    assert series[2] - series[1] == series[1] - series[0] > 0
