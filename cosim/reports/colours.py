"""The colours of all charts. The first ones stay apart for colour-blind readers."""

PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
    "#882255",
    "#999933",
    "#332288",
    "#8c564b",
)
INK = "#333333"
FAINT = "#c4c4c4"
