"""A pulsar's TOAs with its DM and scattering noise kept apart, so that they can be changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptacancel.array.reduction import ReducedPulsar
from ptacancel.array.whitening import Whitened
from ptacancel.core.fourier import sinusoids
from ptacancel.core.linalg import marginalise
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import NoiseModel, Spectrum

SAMPLED = ("dm_gp", "chrom_gp")
_UNIT = -13.0, 2.0  # the law that scales the columns: any will do


@dataclass(frozen=True)
class ChromaticRows:
    """Rows that are white under all the other noise, with these columns in turn.

    They are a sine and a cosine for each achromatic frequency, those of each chromatic process,
    the band's basis at each site, and the residuals. Each but the last is per second.
    """

    names: tuple[str, ...]  # of the processes, as their keys start
    spectra: tuple[Spectrum, ...]  # as stated
    rows: np.ndarray


def chromatic_rows(
    reduced: ReducedPulsar, parts: Sequence[tuple[str, Pulsar, NoiseModel]], frequencies: np.ndarray
) -> ChromaticRows | None:
    """Each part has the prefix of its keys. None if no part has such a power law."""
    laws = [
        {n: s for n, s in noise.spectra.items() if n in SAMPLED and s.shape is None}
        for _, _, noise in parts
    ]
    if not any(laws):
        return None
    widths = [sum(len(spectrum.rms) for spectrum in own.values()) for own in laws]
    starts = 2 * len(frequencies) + np.cumsum([0, *widths])
    size = starts[-1] + len(reduced.sites) * reduced.band.size + 1
    blocks = []
    for index, (_, pulsar, noise) in enumerate(parts):
        rows = _rows(reduced, pulsar, noise, laws[index], frequencies)
        places = np.r_[: starts[0], starts[index] : starts[index + 1], starts[-1] : size]
        blocks.append(np.zeros((len(rows), size)))
        blocks[-1][:, places] = rows
    pairs = zip(parts, laws, strict=True)
    named = {prefix + name: law for (prefix, _, _), own in pairs for name, law in own.items()}
    return ChromaticRows(tuple(named), tuple(named.values()), np.vstack(blocks))


def _rows(
    reduced: ReducedPulsar,
    pulsar: Pulsar,
    noise: NoiseModel,
    laws: dict[str, Spectrum],
    frequencies: np.ndarray,
) -> np.ndarray:
    units = {name: Spectrum(law.frequencies, *_UNIT, law.above) for name, law in laws.items()}
    varied = [replace(p, spectrum=units[p.name]) for p in noise.processes if p.name in laws]
    fixed = [p for p in noise.processes if p.name not in (*laws, "red_noise")]
    sites, numbers = np.unique(pulsar.sites, return_inverse=True)
    white = Whitened(pulsar, noise, varied + fixed, numbers)
    rms = np.concatenate([np.zeros(0), *(unit.rms for unit in units.values())])
    basis, at = reduced.band.basis(white.cell_times), sites[white.cell_groups]
    errors = np.hstack([basis * (at == site)[:, None] for site in reduced.sites])
    columns = [
        white.signal(sinusoids(white.cell_times, frequencies)),
        white.random[:, : len(rms)] / rms.clip(1e-300),
        white.signal(errors),
        white.data,
    ]
    return marginalise(white.free, white.random[:, len(rms) :], np.column_stack(columns))
