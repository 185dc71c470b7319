"""The kinds of source, by name."""

from collections.abc import Mapping
from typing import Any

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.source import Source
from ingest.sources.aca import AcaSource
from ingest.sources.aemet import AemetSource
from ingest.sources.awdb import AwdbSource
from ingest.sources.cedex import CedexSource
from ingest.sources.file import FileSource
from ingest.sources.http import HttpSource
from ingest.sources.noaa_index import NoaaIndexSource
from ingest.sources.open_meteo import OpenMeteoSource
from ingest.sources.saih_ebro import SaihEbroSource
from ingest.sources.saih_guadalquivir import SaihGuadalquivirSource
from ingest.sources.saih_jucar import SaihJucarSource
from ingest.sources.usgs import UsgsSource
from ingest.sources.weather_file import WeatherFileSource

SOURCES: dict[str, type[Source]] = {
    source.kind: source
    for source in (
        FileSource,
        HttpSource,
        WeatherFileSource,
        CedexSource,
        SaihGuadalquivirSource,
        SaihJucarSource,
        SaihEbroSource,
        AcaSource,
        AemetSource,
        OpenMeteoSource,
        UsgsSource,
        AwdbSource,
        NoaaIndexSource,
    )
}


def make_source(settings: Mapping[str, Any]) -> Source:
    """The source that a ``[[basin.source]]`` table describes."""
    fields = dict(settings)
    kind = fields.pop("kind", None)
    if not isinstance(kind, str) or kind not in SOURCES:
        if kind is None:
            raise CaudalError(
                Message("source.no_kind", "the source has no kind; set kind to one of {kinds}", kinds=list(SOURCES))
            )
        raise CaudalError(
            Message(
                "source.unknown_kind",
                '"{kind}" is not a kind of source; set kind to one of {kinds}',
                kind=kind,
                kinds=list(SOURCES),
            )
        )
    return SOURCES[kind].model_validate(fields)
