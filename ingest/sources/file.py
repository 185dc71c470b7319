"""A file, or a folder into which files are dropped."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from caudal.observations import Observations
from ingest.records import read_record
from ingest.source import Batch, Pull, Source, SourceError


class FileSource(Source):
    kind = "file"
    watched = True

    path: Path

    @property
    def label(self) -> str:
        return f"file {self.path.name}"

    def anchored(self, folder: Path) -> Self:
        return self.model_copy(update={"path": (folder / self.path.expanduser()).absolute()})

    def fingerprint(self) -> str:
        try:
            stat = self.path.stat()
        except OSError:
            return "missing"
        return f"{stat.st_size}:{stat.st_mtime_ns}"

    def changed(self, state: Mapping[str, Any]) -> bool:
        return state.get("fingerprint") != self.fingerprint()

    def pull(self, pull: Pull) -> Iterator[Batch]:
        if not self.changed(pull.state):
            return
        state = {"fingerprint": self.fingerprint()}
        try:
            record = read_record(self.path)
        except (OSError, ValueError) as error:
            raise SourceError(f"{self.path.name}: {error}") from None
        table = record.daily() if record.by_day else record.monthly().to_timestamp()
        dates = table.index.to_numpy().astype("datetime64[D]")
        series = []
        for name in table:
            values = table[name].to_numpy()
            kept = np.isfinite(values)
            series.append(Observations(str(name), "day" if record.by_day else "month", dates[kept], values[kept]))
        yield Batch(series, state)
