"""A file of weather forecasts, or a folder into which one is dropped for each issue."""

from collections.abc import Iterator

from caudal.errors import CaudalError
from ingest.source import Batch, Pull, SourceError
from ingest.sources.file import FileSource, is_still, signature
from ingest.tables.opening import file_content
from ingest.weather import weather_in


class WeatherFileSource(FileSource):
    """Its columns are ``issued``, ``member``, ``date``, ``precip_mm`` and ``temp_c``."""

    kind = "weather_file"

    @property
    def label(self) -> str:
        return f"weather_file {self.name or self.path.name}"

    def pull(self, pull: Pull) -> Iterator[Batch]:
        fingerprint, files = self.fingerprint(), self._files()
        if pull.state.get("fingerprint") == fingerprint:
            return
        seen = {path.name: entry for path in files if (entry := pull.state.get("files", {}).get(path.name))}
        failures = []
        for path, status in sorted(files.items(), key=lambda item: (item[1].st_mtime_ns, item[0])):
            # A file that is still being written would give a forecast with some of its members.
            if seen.get(path.name) == signature(status) or not is_still(path, status):
                continue
            try:
                weather = weather_in(file_content(path), path.name, self)
            except CaudalError as error:
                failures.append(str(error))
                continue
            seen[path.name] = signature(status)
            yield Batch([], {"files": dict(seen)}, more=True, weather=list(weather))
        if failures:
            raise SourceError(failures[0])
        yield Batch([], {"files": seen, "fingerprint": fingerprint})
