"""What every result ends with: the array's health, its notes and its provenance."""

from collections import defaultdict
from typing import Any

from ptacancel.analysis.health import Fit, whitened_fits
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes
from ptacancel.core.version import FORMAT_VERSION, __version__
from ptacancel.output.result import Result, plain
from ptacancel.pipeline.session import Session
from ptacancel.pipeline.settings import recorded_settings
from ptacancel.timing.finding.cached import library_versions


def pulsar_fits(session: Session) -> list[Fit]:
    """Whitened chi-squared. If any looks wrong, common noise is ruled out as the cause first."""
    fits = whitened_fits(session.array.uncancelled())
    if session.can_cancel and any(fit.is_wrong for fit in fits):
        cancelled = whitened_fits(session.array)
        if any(fit.is_wrong for fit in cancelled) and not session.assumed:
            cancelled = whitened_fits(session.array_with_common)
        # A bad pulsar spills into the others through the projector, but cannot make them worse
        # than they are alone.
        fits = [
            min(pair, key=lambda fit: fit.is_wrong) for pair in zip(fits, cancelled, strict=True)
        ]
    return fits


def warn_of_misfits(session: Session, fits: list[Fit]) -> None:
    for name, fit in zip(session.names, fits, strict=True):
        if fit.is_wrong:
            session.findings[name].notes.warn(
                f"whitened chi-squared is {fit.ratio:.2f} per degree of freedom, so its noise "
                "model is wrong; see 'ptacancel check' and 'ptacancel fit-noise'"
            )


def pulsar_notes(session: Session) -> dict[str, Notes]:
    return {
        entry.name: entry.notes
        + (found.notes if (found := session.findings.get(entry.name)) else Notes())
        for entry in session.entries_read
    }


def _grouped(notes: dict[str, Notes], kind: str) -> list[str]:
    """Each text once, with the pulsars that it concerns."""
    concerned = defaultdict(list)
    for name, own in notes.items():
        for text in getattr(own, kind):
            concerned[text].append(name)
    everyone = f"all {len(notes)} pulsars"
    return [
        f"{everyone if len(names) == len(notes) > 3 else ', '.join(names)}: {text}"
        for text, names in concerned.items()
    ]


def provenance(session: Session, groups: tuple[str, ...]) -> dict[str, Any]:
    settings = recorded_settings(session.settings, groups)
    if session.entries_read:
        settings |= {"ephem": session.release.ephemeris, "clock": session.release.timescale}
    for grid in ("grid", "direct_grid"):
        if grid in vars(session) and (grid == "grid" or "series" in groups):
            settings["grid_step"] = getattr(session, grid).step / DAY
    return {
        "version": __version__,
        "libraries": library_versions(),
        "seed": session.settings.seed,
        "settings": settings,
        "input_hashes": session.input_hashes(),
    }


def finish(session: Session, result: Result, *groups: str, own: Notes | None = None) -> Result:
    """`groups` are those of the settings that the job used; `own` are its own notes."""
    if "array" in vars(session):
        warn_of_misfits(session, pulsar_fits(session))
    by_pulsar, shared = pulsar_notes(session), session.notes + (own or Notes())
    if session.settings.resampler == "direct" and {"band", "xcorr"} & set(groups):
        shared.adapt(
            "--resampler direct serves combine and reconstruct; the rest use least squares"
        )
    summary = {"format_version": FORMAT_VERSION, **result.summary}
    if entries := session.entries_read:
        summary["array"] = {
            "pulsars": session.names,
            "n_toas": sum(entry.n_toas for entry in entries),
            "span": session.span,
            "ephemeris": session.release.ephemeris,
            "timescale": session.release.timescale,
        }
    if session.settings.clip:
        found = session.findings.items()
        summary["clipped"] = [{"pulsar": name, **toa} for name, own in found for toa in own.clipped]
    summary["warnings"] = shared.warnings + _grouped(by_pulsar, "warnings")
    summary["adaptations"] = shared.adaptations + _grouped(by_pulsar, "adaptations")
    summary["provenance"] = provenance(session, groups)
    result.summary = plain(summary)
    sources = [entry.source for entry in entries]
    result.inputs = [*session.other_inputs, *(p for s in sources for p in (s.path, s.tim) if p)]
    return result


def band_statement(grid: Grid) -> dict[str, Any]:
    """What the grid resolves, which is what is cancelled."""
    period = grid.shortest_cancelled_period
    return {
        "max_freq": 1 / period,
        "min_period_days": period / DAY,
        "statement": (
            f"Cancellation holds for periods of {period / DAY:.0f} days and longer (below "
            f"{1e9 / period:.1f} nHz), and fades towards {2 * grid.step / DAY:.0f} days."
        ),
    }
