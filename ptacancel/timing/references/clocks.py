"""Observatories, and the chain of clock corrections from each to the timescale."""

import functools
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time
from loguru import logger
from pint.observatory import Observatory, get_observatory
from pint.observatory.clock_file import ClockFile

from ptacancel.core.errors import PtacancelError, suggestion
from ptacancel.core.text import read_text
from ptacancel.timing.references.files import ReferenceFiles, bipm_file

_TT_MINUS_TAI = 32.184 * 1e6 * u.us
GPS_FILE = "gps2utc.clk"


@functools.cache
def _site_names() -> dict[str, str]:
    logger.disable("pint")
    return {
        code.lower(): name
        for name, aliases in Observatory.names_and_aliases().items()
        for code in (name, *aliases)
    }


def site_name(code: str, where: str) -> str:
    """PINT's name for a site. Asking PINT for an unknown one would start a download."""
    name = _site_names().get(code.lower())
    if name is None or name == "stl_geo":
        raise PtacancelError(
            f"{where}: unknown observatory '{code}'.{suggestion(code, _site_names())} Correct "
            "the code, or define the site in a file named by PINT_OBS_OVERRIDE."
        )
    return name


@dataclass(frozen=True)
class ClockLink:
    file: str
    ends_in_placeholder: bool = False
    valid_beyond_ends: bool = False
    zero: Any = 0 * u.us
    # The same for every observatory, so that an error in it is part of what is cancelled.
    common: bool = False


def timescale_link(timescale: str) -> ClockLink | None:
    file = bipm_file(timescale)
    if file is None:
        return None
    return ClockLink(file, file <= "tai2tt_bipm2019.clk", zero=_TT_MINUS_TAI, common=True)


def clock_chain(site_name: str, timescale: str) -> list[ClockLink]:
    """The corrections that PINT applies at a site, in its order."""
    site = get_observatory(site_name)
    links = [ClockLink(GPS_FILE, common=True)] if site.apply_gps2utc else []
    if site.timescale.lower() != "tdb" and (link := timescale_link(timescale)):
        links.append(link)
    for entry in getattr(site, "clock_files", []):
        details = entry if isinstance(entry, dict) else {"name": entry}
        if details["name"]:
            placeholder = details.get("bogus_last_correction", site.bogus_last_correction)
            beyond = details.get("valid_beyond_ends", False)
            links.append(ClockLink(details["name"], bool(placeholder), beyond))
    return links


@dataclass
class Clocks:
    """Evaluates clock files, and records which were used and where they fell short."""

    files: ReferenceFiles
    used: dict[str, Path] = field(default_factory=dict)
    coverage: list[dict[str, Any]] = field(default_factory=list)

    def correction(self, links: list[ClockLink], times: Time) -> u.Quantity:
        total = np.zeros(len(times)) * u.us
        mjd = times.mjd
        self._locate(links)
        for link in links:
            path = self.used[link.file]
            dates, values = _read_clock(read_text(path), path, link.ends_in_placeholder)
            total += np.interp(mjd, dates, values) * u.us - link.zero
            outside = np.count_nonzero((mjd < dates[0]) | (mjd > dates[-1]))
            self.coverage.append(
                {
                    "file": link.file,
                    "first_mjd": float(dates[0]),
                    "last_mjd": float(dates[-1]),
                    "toas_outside": 0 if link.valid_beyond_ends else int(outside),
                    "common": link.common,
                }
            )
        return total

    def _locate(self, links: list[ClockLink]) -> None:
        missing = []
        for link in links:
            try:
                self.used[link.file] = self.files.clock_file(link.file)
            except PtacancelError as error:
                missing.append(str(error))
        if missing:
            raise PtacancelError("\n".join(dict.fromkeys(missing)))


@functools.lru_cache(maxsize=16)
def _read_clock(text: str, path: Path, placeholder: bool) -> tuple[np.ndarray, np.ndarray]:
    """Dates, and corrections in microseconds."""
    logger.disable("pint")
    # Downloaded files have no suffix, and tempo's can also start with a comment.
    tempo2 = path.suffix == ".clk" or (path.suffix != ".dat" and _has_tempo2_header(text))
    try:
        clock = ClockFile.read(
            io.StringIO(text),
            format="tempo2" if tempo2 else "tempo",
            bogus_last_correction=placeholder,
            friendly_name=path.name,
        )
        if len(clock.time) == 0:
            raise ValueError("it holds no corrections")
    except (ValueError, IndexError, TypeError) as error:
        raise PtacancelError(
            f"{path}: not a usable clock file ({error}). Copy it again."
        ) from error
    return clock.time.mjd, clock.clock.to_value(u.us)


def _has_tempo2_header(text: str) -> bool:
    words = text.partition("\n")[0].lstrip("# ").split()
    return len(words) >= 2 and all(word.startswith(("UTC", "TT", "TAI")) for word in words[:2])
