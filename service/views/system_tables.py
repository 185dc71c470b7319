"""A system's risk as tables, for export."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from caudal.reservoir import SystemRisk
from caudal.reservoir.risk import StorageRisk
from service.exports import delimited

What = Literal["promises", "storage", "restrictions", "deficits"]
Format = Literal["csv", "csv-es"]


@dataclass(frozen=True)
class SystemTable:
    risk: SystemRisk
    what: What

    @property
    def file_name(self) -> str:
        return f"{self.risk.system}-{self.what}-{self.risk.start}.csv"

    def written(self, form: Format) -> bytes:
        return (delimited.write_spanish if form == "csv-es" else delimited.write)(self)

    def table(self) -> Iterator[list[str | int | float]]:
        """Its header, and then its rows. The joint storage has no basin."""
        header, *rows = self._rows()
        yield ["system", "as_of", *header]
        yield from ([self.risk.system, str(self.risk.as_of), *row] for row in rows)

    def _rows(self) -> Iterator[list[str | int | float]]:
        risk, months = self.risk, [str(month) for month in self.risk.months]
        if self.what == "promises":
            yield ["until", "use", "reliability", "demand_hm3", "volume_hm3", "reason"]
            for one in risk.promised:
                yield [risk.year_end, one.use, one.reliability, one.demand_hm3, one.volume_hm3, one.reason or ""]
        elif self.what == "storage":
            yield ["basin", "month", "p10_hm3", "p50_hm3", "p90_hm3"]
            parts: dict[str, StorageRisk] = {"": risk, **risk.reservoirs}
            for name, own in parts.items():
                for month, low, middle, high in zip(
                    months, own.storage_p10_hm3, own.storage_p50_hm3, own.storage_p90_hm3, strict=True
                ):
                    yield [name, month, low, middle, high]
        elif self.what == "restrictions":
            yield ["restriction", "month", "probability"]
            for level in risk.restrictions:
                for month, chance in zip(months, level.by_month, strict=True):
                    yield [level.name, month, chance]
        else:
            yield ["until", "use", "demand_hm3", "probability", "mean_hm3", "mean_if_short_hm3", "p90_hm3"]
            for use in risk.deficits:
                yield [risk.year_end, *use.model_dump().values()]
