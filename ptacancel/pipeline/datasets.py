"""A pulsar of the array: its part in each release, and the red noise that they share."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.noise.model import Spectrum
from ptacancel.noise.sharing import (
    RED,
    by_release,
    is_red,
    labelled,
    red_fields,
    shared_basis,
    spectrum_keys,
)
from ptacancel.pipeline.parts import Findings, Part
from ptacancel.running.cache import key_of


@dataclass(frozen=True)
class Dataset:
    name: str
    parts: tuple[Part, ...]  # the longest first
    array_span: float
    red: Mapping[str, float] = field(default_factory=dict)  # fields of its spectrum, if known
    awaits_refit: bool = False

    def key(self, *more: object) -> str:
        """For the cache, of anything that follows from the dataset and `more`."""
        return key_of(self.name, [part.key() for part in self.parts], dict(self.red), *more)

    @property
    def direction(self) -> np.ndarray:
        return self.parts[0].entry.direction

    @property
    def start(self) -> float:
        return min(part.entry.start for part in self.parts)

    @property
    def end(self) -> float:
        return max(part.entry.end for part in self.parts)

    @property
    def shares_red(self) -> bool:
        """If not, it has one part, whose own noise model says all."""
        return self.parts[0].red_span is not None

    def shared_red(self, stated: Sequence[Spectrum | None]) -> Spectrum | None:
        """What it has been given, or else what the longest part that has any `stated`."""
        own = next(filter(None, stated), None)
        if not self.red:
            return own
        fields = {"log10_amplitude": own.log10_amplitude, "gamma": own.gamma} if own else {}
        if len(fields := fields | dict(self.red)) < 2:
            raise PtacancelError(f"{self.name}: its red_noise needs log10_A and gamma. Give both.")
        return Spectrum(shared_basis(self.array_span), fields["log10_amplitude"], fields["gamma"])

    def sorted_by_part(
        self, values: Mapping[str, Any], releases: Sequence[str] = ()
    ) -> tuple[list[dict[str, Any]], dict[str, float]]:
        """Keys for the whole pulsar as those of each part, and the fields of its red noise.

        Keys of the other `releases` are passed over.
        """
        names = [part.release for part in self.parts]
        own, rest = by_release(values, [*filter(None, names), *releases])
        stray = {key: value for key, value in rest.items() if not is_red(key)}
        if any(stray) and len(names) > 1:
            example = f"{self.name}_{names[0]}_{max(stray, key=bool)}"
            raise PtacancelError(
                f"{self.name} is in {listing(names)}, and its noise keys do not say which they are "
                f"for: {listing(stray, 3)}. Give them as that release's own 'noise', or write them "
                f"as {example}."
            )
        return [stray | own.get(name, {}) for name in names], red_fields(rest)

    def overridden(self, values: Mapping[str, float]) -> "Dataset":
        """With values from a chain on top of its own."""
        each, red = self.sorted_by_part(values) if self.shares_red else ([dict(values)], {})
        pairs = zip(self.parts, each, strict=True)
        parts = tuple(dataclasses.replace(part, overrides=own) for part, own in pairs)
        return dataclasses.replace(self, parts=parts, red={**self.red, **red})

    def dictionary(self, each: Sequence[Mapping[str, Any]], red: Spectrum | None) -> dict[str, Any]:
        """Each part's values, and the shared red noise, as --noise reads them."""
        values = spectrum_keys(RED, red) if red and self.shares_red else {}
        for part, own in zip(self.parts, each, strict=True):
            values |= labelled(part.release, own)
        return {f"{self.name}_{key}".rstrip("_"): value for key, value in values.items()}

    def pooled(self, findings: Sequence[Findings]) -> Findings:
        """Each part's, with its notes under its release's name."""
        pairs = zip(self.parts, findings, strict=True)
        notes = sum((own.notes.of(part.release) for part, own in pairs), Notes())
        clipped = sorted((toa for own in findings for toa in own.clipped), key=lambda toa: toa.mjd)
        terms = tuple(dict.fromkeys(term for own in findings for term in own.unmodelled))
        return Findings(notes, findings[0].clipped if len(findings) == 1 else tuple(clipped), terms)

    @property
    def notes(self) -> Notes:
        """Those of reading its files."""
        return self.pooled([Findings(part.entry.notes) for part in self.parts]).notes
