"""The array day by day, with smooth noise in each pulsar and in each shared series."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ptacancel.analysis.audit.basis import Cosines
from ptacancel.array.patterns import Patterns
from ptacancel.array.visits import Visits
from ptacancel.core.lazy import cached_property
from ptacancel.core.sites import TIED
from ptacancel.core.sources import REFERENCES, ErrorSource, Sightlines, SiteClocks
from ptacancel.core.treatment import Treatment

_LEAST_VARIANCE = 1e-21  # s^2, of a shared coefficient; it is divided by
_LEAST_DRIFT = 2e-8  # s; so that a site's slow drift is not all credited to a step
_ROUNDING = 1e-13  # of a diagonal, added so that the matrix stays positive


@dataclass(frozen=True)
class SharedMaser(ErrorSource):
    """What the tied sites have in common, so that each is the other's best reference."""

    name, stem, noun, by_site = "maser", "maser", "shared maser", True

    @property
    def labels(self) -> dict[str, str]:
        return {"shared maser": " and ".join(TIED)}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return np.isin(sightlines.sites, TIED)[:, None].astype(float)


class Track:
    """A pulsar's visits, with their products with the basis on each of its sightlines in turn.

    Its own smooth processes are one in all its TOAs and, if it has several sites, one in each's.
    """

    def __init__(self, visits: Visits, basis: Cosines) -> None:
        self.visits, self.sites = visits, np.unique(visits.sites).tolist()
        values = basis(visits.times)
        self.columns = np.hstack([values * (visits.sites == s)[:, None] for s in self.sites])
        self.weighted = visits.precision(self.columns)
        self.gram = self.columns.T @ self.weighted
        self.diagonal = visits.white.diagonal() - np.sum(visits.lost**2, axis=1)
        self.n_processes = 1 + len(self.sites) * (len(self.sites) > 1)

    def of_processes(self, rows: np.ndarray) -> np.ndarray:
        """From an array with a row for each of `columns`, that for its own processes' terms."""
        if self.n_processes == 1:
            return rows
        return np.concatenate([sum(np.split(rows, len(self.sites))), rows])


class Network:
    """The pulsars, and the sources that they share: the references and each site's clock."""

    def __init__(self, visits: Sequence[Visits], sites: tuple[str, ...], basis: Cosines) -> None:
        self.basis, self.sites = basis, sites
        self.tracks = [Track(own, basis) for own in visits]
        # A lone site's clock is the common one.
        sources = [s for s in REFERENCES if len(sites) > 1 or s != SiteClocks(sites).at_one_site]
        sources += [SharedMaser()] * (set(TIED) < set(sites))
        self.treatment = Treatment.exact([*sources, SiteClocks(sites)])
        directions = np.array([own.direction for own in visits])
        sightlines = Sightlines.of(directions, [track.sites for track in self.tracks])
        self.patterns = Patterns(self.treatment, sightlines)

    def place(self, site: str) -> int:
        """Of its series among those that are shared."""
        return len(self.treatment.series) - len(self.sites) + self.sites.index(site)

    def places(self, site: str) -> list[int]:
        """Of all that make up its clock error: its own, and that of any maser that it shares."""
        shared = site in TIED and SharedMaser() in self.treatment.sources
        return [self.place(site), *(self.treatment.places(SharedMaser()) if shared else ())]


@dataclass(frozen=True)
class Noise:
    """What is added to the stated noise. Variances are of the basis's coefficients, in s^2."""

    own: list[np.ndarray]  # for each pulsar, (processes x basis,)
    shared: np.ndarray  # (series, basis)
    scales: np.ndarray  # (pulsars,): multiplies the stated covariance

    @classmethod
    def least(cls, network: Network, background: np.ndarray) -> "Noise":
        """Nothing but a background's variances in each pulsar, and a slight drift at each site."""
        own = [
            np.pad(background, (0, (t.n_processes - 1) * len(background))) for t in network.tracks
        ]
        shared = np.zeros((len(network.treatment.series), len(background)))
        shared[-len(network.sites) :] = network.basis.at_bound(_LEAST_DRIFT)
        return cls(own, shared, np.ones(len(own)))


class Weighing:
    """A track's precision with its own smooth processes integrated out."""

    def __init__(self, track: Track, variances: np.ndarray, scale: float) -> None:
        self.track, self.scale = track, scale
        self._used = used = np.flatnonzero(variances > 0)
        rms, crossed = np.sqrt(variances[used]), track.of_processes(track.gram)[used] / scale
        matrix = track.of_processes(crossed.T)[used] * rms * rms[:, None]
        lower = np.linalg.cholesky(matrix + np.diag(1 + _ROUNDING * np.abs(np.diag(matrix))))
        self._root = scipy.linalg.solve_triangular(lower, np.diag(rms), lower=True)
        self.log_determinant = 2 * np.log(np.diag(lower)).sum()
        self.absorbed = self._root @ crossed
        self.gram = track.gram / scale - self.absorbed.T @ self.absorbed

    def products(self, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the track's columns, and the whitened part that its own processes take."""
        plain = self.track.columns.T @ weighted / self.scale
        taken = self._root @ self.track.of_processes(plain)[self._used]
        return plain - self.absorbed.T @ taken, taken

    def __call__(self, weighted: np.ndarray) -> np.ndarray:
        """Columns times the precision, from the same times the stated one."""
        return weighted / self.scale - self.lost @ self.products(weighted)[1]

    @cached_property
    def lost(self) -> np.ndarray:
        """The precision is the stated one over `scale`, less this times its transpose."""
        own = self.track.of_processes(self.track.weighted.T)[self._used]
        return own.T @ (self._root.T / self.scale)

    @cached_property
    def weighted(self) -> np.ndarray:
        """The track's columns times the precision."""
        return self.track.weighted / self.scale - self.lost @ self.absorbed


class Model:
    """K, the array's precision with all the smooth noise integrated out.

    Its methods take columns for each pulsar that are already multiplied by the stated precision,
    which is the form that the data are in.
    """

    def __init__(self, network: Network, noise: Noise) -> None:
        self.network, self.noise = network, noise
        self.pulsars = list(map(Weighing, network.tracks, noise.own, noise.scales))
        self.present = np.ones(len(self.pulsars))
        self._factorise()

    def _factorise(self) -> None:
        shape, patterns = self.noise.shared.shape, self.network.patterns
        grams = [
            p.gram if here else 0 * p.gram
            for p, here in zip(self.pulsars, self.present, strict=True)
        ]
        blocks = np.zeros(shape * 2)
        for (row, column), block in patterns.summed_grams(grams, shape[1]).items():
            blocks[column, :, row] = block.T
        self.rms = np.sqrt(np.maximum(self.noise.shared, _LEAST_VARIANCE)).ravel()
        matrix = blocks.reshape(len(self.rms), -1) * self.rms * self.rms[:, None]
        np.einsum("ii->i", matrix)[:] += 1 + _ROUNDING * np.abs(matrix.diagonal())
        self.lower = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)

    def changed(self, shared: np.ndarray | None = None, without: int | None = None) -> "Model":
        """With other shared variances, or with one pulsar's data left out."""
        other = copy.copy(self)
        if shared is not None:
            other.noise = Noise(self.noise.own, shared, self.noise.scales)
        other.present = self.present * (np.arange(len(self.pulsars)) != without)
        other._factorise()
        return other

    def with_series(self, place: int, variances: np.ndarray) -> "Model":
        shared = self.noise.shared.copy()
        shared[place] = variances
        return self.changed(shared)

    def whiten(self, products: np.ndarray) -> np.ndarray:
        """From products with the shared series, (series x basis, ...), the part that K loses."""
        scaled = (products.T * self.rms).T
        return scipy.linalg.solve_triangular(self.lower, scaled, lower=True, check_finite=False)

    def covariance(self) -> np.ndarray:
        """Of the shared coefficients given the data, in units of their rms."""
        inverse = np.tril(scipy.linalg.lapack.dpotri(self.lower, lower=1)[0])
        return inverse + np.tril(inverse, -1).T

    def _pooled(self, weighted: Sequence[np.ndarray]) -> np.ndarray:
        products = [
            here * p.products(own)[0]
            for p, own, here in zip(self.pulsars, weighted, self.present, strict=True)
        ]
        rest = products[0].shape[1:]
        lines = np.concatenate(products).reshape(-1, len(self.network.basis), *rest)
        return self.whiten(
            np.tensordot(self.network.patterns.matrix, lines, (0, 0)).reshape(-1, *rest)
        )

    def series(self, weighted: Sequence[np.ndarray]) -> np.ndarray:
        """The likeliest shared coefficients: (series, basis, ...)."""
        unit = scipy.linalg.solve_triangular(
            self.lower, self._pooled(weighted), lower=True, trans="T", check_finite=False
        )
        return (unit.T * self.rms).T.reshape(*self.noise.shared.shape, *unit.shape[1:])

    def __call__(self, weighted: Sequence[np.ndarray]) -> list[np.ndarray]:
        """K times the columns."""
        delays = self.network.patterns.delays(self.series(weighted))
        parts = zip(self.pulsars, weighted, delays, self.present, strict=True)
        return [here * p(own - p.track.weighted @ delay) for p, own, delay, here in parts]

    def log_likelihood(self, weighted: Sequence[np.ndarray]) -> float:
        """Up to a constant that depends on the `scales`."""
        parts = zip(self.pulsars, weighted, strict=True)
        own = sum(np.sum(p.products(y)[1] ** 2) - p.log_determinant for p, y in parts)
        shared = np.sum(self._pooled(weighted) ** 2) - 2 * np.log(np.diag(self.lower)).sum()
        return float(own + shared) / 2
