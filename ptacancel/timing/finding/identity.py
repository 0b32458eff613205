"""Whether two data sets are of one pulsar."""

from collections.abc import Mapping, Sequence

import numpy as np

from ptacancel.core.errors import PtacancelError
from ptacancel.core.names import cluster_letters, could_be_one, matching_names
from ptacancel.timing.finding.entry import Entry

_SAME_PLACE = np.radians(0.1 / 3600)
_NEARBY = np.radians(10 / 3600)  # proper motion moves a pulsar this far between data sets
_PRECESSED = np.radians(1)  # as far as a stored position is off if it is in B1950
_SAME_SPIN = 1e-3  # more than a young pulsar slows between data sets


def separation(one: Entry, other: Entry) -> float:
    return float(np.linalg.norm(one.direction - other.direction))


def same_pulsar(one: Entry, other: Entry) -> bool:
    """By position. A cluster's pulsars lie as close as two data sets of one do, so their spins
    tell them apart, or else the letters that end their names."""
    if one.name.upper() == other.name.upper():
        return True
    distance = separation(one, other)
    if distance > _NEARBY:
        return distance < _PRECESSED and bool(matching_names(one.name, [other.name]))
    spins = [entry.model.get("spin_frequency") for entry in (one, other)]
    letters = {cluster_letters(entry.name) for entry in (one, other)}
    if spins[0] and spins[1] and abs(spins[0] / spins[1] - 1) > _SAME_SPIN:
        return False
    if None in letters:  # a name of no standard form
        return distance < _SAME_PLACE or not (one.name[-1].isalpha() and other.name[-1].isalpha())
    return len(letters - {""}) < 2


def pulsars_across(releases: Mapping[str, Sequence[Entry]]) -> dict[str, dict[str, Entry]]:
    """Each pulsar's entry in each release that has it, in the order of the pulsars' names."""
    pulsars: list[dict[str, Entry]] = []
    for release, entries in releases.items():
        pairs = [
            (min(separation(entry, other) for other in twin.values()), number, index)
            for number, entry in enumerate(entries)
            for index, twin in enumerate(pulsars)
            if all(same_pulsar(entry, other) for other in twin.values())
        ]
        placed: set[int] = set()
        for _, number, index in sorted(pairs):  # the nearest first
            if number not in placed and release not in pulsars[index]:
                pulsars[index][release] = entries[number]
                placed.add(number)
        pulsars += [{release: entry} for n, entry in enumerate(entries) if n not in placed]
    named: dict[str, dict[str, Entry]] = {}
    for twin in pulsars:
        name = max((entry.name for entry in twin.values()), key=lambda n: (n[0] == "J", len(n)))
        _require_one_place([*twin.items(), *named.get(name, {}).items()], name in named)
        named[name] = twin
    return dict(sorted(named.items()))


def _require_one_place(copies: Sequence[tuple[str, Entry]], clash: bool) -> None:
    first = copies[0][1]
    release, far = max(copies, key=lambda copy: separation(first, copy[1]))
    if clash or separation(first, far) > _PRECESSED:
        raise PtacancelError(
            f"{first.name} in {copies[0][0]} ({first.source.path}) and {far.name} in {release} "
            f"({far.source.path}) share a name but lie {np.degrees(separation(first, far)):.2g} "
            "degrees apart. Correct the position or the name, or exclude one."
        )


def names_for(request: str, names: Sequence[str]) -> list[str]:
    """Those of a release that a request for the whole array means."""
    loosely = [name for name in names if could_be_one(request, name)]
    return matching_names(request, names) or (loosely if len(loosely) == 1 else [])
