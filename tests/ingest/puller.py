import datetime as dt
import json

from ingest.catalogue import make_source
from ingest.source import Pull


class Puller:
    """Pulls a source as a worker does, keeping each batch's values and its state as JSON."""

    def __init__(self, today="2024-03-01", cache_folder=None, **settings):
        self.source, self.today, self.cache_folder = make_source(settings), today, cache_folder
        self.state, self.values, self.notes, self.batches = {}, {}, [], []

    def pull(self, today=None, **basin):
        """The number of values delivered."""
        self.today, self.batches = today or self.today, []
        pull = Pull(self.state, dt.date.fromisoformat(self.today), cache_folder=self.cache_folder, **basin)
        for batch in self.source.pull(pull):
            self.batches.append(batch)
            self.state = json.loads(json.dumps(batch.state))
            self.notes += batch.notes
            for series in batch.observations:
                self.values.setdefault(series.variable, {}).update(by_date(series))
        return sum(len(series) for batch in self.batches for series in batch.observations)


def by_date(series):
    width = 7 if series.step == "month" else 10
    return {str(date)[:width]: value for date, value in zip(series.dates, series.values.tolist(), strict=True)}


def days(first, last):
    return [first + dt.timedelta(count) for count in range((last - first).days + 1)]
