"""The releases of a join in words."""

from collections import defaultdict

from ptacancel.analysis.cross_checks import CrossCheck, Owner
from ptacancel.core.errors import counted, joined
from ptacancel.core.statistics import KERNEL_BLIND, STANDARD
from ptacancel.output.wording.bounds import duration
from ptacancel.results.releases import ALONE, WITHOUT, Releases

RELEASES_QUESTION = "Do the releases agree?"


def describe_owner(owner: Owner) -> str:
    return {
        "release": f"the release {owner.name}",
        "site": f"the clock of {owner.name}",
        "pulsar": "that pulsar's own data or noise model",
    }[owner.kind]


def _subsets(found: Releases) -> list[str]:
    lines = []
    for statistic, label in ((STANDARD, "standard S/N"), (KERNEL_BLIND, "S/N after cancelling")):
        snrs = {
            selection: [
                (each.release, f"{each.estimates[statistic].snr:.1f}")
                for each in found.subsets
                if each.selection == selection and statistic in each.estimates
            ]
            for selection in (ALONE, WITHOUT)
        }
        clauses = [joined(f"{snr} in {name} alone" for name, snr in snrs[ALONE])]
        if sum(each.selection == ALONE for each in found.subsets) > 2:
            clauses.append(joined(f"{snr} without {name}" for name, snr in snrs[WITHOUT]))
        if any(clauses):
            lines.append(f"The {label} is {'; '.join(filter(None, clauses))}.")
    return lines and [*lines, "These carry no verdict; run a release alone to have it judged."]


def _disagreement(checks: list[CrossCheck]) -> str:
    """Of checks that have one owner."""
    owner, rivals = checks[0].owner, checks[0].rivals
    assert owner is not None
    where = joined(
        f"{each.pulsar} ({' and '.join(each.releases)}, {duration(each.rms)})" for each in checks
    )
    others = " or ".join(map(describe_owner, rivals))
    if owner.kind == "pulsar":
        untested = f", though too few pulsars test {others}" if rivals else ""
        return (
            f"The difference in {where} is in no other pulsar, so it likely lies in "
            f"{describe_owner(owner)}{untested}."
        )
    tie = f" The data cannot tell that from {others}." if rivals else ""
    return f"The difference in {where} is shared, and likely lies in {describe_owner(owner)}.{tie}"


def describe_checks(found: Releases) -> list[str]:
    made = [each for each in found.checks if each.dof]
    if not made:
        return ["No two releases see one pulsar over the same years, so none checks another."]
    shared = {each.pulsar for each in made}
    by_owner = defaultdict(list)
    for each in (each for each in made if each.disagrees):
        assert each.owner is not None
        by_owner[each.owner.kind == "pulsar" or each.owner, each.rivals].append(each)
    if not by_owner:
        return [f"The releases agree on the {counted(len(shared), 'pulsar')} that they share."]
    wrong = {each.pulsar for each in made if each.disagrees}
    lead = (
        f"The releases disagree, beyond their stated noise, on {len(wrong)} of the "
        f"{counted(len(shared), 'pulsar')} that they share."
    )
    return [lead, *map(_disagreement, by_owner.values())]


def describe_releases(found: Releases) -> list[str]:
    return [*describe_checks(found), *_subsets(found)]
