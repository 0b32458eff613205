"""Plots of the cross-correlation statistics, and of each pulsar's part in them."""

from typing import Any

import numpy as np
from astropy.table import Table

from ptacancel.core.sky import hellings_downs_curve
from ptacancel.core.statistics import Family
from ptacancel.output.plots.figures import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    NANO,
    ORANGE,
    PINK,
    STATISTIC_COLOURS,
    literal,
    new_figure,
)

_MARGINS = {"left": 0.8, "right": 0.15, "bottom": 0.5, "top": 0.4, "wspace": 0.25, "hspace": 0.5}
_KNOWN_ERRORS = {  # ns, in rms after a quadratic
    "between TT(BIPM) versions": 1,
    "Jupiter's orbit in DE438": 32,
    "TT(TAI), DE421": 63,
}


def _power_of_ten(values: Any) -> tuple[float, str]:
    exponent = int(np.floor(np.log10(np.nanmax(np.abs(values)) or 1)))
    return 10.0**exponent, f"($10^{{{exponent}}}$)"


def angular(bins: Table) -> Any:
    styles = {
        Family.STANDARD: ("No cancelling", ORANGE),
        Family.BOUNDED: ("Bounded errors", BLACK),
        Family.KERNEL: ("After cancelling", BLUE),
    }
    kinds = {f.value: style for f, style in styles.items() if f.value in bins.colnames}
    figure = new_figure(3.4, margins=_MARGINS)
    angles, amp2 = np.linspace(0, 180, 181), bins.meta["amp2"]
    for axes, (kind, (title, colour)) in zip(
        figure.subplots(1, len(kinds), squeeze=False)[0], kinds.items(), strict=True
    ):
        unit, scale = _power_of_ten(np.abs(bins[kind]) + bins[f"{kind}_err"])
        curve = hellings_downs_curve(np.cos(np.radians(angles))) * amp2 / unit
        axes.plot(angles, curve, ":", color=GREY, label="Hellings-Downs")
        axes.plot(
            bins["angle"], bins[f"{kind}_expected"] / unit, color="black", lw=1, label="expected"
        )
        errors = bins[f"{kind}_err"] / unit
        axes.errorbar(bins["angle"], bins[kind] / unit, errors, fmt="o", ms=4, color=colour)
        axes.axhline(0, color=GREY, lw=0.5)
        axes.set(title=title, xlabel="Separation (degrees)", xticks=range(0, 181, 30))
        axes.set_ylabel(f"Correlation x A$^2$ {scale}")
        axes.legend(fontsize=8)
    return figure


def by_frequency(estimates: Table) -> Any:
    figure = new_figure(2.8, margins=_MARGINS)
    axes = figure.subplots()
    for name, colour in STATISTIC_COLOURS.items():
        if f"{name}_snr" in estimates.colnames:
            axes.plot(
                NANO * estimates["freq"], estimates[f"{name}_snr"], "o-", color=colour, label=name
            )
    axes.axhspan(-1, 1, color="0.9", zorder=0)
    axes.set(xlabel="Frequency (nHz)", ylabel="S/N", title="Correlation at each frequency")
    axes.legend(fontsize=8, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.98))
    return figure


def robustness(curves: Table) -> Any:
    """The ends of each curve, no error and exact cancelling, are the points beside it."""
    figure = new_figure(5.6, margins=_MARGINS | {"hspace": 0.12, "top": 0.95})
    panels = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    unit, scale = _power_of_ten(np.nan_to_num(curves["amplitude"]))
    colours = {"clock": BLUE, "ephemeris": GREEN, "both": BLACK}
    for kind in dict.fromkeys(curves["curve"]):
        rows = curves[curves["curve"] == kind]
        bounds = np.log10(NANO * np.asarray(rows["bound"][1:-1]))
        for axes, values in zip(
            panels, (rows["snr"], rows["amplitude"] / unit, rows["price"]), strict=True
        ):
            axes.plot(bounds, values[1:-1], color=colours[kind], label=kind, lw=1.3)
            axes.plot([-0.5, 5.5], values[[0, -1]], "o", color=colours[kind], ms=4)
    top = panels[0]
    top.axhline(curves.meta["threshold_snr"], color=ORANGE, lw=1, ls="--", label="detection")
    for error, bound in curves.meta["bounds"].items():
        if 1e-9 <= bound <= 1e-4:
            top.axvline(
                np.log10(NANO * bound), color=colours[error], lw=1, ls=":", label=f"{error} bound"
            )
    known = top.secondary_xaxis("top")
    known.set_xticks(
        np.log10(list(_KNOWN_ERRORS.values())), _KNOWN_ERRORS, rotation=30, ha="left", size=7
    )
    top.legend(fontsize=8, ncols=2)
    for axes, label in zip(panels, ("S/N", f"A {scale}", "Price"), strict=True):
        axes.set_ylabel(label)
    ticks = [
        "none",
        "1 ns",
        "10 ns",
        "100 ns",
        "1 \N{MICRO SIGN}s",
        "10 \N{MICRO SIGN}s",
        "100 \N{MICRO SIGN}s",
        "exact",
    ]
    panels[-1].set_xticks([-0.5, *range(6), 5.5], ticks)
    panels[-1].set_xlabel("Error allowed for (rms)")
    return figure


def nulls(draws: Table, observed: dict[str, float]) -> Any:
    rows = (len(observed) + 1) // 2
    figure = new_figure(0.6 + 2.3 * rows, margins=_MARGINS)
    for index, (name, snr) in enumerate(observed.items()):
        axes = figure.add_subplot(rows, min(len(observed), 2), index + 1)
        values = np.asarray(draws[name])
        edges = np.linspace(values.min() - 0.01, values.max() + 0.01, 36)
        for kind, colour in zip(dict.fromkeys(draws["null"]), (GREY, GREEN, PINK), strict=False):
            density, _ = np.histogram(values[draws["null"] == kind], edges, density=True)
            axes.stairs(density, edges, color=colour, label=kind.replace("_", " "))
        if snr < edges[-1] + np.ptp(edges):
            axes.axvline(snr, color="black")
        axes.set(title=f"{name}: observed {snr:.2f}", xlabel="S/N", ylabel="Density")
    figure.axes[0].legend(fontsize=7)
    return figure


def per_pulsar(
    names: list[str], values: Any, label: str, reference: float, log: bool = False
) -> Any:
    figure = new_figure(3, float(np.clip(0.11 * len(names), 8.5, 22)))
    axes, places = figure.subplots(), np.arange(len(names))
    axes.vlines(places, reference, values, color=BLUE, lw=1)
    axes.plot(places, values, "o", color=BLUE, ms=4)
    axes.axhline(reference, color=GREY, lw=0.8)
    axes.set_xticks(places, [literal(name) for name in names], rotation=90, size=7)
    axes.set(ylabel=label, xlim=(-0.7, len(names) - 0.3), yscale="log" if log else "linear")
    return figure
