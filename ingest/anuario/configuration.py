"""The text of a caudal.toml for places of the Anuario."""

import json
import re
from collections import Counter
from collections.abc import Sequence

from ingest.anuario.places import Place
from ingest.tables.words import fold

_SMALL_WORDS = re.compile(r"(?<=\w )(De|Del|La|Las|Los|El|Y)\b")


def configuration(chosen: Sequence[Place], location: str, ca_file: str | None = None) -> str:
    """One basin for each place. Those of a district form a system, so that their scenarios are generated together."""
    slugs = Counter(_slug(_proper(place.name)) for place in chosen)
    lines = ["# Data: Anuario de Aforos, CEDEX and MITECO.", "# Add a source for the months since that edition ended."]
    for place in chosen:
        slug = _slug(_proper(place.name))
        basin = {
            "id": slug if slug and slugs[slug] == 1 else f"{slug or place.kind}-{place.id}",
            "name": _proper(place.name),
            "system": _slug(place.district.name) or None,
            "area_km2": place.area_km2,
            "latitude": place.latitude,
            "longitude": place.longitude,
        }
        source = {"kind": "cedex", "location": location, place.kind: place.id, "ca_file": ca_file}
        if sum(other.id == place.id and other.kind == place.kind for other in chosen) > 1:
            source["district"] = place.district.name
        for table, fields in (("basin", basin), ("basin.source", source)):
            lines += ["", f"[[{table}]]"]
            lines += [
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in fields.items() if value is not None
            ]
    return "\n".join(lines) + "\n"


def _proper(name: str) -> str:
    """``REQUEJADA, LA`` is La Requejada."""
    ordered = re.sub(r"(?i)^(.*), (el|la|los|las)$", r"\2 \1", name)
    return _SMALL_WORDS.sub(lambda match: match[0].lower(), ordered.title())


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", fold(name))[:48].strip("-")
