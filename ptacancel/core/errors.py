"""Errors meant for the user, and notes on what was read."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")


class PtacancelError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


class UsageError(PtacancelError):
    """A wrong option or config key."""


@dataclass
class Notes:
    """What was changed to read an input as meant, and what the user should look at."""

    adaptations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def adapt(self, text: str) -> None:
        if text not in self.adaptations:
            self.adaptations.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def extend(self, other: "Notes") -> None:
        both = self + other
        self.adaptations, self.warnings = both.adaptations, both.warnings

    def of(self, release: str) -> "Notes":
        """Saying which release they concern, if it has a name."""
        kinds = self.adaptations, self.warnings
        return Notes(*([in_release(release, text) for text in kind] for kind in kinds))

    def __add__(self, other: "Notes") -> "Notes":
        return Notes(
            list(dict.fromkeys(self.adaptations + other.adaptations)),
            list(dict.fromkeys(self.warnings + other.warnings)),
        )


def in_release(release: str, text: str) -> str:
    return f"[{release}] {text}" if release else text


@contextlib.contextmanager
def within(release: str) -> Iterator[None]:
    """Errors say which release they concern."""
    try:
        yield
    except PtacancelError as error:
        if not release:
            raise
        raise type(error)(in_release(release, str(error))) from error


def suggestion(word: str, choices: Iterable[str]) -> str:
    """' Did you mean ...?' if one of the choices is close, else nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, with a count in place of a long tail."""
    texts = [str(item) for item in items]
    tail = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + tail


def joined(items: Iterable[str]) -> str:
    """As in 'a, b and c'."""
    texts = list(items)
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def named(given: object, known: Mapping[str, Item], noun: str, otherwise: str) -> Item:
    """One of the `known`, in any case, or an error that says what else may be given."""
    if (name := str(given).lower().replace("-", "_")) not in known:
        raise UsageError(
            f"Unknown {noun} '{given}'.{suggestion(name, known)} Give {otherwise}, or one of "
            f"{listing(known)}."
        )
    return known[name]
