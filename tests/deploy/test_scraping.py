"""A real Prometheus, with the shipped configuration, scrapes ``caudal web`` and answers the dashboard."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, closing, suppress

import requests
import yaml

from tests.deploy.programs import DEPLOY, installed, load, run
from tests.harness.redis import Redis
from tests.harness.service import Service
from tests.harness.waiting import free_port, wait_for
from tests.service.live_web import TOKEN, WRITER
from tests.service.valley import HOSTILE_NAME, build_valley

# It has no restrictions, and no daily update that is old enough to score. test_files.py checks that these exist.
NOT_IN_THE_VALLEY = ("caudal_update_skill_ratio", "caudal_system_restriction_probability")


def start_prometheus(folder, port, target):
    settings = load("prometheus/prometheus.yml")
    del settings["alerting"]
    settings["global"] = {"scrape_interval": "2s", "scrape_timeout": "2s", "evaluation_interval": "1s"}
    [job] = settings["scrape_configs"]
    job["static_configs"], job["authorization"]["credentials_file"] = [{"targets": [target]}], "token"
    (folder / "token").write_text(TOKEN)
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    shutil.copy(DEPLOY / "prometheus/rules.yml", folder)
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series", f"--web.listen-address=127.0.0.1:{port}"]
    return subprocess.Popen([installed("prometheus"), *flags, "--log.level=warn"], cwd=folder)


def test_prometheus_scrapes_the_service_and_answers_the_dashboard(tmp_path):
    url, port = f"sqlite:///{tmp_path / 'caudal.db'}", free_port()

    def ask(path, **query):
        with suppress(requests.ConnectionError):
            response = requests.get(f"http://127.0.0.1:{port}/api/v1/{path}", query, timeout=60)
            if response.status_code != 503:
                assert response.ok, response.text
                return response.json()["data"]
        return {}

    def values(expression):
        return [float(series["value"][1]) for series in ask("query", query=expression).get("result", ())]

    installed("prometheus")
    build_valley(url, tmp_path, skip=("validate",)).close()
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Redis()))
        secrets = {"CAUDAL_BROKER_URL": broker.url, "CAUDAL_API_TOKEN": TOKEN, "CAUDAL_PRIVATE_READS": 1}
        service = stack.enter_context(Service(tmp_path, url, **secrets))
        service.spawn("web")
        stack.callback(stack.enter_context(start_prometheus(tmp_path, port, f"127.0.0.1:{service.port}")).kill)
        # A rate needs two scrapes.
        wait_for(lambda: values("count_over_time(caudal_build_info[5m]) >= 2"), "two scrapes")

        text = service.get("/metrics", headers=WRITER).text
        assert run("promtool", "check", "metrics", input=text) == ""
        assert TOKEN not in text
        assert broker.password not in text

        dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text(encoding="utf-8"))
        queries = [target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", ())]
        assert len(queries) > 20
        for query in queries:
            filled = query.replace("$basin", "dam").replace("$system", "dam").replace("$__rate_interval", "5m")
            if any(metric in query for metric in NOT_IN_THE_VALLEY):
                assert values(filled) == []
            else:
                wait_for(lambda filled=filled: values(filled), f"an answer to {query}", 30)
        metric, label = re.fullmatch(
            r"label_values\((\w+), (\w+)\)", dashboard["templating"]["list"][1]["query"]
        ).groups()
        assert ask(f"label/{label}/values", **{"match[]": metric}) == ["dam", "dry", "lost"]
        assert HOSTILE_NAME in ask("label/name/values")

        quarter = service.get("/api/v1/basins/dam", headers=WRITER).json()["headline"]["totals"][1]
        median = 'caudal_forecast_inflow_cubic_meters{basin="dam", months="3", percentile="50"}'
        assert wait_for(lambda: values(median), "the median") == [quarter["p50_hm3"] * 1e6]
        wait_for(lambda: values('ALERTS{alertname="CaudalForecastFailing", basin="lost"}'), "the failing basin")
        broker.close()
        wait_for(lambda: values('ALERTS{alertname="CaudalBrokerDown"}'), "the broker's alert")
