import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from openapi_spec_validator import validate

from service.web.api import forecasts
from tests.service.valley import HOSTILE_NAME, dam_table, observed_months


def column(rows, name):
    return [row[name] for row in rows]


def traces(api, what="traces", **query):
    table = pd.read_csv(io.BytesIO(api.get("basins/dam/export", what=what, **query).content))
    return table.pivot(index=what[:-1], columns="month", values="inflow_hm3")


def test_basins_come_as_an_array_with_their_state(api):
    dam, dry, lost = api.json("basins")
    assert (dam["issue"], dam["last_observed"], dam["name"]) == ("1996-06", "1996-05", "Genil en Canales")
    assert dam["data_age_days"] == (pd.Timestamp.now("UTC") - pd.Timestamp("1996-06-01", tz="UTC")).days
    assert (dry["name"], dry["open_alerts"], dry["alert_level"], dry["stale"]) == (HOSTILE_NAME, 1, "severe", False)
    assert lost["headline"] is None
    assert "no observations" in lost["error"]


def test_basins_are_searched_and_ordered(api):
    assert column(api.json("basins", search="AGUEDA"), "id") == ["lost"]
    assert column(api.json("basins", search="%"), "id") == []
    assert column(api.json("basins", system="dam"), "id") == ["dam"]
    assert column(api.json("basins", order="name"), "id") == ["dry", "lost", "dam"]
    assert column(api.json("basins", order="worst"), "id")[0] == "dry"


@pytest.mark.parametrize(
    "path", ["basins", "runs", "sources", "basins/dam/runs", "basins/dam/history", "basins/dam/scores", "alerts"]
)
def test_following_the_links_gives_every_item_once(api, path):
    whole, seen, response = api.json(path), [], api.get(path, limit=1)
    assert whole
    assert "prev" not in response.links
    while True:
        assert response.headers["X-Total-Count"] == str(len(whole))
        assert ("prev" in response.links) == bool(seen)
        seen += response.json()
        if "next" not in response.links:
            break
        response = api.get(response.links["next"]["url"])
    assert seen == whole
    assert api.json(path, offset=len(whole)) == []


def test_the_forecast_agrees_with_its_traces(api):
    forecast, values = api.json("basins/dam/forecast"), traces(api)
    assert (forecast["issue"], forecast["issued"]) == ("1996-06", True)
    assert column(forecast["monthly"], "month") == list(values.columns)
    for level in (5, 10, 50, 90):
        for name, table in (("monthly", values), ("cumulative", values.cumsum(axis=1))):
            assert column(forecast[name], f"p{level}_hm3") == pytest.approx(table.quantile(level / 100), rel=1e-6)


def test_any_run_and_model_can_be_read(api):
    runs = api.json("basins/dam/runs")
    assert [(run["issue"], run["present"], run["replayed"]) for run in runs] == [
        ("1996-06", True, False),
        ("1996-05", False, True),
        ("1996-04", False, True),
    ]
    old = api.json("basins/dam/forecast", run=runs[2]["id"], model="gamma")
    assert (old["issue"], old["model"], old["issued"], old["monthly"][0]["p5_hm3"]) == ("1996-04", "gamma", False, None)
    models = api.json("basins/dam/models", run=runs[2]["id"])
    assert column(models, "model")[0] == runs[2]["model"]
    assert next(one for one in models if one["model"] == "gamma")["monthly"] == old["monthly"]
    assert column(api.json("basins/dam/history"), "run_id") == column(runs, "id")


def test_the_hydrograph_has_the_observed_the_normal_and_the_thresholds(api):
    graph, observed = api.json("basins/dam/hydrograph"), observed_months()
    assert column(graph["months"], "month") == list(map(str, pd.period_range("1994-06", "1997-05", freq="M")))
    assert column(graph["months"][:24], "observed_hm3") == pytest.approx(observed[-24:])
    assert column(graph["months"][24:], "forecast") == api.json("basins/dam/forecast")["monthly"]
    for month in graph["months"]:
        same = observed[observed.index.month == int(month["month"][5:])]
        assert month["normal"]["p50_hm3"] == pytest.approx(same.median())
    summers = observed[observed.index.month.isin([6, 7, 8])]
    [threshold] = graph["thresholds"]
    assert threshold["months"] == ["1996-06", "1996-07", "1996-08"]
    assert threshold["hm3"] == pytest.approx([summers.groupby(summers.index.year).sum().quantile(0.2)], rel=1e-5)


def test_the_year_runs_from_the_observed_into_the_forecast(api):
    year, observed = api.json("basins/dam/year"), observed_months()
    assert (year["year"], len(year["past_years"]), year["past_years"][0]["year"]) == ("1995/96", 15, "1980/81")
    assert year["past_years"][0]["cumulative_hm3"] == pytest.approx(observed[:12].cumsum())
    assert year["normal_cumulative_hm3"][-1] == pytest.approx(
        np.median(observed[:180].to_numpy().reshape(15, 12).sum(1))
    )
    rest = api.json("basins/dam/forecast")["cumulative"][3]["p10_hm3"]
    assert year["months"][-1]["observed_hm3"] is None
    assert year["months"][-1]["cumulative_p10_hm3"] == pytest.approx(observed[-8:].sum() + rest)


def test_observations_carry_their_origin_and_flags(api):
    months = api.json("basins/dry/observations")
    assert len(months) == 144
    assert (months[20]["value"], months[20]["origin"]) == (None, None)
    assert (months[30]["value"], months[30]["origin"], months[30]["flags"]) == (-2, "file dry.csv", ["negative"])
    assert months[29]["flags"] == months[31]["flags"] == []
    quality = api.json("basins/dry/quality")
    assert quality["gaps"] == [
        {"variable": "inflow_hm3", "first": months[20]["date"], "last": months[21]["date"], "months": 2}
    ]
    assert quality["variables"][0]["origins"] == {"file dry.csv": 142}
    assert "negative" in column(quality["flags"], "kind")


def test_days_are_chosen_by_variable_and_dates(api):
    days = api.json("basins/dam/observations", variable="precip_mm", step="day", first="1992-02-27", last="1992-02")
    assert column(days, "date") == ["1992-02-27", "1992-02-28", "1992-02-29"]
    assert column(days, "value") == list(dam_table().loc["1992-02-27":"1992-02-29", "precip_mm"])
    assert set(column(days, "origin")) == {"file dam.csv"}
    assert api.json("basins/dam/observations", first="2050-01") == []


def test_scores_and_live_skill_follow_the_replayed_months(api):
    scores = api.json("basins/dam/scores")
    assert [(score["issue"], score["months"]) for score in scores] == [("1996-05", 1), ("1996-04", 1)]
    assert column(scores, "observed_hm3") == pytest.approx(observed_months()[::-1][:2])
    [live] = api.json("basins/dam/skill")["live"]
    assert live["skill"] == pytest.approx(
        1 - sum(column(scores, "crps_hm3")) / sum(column(scores, "climatology_crps_hm3"))
    )


def test_drought_and_recession(api):
    drought, recession = api.json("basins/dam/drought"), api.json("basins/dam/recession")
    assert drought["month"] == "1996-05"
    assert sum(drought["forecast"][0]["states"]) == pytest.approx(1)
    first, last = recession["days"][0], recession["days"][-1]
    assert (first["date"], last["date"], last["observed_m3s"]) == (recession["start"], recession["end"], None)
    assert first["observed_m3s"] == pytest.approx(dam_table().loc[first["date"], "inflow_m3s"])
    assert first["fitted_m3s"] == pytest.approx(recession["q0_m3s"])
    [crossing] = recession["crossings"]
    days_ahead = next(at for at, flow in enumerate(recession["latest"]["p50_m3s"], 1) if flow < 0.5)
    assert pd.Timestamp(crossing["central"]) == pd.Timestamp(recession["latest"]["date"]) + pd.Timedelta(
        days=days_ahead
    )


@pytest.mark.parametrize(("ensemble", "stored"), [("forecast", "risk"), ("scenarios", "scenario_risk")])
def test_a_what_if_demand_draws_the_reservoir_down(api, ensemble, stored):
    plain, more = (api.json("basins/dam/risk", ensemble=ensemble, extra_demand_hm3=extra) for extra in (0, 3))
    assert plain["storage_p50_hm3"] == pytest.approx(api.json("basins/dam")[stored]["storage_p50_hm3"], rel=1e-6)
    assert more["storage_p50_hm3"][0] == pytest.approx(plain["storage_p50_hm3"][0] - 3)
    assert column(more["deficits"], "name") == ["town", "extra demand"]


def test_a_what_if_uses_a_bounded_number_of_traces(api, monkeypatch):
    monkeypatch.setattr("service.views.what_if.MOST_VALUES", 120)
    assert api.json("basins/dam/risk", ensemble="scenarios")["traces"] == 5


def test_scenarios_and_their_validation(api):
    scenarios, values = api.json("basins/dam/scenarios"), traces(api, "scenarios")
    assert values.shape == (scenarios["count"], scenarios["months"]) == (20, 24)
    assert column(scenarios["monthly"], "p50_hm3") == pytest.approx(values.median(), rel=1e-6)
    validation, observed = api.json("basins/dam/validation"), observed_months()[:180]
    means = next(one for one in validation["statistics"] if one["name"] == "monthly_mean")
    assert means["record"] == pytest.approx(observed.to_numpy().reshape(15, 12).mean(0), rel=1e-3)
    assert set(validation["overall"]) == set(means["synthetic"]) >= {"ar2"}


def test_alerts_are_worded_in_either_language(api):
    [alert] = api.json("alerts", basin="dry", state="open")
    assert (alert["rule"], alert["basin_name"], column(alert["events"], "event")) == ("low", HOSTILE_NAME, ["opened"])
    assert "0.100 hm³" in alert["message"]
    assert "0,100 hm³" in api.json(f"alerts/{alert['id']}", language="es")["message"]
    assert api.json("alerts", basin="dry", state="resolved") == []


def test_sources_and_status_say_what_fails(api):
    sources = api.json("sources")
    assert [(one["basin_id"], one["state"]) for one in sources] == [("lost", "failing"), ("dam", "ok"), ("dry", "ok")]
    assert "lost.csv" in sources[0]["error"]
    problems = {(one["task"], *one["basins"]) for one in api.json("status")["problems"]}
    assert {("broker",), ("pull", "lost"), ("forecast", "lost")} <= problems


def test_an_export_is_a_download_named_by_the_id(api):
    response, issue = api.get("basins/dry/export", format="fews"), api.json("basins/dry")["issue"]
    assert response.headers["Content-Disposition"] == f'attachment; filename="dry-percentiles-{issue}.xml"'
    assert response.headers["Content-Type"] == "application/xml"
    assert response.headers["X-Content-Type-Options"] == "nosniff"


def test_an_oversized_export_is_left_to_the_command(api, monkeypatch):
    monkeypatch.setattr(forecasts, "MOST_EXPORTED_VALUES", 100)
    response = api.get("basins/dam/export", what="scenarios")
    assert response.status_code == 422
    assert "480 values" in response.text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("basins/nile/forecast", 404, 'no basin "nile"'),
        ("basins/lost/forecast", 404, "no forecast yet: there are no observations"),
        ("basins/dry/forecast?run=1", 404, "no run 1"),
        ("basins/dam/forecast?model=oracle", 404, "choose one of arima, climatology, gamma"),
        ("basins/dry/risk", 404, "add a [basin.reservoir]"),
        ("basins/dry/recession", 404, "needs daily inflows"),
        ("basins/dry/observations?variable=snow", 404, "it has inflow_hm3"),
        ("basins/dam/risk?extra_demand=3", 422, "takes ensemble, extra_demand_hm3"),
        ("basins/dam/risk?extra_demand_hm3=nan", 422, "extra_demand_hm3: it should be"),
        ("basins/dam/observations?first=1990-13", 422, 'first: "1990-13" is not a date'),
        ("basins/dam/export?format=pdf", 422, "'csv', 'csv-es', 'xlsx', 'netcdf' or 'fews'"),
        ("basins/dam/export?what=scenarios&run=1", 422, "leave out the run"),
        ("basins?limit=0", 422, "limit: it should be greater than or equal to 1"),
        ("alerts/999", 404, "no alert 999"),
        ("nothing", 404, "nothing at this address"),
    ],
)
def test_errors_say_what_is_wrong(api, path, status, words):
    response = api.get(path)
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_no_value_of_any_parameter_gives_a_server_error(api):
    odd = ["", "ñ\0", "nan", "-1", "9" * 30]
    tried = 0
    for path, methods in api.json("openapi.json")["paths"].items():
        parameters = methods.get("get", {}).get("parameters", [])
        usual = path.format(basin_id="dam", alert_id=1, system_id="dam")
        for name, place in ((one["name"], one["in"]) for one in parameters):
            if place == "query":
                responses = [api.get(usual, **{name: value}) for value in odd]
            else:
                responses = [api.get(path.format(**{name: value})) for value in ("%ff%00", "9" * 30, "lost")]
            for response in responses:
                assert response.status_code in (200, 404, 422), response.url
                tried += 1
    assert tried > 200


def test_openapi_is_valid_and_types_every_answer(live_web):
    document = live_web.on(None).json("openapi.json")
    validate(document)
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if path.startswith("/api") and not path.endswith("export") and method != "delete":
                success = operation["responses"][min(operation["responses"])]
                assert "$ref" in str(success["content"]["application/json"]["schema"]), path
                assert ("security" in operation) == (method != "get")


def test_many_readers_at_once_get_the_same_answer(api):
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda _: api.json("basins/dam/forecast"), range(40)))
    assert all(answer == answers[0] for answer in answers)
