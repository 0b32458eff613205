"""Observatories by any program's code: where each is, and which files correct its clock."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loguru import logger
from pint.observatory import Observatory, get_observatory
from pint.observatory.topo_obs import TopoObs

from ptacancel.core.errors import PtacancelError, suggestion
from ptacancel.core.structured import read_json

_JODRELL = (3822626.04, -154105.65, 5086486.04)
_EFFELSBERG = (4033949.5, 486989.4, 4900430.8)
# These tables follow tempo2 2026.04.1. Positions are ITRF, in metres.
# Where it differs from PINT by over 0.3 m, which is 1 ns. For the GMRT it does by 750 m.
_TEMPO2_POSITIONS = {
    "gmrt": (1656342.30, 5797947.77, 2073243.16),
    "effelsberg": _EFFELSBERG,
    "fast": (-1668557.2, 5506838.5, 2744934.9),
    **dict.fromkeys(("jodrell", "jbdfb", "jbroach", "jbafb"), _JODRELL),
}
# The sites that PINT lacks: name -> code and position.
_OTHER_SITES = {
    "effelsberg_edd": ("effedd", _EFFELSBERG),
    "nrao20": ("gb20", (883775.18, -4924398.84, 3944052.95)),
    "skalow": ("skalow", (-2561233.1178, 5085888.8954, -2864153.978239)),
    "lapalma_tempo2": ("lapalma_tempo2", (1719555.576, 5327021.651, 3051967.932)),
    "lv614": ("irlfr", (3183649.314, 1276902.989, 5359264.710)),
    "lv614hba": ("irlfrhba", (3183249.826, 1276801.434, 5359469.709)),
}
# LOFAR stations: the code, and the positions of the high-band and the low-band field.
_STATIONS = {
    "pl610": (
        "bolfr",
        (3738462.921, 1148243.954, 5021710.380),
        (3738426.437, 1148186.814, 5021750.319),
    ),
    "pl611": (
        "lalfr",
        (3850981.405, 1438994.507, 4860498.710),
        (3850974.511, 1439060.669, 4860478.711),
    ),
    "pl612": (
        "balfr",
        (3551482.347, 1334203.229, 5110157.146),
        (3551479.173, 1334128.149, 5110178.896),
    ),
    "ie613": (
        "ielfr",
        (3801692.284, -528984.335, 5076957.630),
        (3801633.869, -529022.268, 5076996.892),
    ),
    "lv614": ("irlfr", None, (3183318.573, 1276777.346, 5359434.837)),
}
# Codes that PINT lacks, or that mean another site to it.
_TEMPO2_CODES = {
    "2": "narrabri", "5": "uao", "6": "dss_43", "c": "vla", "y": "jodrell", "q": "jbdfb",
    "j": "mkiii", "k": "tabley", "l": "darnhall", "n": "defford", "hob": "hobart",
    "p": "lapalma_tempo2", "lapalma": "lapalma_tempo2",
}  # fmt: skip
# Sites for which PINT lists no clock file although there is one.
_CLOCK_FILES = {
    "srt": ("srt2gps.clk",), "effelsberg_edd": ("effedd2gps.clk",), "jodrellm4": ("jbm42gps.clk",),
}  # fmt: skip
# Their TOAs are stamped with GPS time, so they need no file; nor do LOFAR's stations.
_KEEP_GPS = {
    "nancay", "gmrt", "chime", "jbafb", "jb_mkii", "lofar", "nenufar", "mwa", "lwa1", "lwa_sv",
}  # fmt: skip


@dataclass(frozen=True)
class Site:
    name: str  # PINT's, where it has one
    observatory: Any  # PINT's object, at the position that the writer takes
    codes: tuple[str, ...]

    @property
    def clock_files(self) -> list[str]:
        listed = getattr(get_observatory(self.name), "clock_files", [])
        names = (each["name"] if isinstance(each, dict) else each for each in listed)
        return [name for name in names if name] or list(_CLOCK_FILES.get(self.name, ()))

    @property
    def keeps_gps(self) -> bool:
        return self.name in _KEEP_GPS or any("lfr" in code for code in self.codes)


@functools.cache
def _names() -> dict[str, str]:
    logger.disable("pint")
    others = dict(_OTHER_SITES)
    for name, (code, high, low) in _STATIONS.items():
        fields = {"": high, "hba": high, "lba": low, "lbh": low}
        others |= {name + end: (code + end, place) for end, place in fields.items() if place}
    known = {
        c.lower() for n, aliases in Observatory.names_and_aliases().items() for c in (n, *aliases)
    }
    for name, (code, position) in others.items():
        if not {name, code} & known:  # PINT_OBS_OVERRIDE may have defined it
            TopoObs(name, aliases=[code], itrf_xyz=position)
    every = Observatory.names_and_aliases()
    return {code.lower(): name for name, aliases in every.items() for code in (name, *aliases)}


@functools.cache
def _at_tempo2s_position(name: str) -> Any:
    return TopoObs(f"{name}_in_tempo2", itrf_xyz=_TEMPO2_POSITIONS[name])


def site_of(code: str, where: str, tempo2: bool) -> Site:
    """Asking PINT for a site that it does not know would start a download."""
    names, lower = _names(), code.lower()
    choices = (_TEMPO2_CODES, names) if tempo2 else (names, _TEMPO2_CODES)
    name = choices[0].get(lower) or choices[1].get(lower)
    if name is None or name == "stl_geo":
        raise PtacancelError(
            f"{where}: unknown observatory '{code}'.{suggestion(code, names)} Correct the code, or "
            "define the site in a file named by PINT_OBS_OVERRIDE."
        )
    moved = tempo2 and name in _TEMPO2_POSITIONS and name not in _overridden()
    codes = [each for each, meant in (names | _TEMPO2_CODES).items() if meant == name]
    return Site(name, _at_tempo2s_position(name) if moved else get_observatory(name), tuple(codes))


def _overridden() -> set[str]:
    path = os.environ.get("PINT_OBS_OVERRIDE")
    return {name.lower() for name in read_json(Path(path))} if path else set()
