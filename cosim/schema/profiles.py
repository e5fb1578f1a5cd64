"""The keys that name a profile in a file, wherever a scenario takes one."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from swingbid.durations import Interval
from swingbid.schema.table import Table


def _cell(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('this must be one text or one number, as in { Name = "HILL" }')
    return value


class ProfileFile(Table):
    file: str
    column: str | int | None = None
    every: Interval | None = None
    unit: Literal["W", "kW", "MW", "GW", "%", "pu", "Wh", "kWh", "MWh", "GWh"] | None = None
    where: dict[str, Annotated[str | int | float, BeforeValidator(_cell)]] | None = None

    def __hash__(self) -> int:
        return hash((self.file, self.column))
