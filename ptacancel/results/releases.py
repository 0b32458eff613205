"""What the releases of a join say apart, and of each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.analysis.cross_checks import CrossCheck
from ptacancel.core.statistics import Statistic
from ptacancel.timing.finding.overlap import Overlap

JOINED, ALONE, WITHOUT = "joined", "alone", "without"


@dataclass(frozen=True)
class Subset:
    """Some of the releases, with the join's span and common process."""

    selection: str  # JOINED, or one `release` ALONE, or the array WITHOUT it
    release: str
    n_pulsars: int
    estimates: Mapping[Statistic, Estimate]  # those that it has the pulsars for


@dataclass(frozen=True)
class Releases:
    subsets: tuple[Subset, ...]  # none in check
    checks: tuple[CrossCheck, ...]
    overlaps: Mapping[str, Sequence[Overlap]]  # by pulsar
