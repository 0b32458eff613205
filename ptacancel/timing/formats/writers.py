"""Which program wrote a par file. That decides what it and its tim file mean."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ptacancel.timing.formats.parfile import Par

TEMPO, TEMPO2, PINT = "tempo", "tempo2", "PINT"
_PINT_HEADER = re.compile(
    r"#\s*(Format:\s*(pint|tempo)|PINT_version|Created .*PINT)", re.IGNORECASE
)
# Lines that only one program writes or reads.
_MARKS = {
    TEMPO2: re.compile(
        r"UNITS (TCB|SI)|BINARY T2|TIMEEPH IF99|DILATEFREQ [Y1]|(DM_SERIES|DMMODEL|DMOFF|_DM"
        r"|SATJUMP|FJUMP|CONSTRAIN|NE_SW_IFUNC|EXPEP_\d+|GAUSEP_\d+|TNSHAPELETEVENT|CHROMX_\d+)"
    ),
    PINT: re.compile(r"(CHI2|NE_SW1|PHOFF|CMEPOCH|NHARMS|SWP|(DM|CM)?WXEPOCH|FD\d+JUMP)"),
    TEMPO: re.compile(r"T2CMETHOD TEMPO|(SOLARN0|NPRNT|NDDM)"),
}


@dataclass(frozen=True)
class Writer:
    program: str = PINT
    evidence: str = ""  # empty where nothing says, and PINT is assumed
    emulates_tempo: bool = False  # tempo2 does, below EPHVER 5

    @property
    def is_tempo2(self) -> bool:
        return self.program == TEMPO2

    @property
    def may_be_tempo2(self) -> bool:
        return self.is_tempo2 or not self.evidence

    def __str__(self) -> str:
        reason = self.evidence or "nothing in the par file says who wrote it"
        return f"read as {self.program} reads it ({reason}); see --writer"


@dataclass(frozen=True)
class Reading:
    """The user's say in how par and tim files are read."""

    writer: str = "auto"
    ignored_keys: tuple[str, ...] = ()  # in upper case; they may hold * and ?
    fit_dm: bool = False

    def __contains__(self, key: object) -> bool:
        """Whether a par-file key, a tim-file command or a flag is to be ignored."""
        return any(fnmatchcase(str(key), pattern) for pattern in self.ignored_keys)


def writer_of(par: Par, chosen: str = "auto") -> Writer:
    """`chosen` is the value of --writer."""
    version, emulates = par.get("EPHVER"), False
    if version and chosen in ("auto", TEMPO2):
        emulates = version.value.upper() == "TEMPO1" or (
            version.value.upper() != "TEMPO2" and version.number < 5
        )
    if chosen != "auto":
        program = next(name for name in (TEMPO, TEMPO2, PINT) if name.lower() == chosen)
        return Writer(program, "as asked", emulates)
    if mark := version or par.get("TEMPO1"):
        return Writer(TEMPO2, f"it has {mark}", emulates)
    if _PINT_HEADER.search(par.comments):
        return Writer(PINT, "its header says so")
    for program, pattern in _MARKS.items():
        for line in par.lines:
            if pattern.fullmatch(line.key):
                return Writer(program, f"it has {line.key}")
            if pattern.fullmatch(setting := f"{line.key} {line.value.upper()}"):
                return Writer(program, f"it has {setting}")
    return Writer()
