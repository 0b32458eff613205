"""Corrections to the sites' clocks, which are applied after timing and so to any kind of input."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, counted
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sites import site_name
from ptacancel.core.text import read_text
from ptacancel.running.cache import file_digest
from ptacancel.timing.references.clock_files import read_clock

_APPLIED = "site_corrections"  # in a pulsar's model: the hashes of the files already in it


@dataclass(frozen=True)
class Correction:
    site: str
    digest: str
    dates: np.ndarray = dataclasses.field(repr=False)
    seconds: np.ndarray = dataclasses.field(repr=False)
    notes: Notes = dataclasses.field(repr=False, default_factory=Notes)


def correction_files(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        found = sorted(path.glob("[!.]*.clk")) if path.is_dir() else [path]
        if not found:
            raise PtacancelError(
                f"--site-corrections {path}: holds no .clk files. Give the sites folder that "
                "'ptacancel reconstruct' wrote."
            )
        files += found
    return list({file.resolve(): file for file in files}.values())


def read_correction(path: Path) -> Correction:
    table = read_clock(read_text(path), path)
    if table.source is None or table.source != table.target:
        raise PtacancelError(
            f"--site-corrections {path}: it is a link of a clock chain, for --clock-dir. A "
            "correction is named SITE.clk and starts with '# UTC UTC'."
        )
    return Correction(
        site_name(path.stem), file_digest(path), table.dates, table.seconds, table.notes
    )


def corrected(pulsar: Pulsar, corrections: Sequence[Correction], notes: Notes) -> Pulsar:
    residuals, applied = pulsar.residuals.copy(), list(pulsar.model.get(_APPLIED, ()))
    for each in corrections:
        own = pulsar.sites == each.site
        if own.any() and each.digest in applied:
            notes.adapt(f"the correction of {each.site} is in its file already")
        elif own.any():
            mjd = pulsar.site_toas[own] / DAY
            residuals[own] += np.interp(mjd, each.dates, each.seconds)
            applied.append(each.digest)
            notes.extend(each.notes)
            notes.adapt(f"the clock of {each.site} is corrected by --site-corrections")
            if outside := int(np.sum((mjd < each.dates[0]) | (mjd > each.dates[-1]))):
                notes.warn(
                    f"the correction of {each.site} leaves out {counted(outside, 'TOA')}; its "
                    "nearest value is used"
                )
    if not applied:
        return pulsar
    return dataclasses.replace(
        pulsar, residuals=residuals, model={**pulsar.model, _APPLIED: applied}
    )
