"""A system's risk as tables, for export."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from caudal.reservoir import SystemRisk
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
            for name, own in {"": risk, **risk.reservoirs}.items():
                yield from (
                    [name, month, *band] for month, band in zip(months, own.storage().values.tolist(), strict=True)
                )
        elif self.what == "restrictions":
            yield ["restriction", "month", "probability"]
            for level in risk.restrictions:
                yield from ([level.name, month, chance] for month, chance in zip(months, level.by_month, strict=True))
        else:
            yield ["until", "use", "demand_hm3", "probability", "mean_hm3", "mean_if_short_hm3", "p90_hm3"]
            yield from ([risk.year_end, *one.model_dump().values()] for one in risk.deficits)
