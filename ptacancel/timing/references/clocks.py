"""The chain of clock corrections from an observatory to the timescale."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import read_text
from ptacancel.timing.references.clock_files import ClockTable, read_clock
from ptacancel.timing.references.files import ReferenceFiles, bipm_file
from ptacancel.timing.references.sites import Site

GPS_FILE = "gps2utc.clk"
_GPS, _UTC = "UTC(GPS)", "UTC"
_TT_MINUS_TAI = 32.184
_MOST_LINKS = 8


@dataclass(frozen=True)
class Link:
    file: str
    table: ClockTable
    sign: int = 1  # -1 for a file that runs the other way
    zero: float = 0.0
    # The same for every observatory, so that an error in it is part of what is cancelled.
    common: bool = False


@dataclass
class Clocks:
    """Evaluates clock files, and records which were used and where they fell short."""

    files: ReferenceFiles
    notes: Notes = field(default_factory=Notes)
    used: dict[str, Path] = field(default_factory=dict)
    coverage: list[dict[str, Any]] = field(default_factory=list)

    def chain(self, site: Site, timescale: str, from_utc: bool = False) -> list[Link]:
        """`from_utc` takes the site's clock to keep UTC."""
        observatory = site.observatory
        if observatory.timescale.lower() == "tdb":
            return []
        own = observatory.apply_gps2utc and not from_utc
        needed = [*site.clock_files, GPS_FILE] if own else []
        self._require([*needed, *filter(None, [bipm_file(timescale)])])
        return [*(self._to_utc(site) if own else ()), *self.timescale_links(timescale)]

    def timescale_links(self, timescale: str) -> list[Link]:
        file = bipm_file(timescale)
        if file is None:
            return []
        table = self._table(file)
        sign = -1 if table.target == "TAI" else 1
        return [Link(file, table, sign, _TT_MINUS_TAI, common=True)]

    def correction(self, links: list[Link], mjd: np.ndarray) -> np.ndarray:
        """In seconds. Beyond its ends a file keeps its nearest value."""
        total = np.zeros(len(mjd))
        for link in links:
            dates = link.table.dates
            total += np.interp(mjd, dates, link.sign * link.table.seconds - link.zero)
            outside = mjd[(mjd < dates[0]) | (mjd > dates[-1])]
            # A file of zeros says that the site keeps the other clock's time, whenever it starts.
            is_nominal = not link.table.seconds.any() and mjd.max() <= dates[-1]
            self.coverage.append(
                {
                    "file": link.file,
                    "first_mjd": float(dates[0]),
                    "last_mjd": float(dates[-1]),
                    "toas_outside": len(outside),
                    "mjds_outside": [outside.min(), outside.max()] if len(outside) else None,
                    "common": link.common,
                }
                | ({"accepted": True} if is_nominal and len(outside) else {})
            )
        return total

    def _to_utc(self, site: Site) -> Iterator[Link]:
        """The site's listed files, and then whatever their headers lead on to."""
        waiting, labels = site.clock_files, {f"UTC({code.upper()})" for code in site.codes}
        if not waiting and not self.files.clock_file_from(labels):
            (self.notes.adapt if site.keeps_gps else self.notes.warn)(
                f"no clock file for {site.name} is known or in --clock-dir, so its TOAs are taken "
                "to be in GPS time"
            )
            labels = {_GPS}
        for _ in range(_MOST_LINKS):
            if _UTC in labels:
                return
            if _GPS in labels:
                table = self._table(GPS_FILE)
                yield Link(GPS_FILE, table, -1 if table.target == _GPS else 1, common=True)
                return
            file = waiting.pop(0) if waiting else self.files.clock_file_from(labels)
            if file is None:
                break
            table = self._table(file)
            backwards = _runs_backwards(file, table, labels)
            yield Link(file, table, -1 if backwards else 1)
            labels = {(table.source if backwards else table.target) or _GPS}
        raise PtacancelError(
            f"The clock files of {site.name} lead to {min(labels)}, and none leads from there to "
            "GPS or UTC. Put that file in --clock-dir."
        )

    def _table(self, file: str) -> ClockTable:
        path = self.used[file] = self.files.clock_file(file)
        table = read_clock(read_text(path), path)
        self.notes.extend(table.notes)
        return table

    def _require(self, names: list[str]) -> None:
        """So that one error names every file that is missing."""
        missing = []
        for name in names:
            try:
                self.files.clock_file(name)
            except PtacancelError as error:
                missing.append(str(error))
        if missing:
            raise PtacancelError("\n".join(dict.fromkeys(missing)))


def _runs_backwards(file: str, table: ClockTable, current: set[str]) -> bool:
    if table.source in current:
        return False
    named = f"UTC({re.split(r'2(?=[a-z])', file)[0].upper()})"
    return table.target in {*current, named} or table.source in (_GPS, _UTC)
