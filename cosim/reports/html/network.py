"""The drawing of the network on a run's page, and its frequencies, prices and flows by round."""

from typing import Any

import numpy as np

from swingbid.physics import Indices, Vector
from swingbid.records.salvage import Salvaged
from swingbid.reports.html.layout import layout
from swingbid.reports.shape import shape_of


class Drawing:
    """The buses in their places. ``data`` adds their values at the rounds that a page keeps."""

    def __init__(self, run: Salvaged) -> None:
        shape = self._shape = shape_of(run)
        self._run, lines, size = run, shape["lines"], len(shape["buses"])
        ends = (np.array(lines[end], dtype=np.int64) for end in ("from", "to"))
        shape["places"] = np.round(layout(size, *ends), 4).tolist()
        self.values_per_round = 2 * size + len(lines["id"])

    def data(self, frames: dict[str, Any], notes: list[str]) -> dict[str, Any]:
        """Return what the page draws, and add to ``notes`` what the run did not record."""
        run, shape = self._run, self._shape
        times_s = np.array(frames["rounds"]) * frames["period_s"]
        rows = np.searchsorted(run.result["time_s"], times_s + 5e-10, side="right") - 1
        if (np.abs(run.result["time_s"][rows] - times_s) > 5e-10).any():
            notes.append("The network is drawn from the last sample at or before each round.")

        def recorded(columns: list[str], scale: float = 1.0) -> Vector | None:
            if not columns or any(name not in run.result.series for name in columns):
                return None
            return scale * np.vstack([table[:, rows] for table in run.batches(columns)])

        hz = recorded([f"bus{bus}.frequency_hz" for bus in shape["buses"]], 1e3)
        prices = recorded([f"bus{bus}.price" for bus in shape["buses"]])
        flows_mw = recorded([f"line{line}.flow_mw" for line in shape["lines"]["id"]])
        if means := hz is None:
            notes.append("The buses were not recorded, so all show the system's mean values.")
            hz = recorded(["frequency_hz"], 1e3)
        if flows_mw is None and shape["lines"]["id"]:
            notes.append("The lines' flows were not recorded.")
        return shape | {
            "frequency": _steps(hz, _digits(hz), means),
            "price": _steps(recorded(["price"]) if prices is None else prices, 2, means),
            "flow": _steps(flows_mw, 1),
        }


def _digits(values: Vector | None) -> int:
    """Return three decimals, or for a large table only three digits of its largest value."""
    if values is None or values.size < 200_000:
        return 3
    return int(np.clip(2 - np.floor(np.log10(np.abs(np.nan_to_num(values)).max() + 1e-9)), 0, 3))


def _steps(values: Vector | None, digits: int, mean: bool = False) -> dict[str, Any] | None:
    """Return rows in units of their last decimal, each as a step from the one before."""
    if values is None:
        return None
    values = np.clip(np.nan_to_num(values), -1e9, 1e9)
    whole: Indices = np.rint(values * 10**digits).astype(np.int64)
    steps = np.ascontiguousarray(np.diff(whole, axis=1, prepend=0))
    return {"digits": digits, "mean": mean, "steps": steps}
