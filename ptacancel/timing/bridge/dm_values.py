"""DM values that were measured, and that a par file holds fixed.

Their errors then count as noise of the TOAs. Where they were measured from the same TOAs and the
same solar wind, the pulsars share those errors, which can pass for an ephemeris error.
"""

from ptacancel.core.errors import Notes
from ptacancel.timing.formats.parfile import Par, ParLine
from ptacancel.timing.formats.timfile import Tim


def _held(par: Par) -> list[ParLine]:
    lines = par.matching("DMMODEL") or par.matching(r"DMX_\d+")  # the first replaces the others
    return [line for line in lines if line.words and not line.fitted]


def free_dm_values(par: Par, notes: Notes) -> None:
    for line in _held(par):
        line.words = [line.value, "1"]
        notes.adapt("the DM values that the par file holds are fitted, as asked")


def held_dm_values(par: Par, tim: Tim, notes: Notes) -> int:
    """How many, with a warning. One alone may be held, since the DM itself stands in for it."""
    lines = _held(par)
    count = len(par.matching("DMOFF|_DM")) if lines and lines[0].key == "DMMODEL" else len(lines)
    remedy = "--fit-dm fits them"
    if count < 2 and "dm" in tim.flags:
        count, remedy = len(set(tim.flags["dm"]) - {""}), "they are the TOAs' -dm flags"
    if count < 2:
        return 0
    notes.warn(f"measured DM values are held fixed, so their errors count as signal; {remedy}")
    return count
