"""What all figures share: their look, and how they are saved."""

import io
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from swingbid.errors import InputError
from swingbid.records.folder import replacing


class Canvas(Figure):
    """A figure that needs no pyplot, and so no screen, and that shows itself in a notebook."""

    def __init__(self, width_in: float, height_in: float, layout: Any = "constrained") -> None:
        super().__init__(figsize=(width_in, height_in), layout=layout)

    def panels(self, rows: int = 1, columns: int = 1, **options: Any) -> list[Axes]:
        """Add a grid of axes in the common style."""
        return list(map(self.styled, self.subplots(rows, columns, squeeze=False, **options).flat))

    @staticmethod
    def styled(panel: Axes) -> Axes:
        """Give axes the common style."""
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.ticklabel_format(useOffset=False)
        return panel

    def save(self, path: str | PathLike[str] | None) -> "Canvas":
        """Write a PNG, SVG or PDF file, by the name's ending, unless ``path`` is None."""
        if path is not None:
            if (ending := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
                raise InputError(f"{path}: the name must end in .png, .svg or .pdf")
            with replacing(Path(path)) as draft, warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing from")
                quick: Any = {"pil_kwargs": {"compress_level": 3}} if ending == ".png" else {}
                self.savefig(draft, dpi=130, **quick)
        return self

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def literal(text: str) -> str:
    """Return text that Matplotlib shows as it is: not as mathematics, and not left out."""
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")
