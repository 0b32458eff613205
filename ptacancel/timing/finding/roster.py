"""Which pulsars make up the array, and whether they belong together."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ptacancel.core.errors import Notes, PtacancelError, counted, listing, suggestion
from ptacancel.core.names import matching_names
from ptacancel.core.slips import NAME_TOLERANCE, STRAY_GAP, degrees_from_name
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.finding.identity import names_for, same_pulsar

_PREFERENCE = ("par", "feather", "hdf5")


def chosen_names(names: Sequence[str], wanted: Sequence[str], unwanted: Sequence[str]) -> set[str]:
    def resolve(requests: Sequence[str], option: str) -> set[str]:
        found: set[str] = set()
        for request in requests:
            matches = set(matching_names(request, names))
            if len(matches) != 1:
                problem = f"could be {listing(sorted(matches))}" if matches else "is not an input"
                hint = suggestion(request, names) or f" The pulsars are {listing(sorted(names))}."
                raise PtacancelError(f"{option}: {request} {problem}.{hint}")
            found |= matches
        return found

    chosen = resolve(wanted, "--pulsars") if wanted else set(names)
    chosen -= resolve(unwanted, "--exclude")
    if not chosen:
        raise PtacancelError("--pulsars and --exclude leave no pulsar. Loosen them.")
    return chosen


def chosen_across(
    names: Mapping[str, Sequence[str]], wanted: Sequence[str], unwanted: Sequence[str]
) -> dict[str, set[str]]:
    """The same for each release of a join. RELEASE:PULSAR means that release's copy alone."""

    def resolve(requests: Sequence[str], option: str) -> set[tuple[str, str]]:
        found: set[tuple[str, str]] = set()
        for request in requests:
            release, _, name = request.rpartition(":")
            if release and release not in names:
                raise PtacancelError(
                    f"{option}: {request} names no release. They are {listing(names)}."
                )
            searched = {release: names[release]} if release else names
            matches = {(r, n) for r, own in searched.items() for n in names_for(name, own)}
            if not matches:
                every = sorted({each for own in searched.values() for each in own})
                hint = suggestion(name, every) or f" The pulsars are {listing(every)}."
                raise PtacancelError(f"{option}: {request} is not an input.{hint}")
            found |= matches
        return found

    everything = {(release, name) for release, own in names.items() for name in own}
    chosen = resolve(wanted, "--pulsars") if wanted else everything
    chosen -= resolve(unwanted, "--exclude")
    if not chosen:
        raise PtacancelError("--pulsars and --exclude leave no pulsar. Loosen them.")
    return {release: {name for own, name in chosen if own == release} for release in names}


def distinct_pulsars(entries: Sequence[Entry], notes: Notes) -> list[Entry]:
    """Each pulsar once, by name. Of its copies in several formats, the fullest is kept."""
    kept: list[Entry] = []
    for entry in sorted(entries, key=lambda entry: _PREFERENCE.index(entry.source.format)):
        twin = next((other for other in kept if same_pulsar(entry, other)), None)
        if twin is None:
            kept.append(entry)
            continue
        another_format = twin.source.format != entry.source.format and twin.name == entry.name
        if twin.digest != entry.digest and not (another_format and twin.n_toas == entry.n_toas):
            raise PtacancelError(
                f"{twin.name} ({twin.source.path}) and {entry.name} ({entry.source.path}) are "
                "the same pulsar, given twice. Leave one of the files out; or, to join two "
                "releases, give a config for each."
            )
        notes.warn(
            f"{entry.name} is given twice; {twin.source.path.name} is used and "
            f"{entry.source.path.name} is left out"
        )
    return sorted(kept, key=lambda entry: entry.name)


def common_reference(
    entries: Sequence[Entry], kind: str, asked: str | None, notes: Notes
) -> str | None:
    """The array's one 'ephemeris' or 'timescale'; None if no file records it."""
    users: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if kind in entry.model:
            users[entry.model[kind]].append(entry)
    digests = {entry.model.get(f"{kind}_digest") for group in users.values() for entry in group}
    same_file = len(digests) == 1 and None not in digests
    if (len(users) > 1 and not same_file) or len(digests - {None}) > 1:
        groups = "; ".join(f"{k}: {listing((e.name for e in v), 4)}" for k, v in users.items())
        raise PtacancelError(
            f"The pulsars are timed against more than one {kind} ({groups}), so their errors are "
            "not common and cannot be cancelled. Ingest them all with one --ephem and --clock."
        )
    found = next(iter(users), None)
    if asked and found and asked != found:
        raise PtacancelError(
            f"{listing((e.name for e in users[found]), 4)} are already timed against {found}, "
            f"not {asked}. Give their par and tim files to change the {kind}."
        )
    unknown = [entry.name for entry in entries if kind not in entry.model]
    if unknown and (found or asked):
        notes.warn(
            f"the files of {listing(unknown, 4)} do not record their {kind} and cannot be "
            f"retimed; cancelling assumes that it is {found or asked}"
        )
    return found


def check_clock_coverage(
    entries: Sequence[Entry], allow_all: bool, allowed: Sequence[str], notes: Notes
) -> None:
    """Past the end of an observatory's clock file the error is not common, so that stops a run."""
    short: dict[tuple[str, float, float, bool], Counter[str]] = defaultdict(Counter)
    dates: dict[str, list[float]] = defaultdict(list)
    for entry in entries:
        for clock in entry.model.get("clock_coverage", []):
            if clock["toas_outside"]:
                harmless = clock["common"] or clock.get("accepted", False)  # at ingest
                span = (clock["file"], clock["first_mjd"], clock["last_mjd"], harmless)
                short[span][entry.name] += clock["toas_outside"]
                dates[clock["file"]] += clock.get("mjds_outside") or []
    accepted, errors = {Path(name).name.lower() for name in allowed}, []
    for (file, first, last, harmless), counts in short.items():
        when = f", from MJD {min(dates[file]):.1f} to {max(dates[file]):.1f}" if dates[file] else ""
        pulsars = listing(
            (f"{name} ({counted(count, 'TOA')})" for name, count in counts.items()), 30
        )
        covered = f"covers MJD {first:.0f} to {last:.0f}"
        text = f"the clock file {file} {covered}, which leaves out {pulsars}{when}"
        if harmless or allow_all or accepted & {file.lower(), Path(file).stem.lower()}:
            notes.warn(f"{text}; its nearest value is used")
        else:
            early = dates[file] and max(dates[file]) < first
            side, wanted = ("Before the start", "longer") if early else ("Past the end", "newer")
            errors.append(
                f"{side} of a clock file: {text}. Get a {wanted} file, or accept its nearest "
                f"value with --extrapolate-clock {shlex.quote(file)} (--allow-clock-extrapolation: "
                "of every file)."
            )
    if errors:
        raise PtacancelError("\n".join(errors))


def check_dates(entries: Sequence[Entry], allow: bool, notes: Notes) -> None:
    """One mistyped date can stretch the span, and with it every frequency and noise model."""
    start, end = min(e.usual_start for e in entries), max(e.usual_end for e in entries)
    errors = []
    for entry in (entry for entry in entries if entry.stray_dates):
        lines = entry.model.get("stray_lines") or [entry.source.path.name]
        text = (
            f"{entry.name} has {counted(len(entry.stray_dates), 'TOA')} over five years from all "
            f"its others, at MJD {listing((f'{mjd:.2f}' for mjd in entry.stray_dates), 3)} "
            f"({listing(lines, 3)})"
        )
        if not allow and (entry.start < start - STRAY_GAP or entry.end > end + STRAY_GAP):
            errors.append(
                f"{text}, which stretches the whole array's span. Correct or remove the date; if "
                "it is right, give --allow-stray-toas."
            )
        else:
            notes.warn(f"{text}; check the date")
    if errors:
        raise PtacancelError("\n".join(errors))


def check_positions(entries: Sequence[Entry], notes: Notes) -> None:
    for entry in entries:
        if (offset := degrees_from_name(entry.name, entry.direction)) > NAME_TOLERANCE:
            notes.warn(
                f"{entry.name} is {offset:.0f} degrees from the place that its name states; check "
                f"the position in {entry.source.path.name}"
            )
