"""What all plots share. Matplotlib is imported only when one is drawn."""

import io
from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ptacancel.core.statistics import STATISTICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which survives colour blindness.
ORANGE, BLUE, GREEN, PINK, GREY = "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#666666"
BLACK = "#000000"
STATISTIC_COLOURS = {
    statistic.name: colour
    for statistic, colour in zip(STATISTICS, cycle((ORANGE, GREEN, BLUE, PINK, BLACK)))
}
SERIES_LABELS = {"clock": "Clock C", "e_x": "e$_x$", "e_y": "e$_y$", "e_z": "e$_z$"}
NANO = 1e9
_STYLE: dict[Any, Any] = {
    "font.size": 9, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "axes.titlesize": 10, "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
}  # fmt: skip


def new_figure(height: float, width: float = 8.5, margins: dict[str, float] | None = None) -> Any:
    """Fixed `margins`, in inches, halve the time to draw; without them the layout is solved."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout=None if margins else "constrained")
    if margins:
        figure.subplots_adjust(
            left=margins["left"] / width,
            right=1 - margins["right"] / width,
            bottom=margins["bottom"] / height,
            top=1 - margins["top"] / height,
            hspace=margins.get("hspace"),
            wspace=margins.get("wspace"),
        )
    return figure


def figure_bytes(draw: Callable[[], "Figure"], suffix: str, description: str) -> bytes:
    import matplotlib.style

    # No dates, so that the same inputs give the same bytes.
    metadata = {"Description": description}
    if suffix == "pdf":
        metadata = {"Subject": description, "CreationDate": None}  # type: ignore[dict-item]
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        draw().savefig(buffer, format=suffix, dpi=120, metadata=metadata)
    return buffer.getvalue()


def literal(text: object, longest: int = 40) -> str:
    """Text from a user's file, which must not be read as mathematics."""
    return str(text)[:longest].replace("$", r"\$")


def years(mjd: Any) -> np.ndarray:
    return 2000 + (np.asarray(mjd) - 51544.5) / 365.25


def band(axes: Any, mjd: Any, values: Any, errors: Any, colour: str = BLUE) -> None:
    """A series in nanoseconds with its one-sigma band."""
    values, errors = NANO * np.asarray(values), NANO * np.asarray(errors)
    axes.fill_between(years(mjd), values - errors, values + errors, color=colour, alpha=0.25, lw=0)
    axes.plot(years(mjd), values, color=colour, lw=1.2)
    axes.axhline(0, color=GREY, lw=0.5)
