"""The audit of the observatories' clocks in words."""

import datetime

from ptacancel.analysis.audit.audit import SiteAudit
from ptacancel.analysis.audit.events import Event
from ptacancel.core.errors import counted, joined, listing
from ptacancel.core.sites import UNNAMED
from ptacancel.output.wording.bounds import duration
from ptacancel.output.wording.shared import describe_doubts, describe_lone_site, probability
from ptacancel.results.series import ReconstructResult

_MJD_ZERO = datetime.date(1858, 11, 17)


def calendar_date(mjd: float) -> str:
    return (_MJD_ZERO + datetime.timedelta(days=int(mjd))).isoformat()


def _size(event: Event) -> str:
    scale, unit, digits = (1e9, "ns", 0) if abs(event.size) < 1e-6 else (1e6, "us", 2)
    return f"{scale * event.size:+.{digits}f} +/- {scale * event.error:.{digits}f} {unit}"


def _when(event: Event) -> str:
    if event.kind == "day":
        return f"on MJD {event.earliest} ({calendar_date(event.mjd)} UTC)"
    return (
        f"near MJD {event.mjd:.0f}, between {calendar_date(event.earliest)} and "
        f"{calendar_date(event.latest)}"
    )


def _owner(event: Event) -> str:
    if event.origin == "equipment":
        return (
            f"Only the equipment named {event.equipment[0]} has it, so the site's clock does not."
        )
    if event.origin == "clock":
        text = (
            "No one receiver or backend explains it, so it is in the site's clock or shared chain."
        )
    elif event.equipment:
        text = f"The data cannot tell the site's clock from {' or '.join(event.equipment[:2])}."
    else:
        text = (
            "The files name no receiver or backend, so the data cannot tell those from the clock."
        )
    if event.rival_sites:
        text += f" The opposite one at {' or '.join(event.rival_sites)} would fit about as well."
    return text


def describe_event(event: Event) -> str:
    judgement, what = event.judgement, "a step" if event.kind == "step" else "a bad day"
    found = f"{what} of {_size(event)} {_when(event)}"
    strength = f"{judgement.sigma_without_one:.1f} sigma without {judgement.rests_on}"
    if judgement.withheld:
        return f"{event.site} may have {found} ({strength}). The verdict is withheld."
    if not judgement.is_claimed:
        return f"{event.site} may have {found}. It is not claimed, since it is only {strength}."
    return (
        f"{event.site} has {found}, in {counted(len(event.pulsars), 'pulsar')} "
        f"({judgement.sigma:.1f} sigma, and {strength}). {_owner(event)}"
    )


def _describe_error(found: SiteAudit) -> str:
    test = found.test
    text = (
        f"An error in the clock of {found.site}, or in what its pulsars share, is detected "
        f"({probability(test.p_value)}, robust {probability(test.robust_p_value)}). It is about "
        f"{duration(found.rms)} rms, with error bars of {duration(found.rms_error)}."
    )
    if test.rival_sites:
        text += f" It could instead be the opposite one at {' or '.join(test.rival_sites)}."
    return text


def describe_sites(found: ReconstructResult) -> list[str]:
    sites = found.audit.sites
    if not sites:
        return [describe_lone_site(UNNAMED)]
    lines = [describe_lone_site(sites[0].site)]
    if len(sites) > 1:
        lines = [_describe_error(each) for each in sites if each.detected]
        if quiet := [s.site for s in sites if not (s.is_significant or s.test.too_few)]:
            lines.append(f"No significant error is found over the whole span at {joined(quiet)}.")
        if small := [each.site for each in sites if each.test.too_few]:
            lines.append(
                f"{listing(small)} saw too few pulsars to tell a clock error from their noise."
            )
    for each in (each for each in sites if each.doubts and (each.is_significant or each.found)):
        events = f", nor {counted(len(each.found), 'possible event')} there" * bool(each.found)
        lines.append(f"No error is claimed at {each.site}{events}. {describe_doubts(each.doubts)}")
    lines += [describe_event(event) for each in sites if not each.doubts for event in each.found]
    if not any(each.events for each in sites):
        lines.append("No step or bad day is claimed in any site's clock.")
    return lines
