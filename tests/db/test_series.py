import numpy as np
import pytest
from sqlalchemy import select

from caudal.observations import Cut, Observations
from db import observations, series
from db.basins import push_observations
from db.tables import BasinRow, SeriesRow, SettledRow

FIRST = np.datetime64("2000-01-01")


@pytest.fixture
def session(database):
    with database.write() as opened:
        opened.add(BasinRow(id="a", name="a", system="a", active=True, settings={"id": "a"}))
        yield opened


def days(offsets, values, **marks):
    return Observations("inflow_hm3", "day", FIRST + np.asarray(offsets), np.asarray(values, float), **marks)


def as_dict(stored):
    ((one,),) = stored.layers.values()
    shares = np.zeros(len(one)) if one.estimated is None else one.estimated
    assert (np.diff(one.dates).astype(int) > 0).all()
    return dict(zip((one.dates - FIRST).astype(int).tolist(), zip(one.values, shares, strict=True), strict=True))


def test_any_deliveries_read_back_as_they_are_now_and_as_they_were(session):
    rng, expected, history = np.random.default_rng(0), {}, []
    for turn in range(25):
        offsets = rng.permutation(rng.integers(0, 60 * turn + 1) + rng.choice(400, rng.choice([1, 30, 300]), False))
        values, shares = rng.integers(0, 3, len(offsets)), rng.choice([0, 0.25], len(offsets), p=[0.9, 0.1])
        given = dict(zip(offsets.tolist(), zip(values, shares, strict=True), strict=True))
        changed = push_observations(session, "a", [days(offsets, values, estimated=shares)])
        assert changed == sum(expected.get(day) != value for day, value in given.items())
        expected = expected | given
        now = observations.load(session, "a")
        assert as_dict(now) == expected
        history.append((now.inputs, expected))
    assert session.scalar(select(SeriesRow.settled_until))
    for inputs, then in history[::4]:
        assert as_dict(observations.load_as_of(session, "a", inputs)) == then
        assert as_dict(observations.load_as_of(session, "a", inputs, now)) == then


def test_a_new_day_neither_reads_nor_rewrites_the_settled_values(session, monkeypatch):
    push_observations(session, "a", [days(range(5000), np.arange(5000))])
    settled = session.scalar(select(SettledRow.packed))
    monkeypatch.setattr(series, "whole", None)
    assert push_observations(session, "a", [days(range(4970, 5001), np.arange(4970, 5001))]) == 1
    assert session.scalar(select(SettledRow.packed)) == settled
    assert len(session.scalar(select(SeriesRow.current))) < 2000


def test_a_number_that_may_be_cut_adds_a_value_but_never_replaces_one(session):
    cut = Cut(FIRST + 1, 1.0)
    assert push_observations(session, "a", [days([0, 1], [5, 12], cut=cut)]) == 2
    assert push_observations(session, "a", [days([0, 1], [5, 123.4], cut=cut)]) == 1
    assert push_observations(session, "a", [days([0, 1], [6, 12], cut=cut)]) == 1
    assert as_dict(observations.load(session, "a")) == {0: (6, 0), 1: (123.4, 0)}
