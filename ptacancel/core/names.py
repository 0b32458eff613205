"""Pulsar names in their B and J forms, and what file names say."""

import re
import string
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

_NAME = re.compile(r"([BJ]?)(\d\d)(\d\d)([+-])(\d\d)(\d\d|\d)?([A-Z]*)")
_TOA_KIND = re.compile(r"(?:^|[._-])(nb|wb|narrowband|wideband)(?:$|[._-])", re.IGNORECASE)


def file_stems(names: Iterable[str]) -> list[str]:
    """Distinct file names, with nothing in them that could steer a path."""
    stems = []
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9+_-]", "_", name)[:100].lstrip("-")
        stems.append(stem if stem == name else f"{stem}_{zlib.crc32(name.encode()):08x}")
    return stems


def toa_kind(path: Path) -> str | None:
    """'narrowband' or 'wideband', if the file's name or its folders' say."""
    for part in (path.name, *path.parent.parts[:-3:-1]):
        if found := _TOA_KIND.search(part):
            return "wideband" if found[1].lower().startswith("w") else "narrowband"
    return None


def of_kind(paths: Sequence[Path], kind: str | None) -> list[Path]:
    """Where only one kind is marked as such, the files with no mark are the other."""
    kinds = [toa_kind(path) for path in paths]
    unwanted = {None} if {"wideband", None} == set(kinds) and kind == "wideband" else set()
    wanted = {kind, None} - unwanted
    return [path for path, own in zip(paths, kinds, strict=True) if not kind or own in wanted]


def matching_names(wanted: str, names: Iterable[str]) -> list[str]:
    """The names equal to `wanted`; failing that, those that are another form of it."""
    names = list(names)
    equal = [name for name in names if name.upper() == wanted.upper()]
    return equal or [name for name in names if _same_pulsar(wanted.upper(), name.upper())]


def cluster_letters(name: str) -> str | None:
    """Those that end a B or J name, if any do; None for any other name."""
    found = _NAME.fullmatch(name.upper())
    return found[7] if found else None


def could_be_one(first: str, second: str) -> bool:
    """Whether two names are forms of one, of which at most one has its cluster letters."""
    letters = [cluster_letters(name) for name in (first, second)]
    if None in letters or all(letters):
        return False
    one, other = (name.upper().rstrip(string.ascii_uppercase) for name in (first, second))
    return one == other or _same_pulsar(one, other)


def _same_pulsar(first: str, second: str) -> bool:
    one, other = _NAME.fullmatch(first), _NAME.fullmatch(second)
    if not one or not other or one[7] != other[7]:
        return False
    if not one[1] or not other[1]:
        return one.groups()[1:] == other.groups()[1:]
    if one[1] == other[1]:
        return False
    b_name, j_name = (one, other) if one[1] == "B" else (other, one)
    return _b1950_cell(b_name) in _cells_under_j_name(j_name)


def _b1950_cell(name: re.Match[str]) -> tuple[int, str, int]:
    return 60 * int(name[2]) + int(name[3]), name[4], int(name[5])


def _cells_under_j_name(name: re.Match[str]) -> set[tuple[int, str, int]]:
    """The B1950 cells, a minute by a degree, that the corners of a J name's cell fall in."""
    import erfa  # slow to import, and seldom needed

    minutes = 60 * int(name[2]) + int(name[3]) + np.array([0, 0, 1, 1])
    height = 1 / 60 if name[6] else 1
    degrees = int(name[5]) + int(name[6] or 0) / 60 + height * np.array([0, 1, 0, 1])
    sign = -1 if name[4] == "-" else 1
    ra, dec, _, _ = erfa.fk54z(np.radians(minutes / 4), sign * np.radians(degrees), 1950.0)
    return {
        (int(4 * lon) % 1440, "-" if lat < 0 else "+", int(abs(lat)))
        for lon, lat in zip(np.degrees(ra), np.degrees(dec), strict=True)
    }
