"""Releases check each other: two views of one pulsar differ by no red noise, ephemeris error or
background, so their difference tests the releases and their clocks."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # its subpackages load on first use

from ptacancel.analysis.significance import THRESHOLD
from ptacancel.array.band import Band
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.treatment import LARGEST_ERROR, STEEP_INDEX

_MOST_MODES = 32  # of one difference
_SCALES = (2, 4, 8, 16, _MOST_MODES)  # the slowest modes are tested in sets of these sizes
_INDEX = 3.0  # of the differences that are looked for
_EXCESS_INDICES = (1.0, _INDEX, 5.0)
_EXCESS_RMS = np.append(0, np.logspace(-8.5, -4, 46))  # s
_SHARED_SNR = 3.5  # for a difference to be found in several pulsars
_OWN_SNR = 1.5  # for one pulsar to take part in it
_RIVAL = 0.85  # of the best S/N
_RULED_OUT = 3.0  # the S/N that the other pulsars would have given, had it been shared


@dataclass(frozen=True)
class Owner:
    kind: str  # "release", "site" or "pulsar"
    name: str


@dataclass(frozen=True)
class CrossCheck:
    """Two releases' views of one pulsar, over the time that both cover."""

    pulsar: str
    releases: tuple[str, ...]
    chi2: float
    dof: int  # zero if they share too little time
    p_value: float
    rms: float  # s, of the power law that best describes the difference
    disagrees: bool = False  # allowing for the number of checks
    owner: Owner | None = None
    rivals: tuple[Owner, ...] = ()  # those that the data cannot tell from the owner


@dataclass(frozen=True)
class Views:
    """A pulsar's parts by release. `misfit` is its chi-squared per TOA, if that is above one."""

    name: str
    parts: Mapping[str, ReducedPulsar]
    misfit: float = 1.0


class Difference:
    """The slowest combinations of several parts' rows that no common signal reaches.

    `data` and the responses have unit noise.
    """

    def __init__(self, parts: Mapping[str, ReducedPulsar], misfit: float) -> None:
        self.parts, self.band = parts, next(iter(parts.values())).band
        frames, responses = zip(*(np.linalg.qr(p.in_band) for p in parts.values()), strict=True)
        common = np.vstack(responses) @ self.band.error_factor(np.inf, STEEP_INDEX)
        left, strengths, _ = np.linalg.svd(common)
        blind = left[:, np.count_nonzero(strengths > 0.1) :]
        largest = self.band.error_factor(LARGEST_ERROR, _INDEX)
        apart = blind.T @ scipy.linalg.block_diag(*(each @ largest for each in responses))
        left, strengths, _ = np.linalg.svd(apart, full_matrices=False)
        count = min(np.count_nonzero(strengths > 10), _MOST_MODES * (len(parts) - 1))
        modes = blind @ left[:, :count] / np.sqrt(misfit)
        blocks = np.split(modes, np.cumsum([len(each) for each in responses])[:-1])
        self.rows = {name: (q @ own).T for name, q, own in zip(parts, frames, blocks, strict=True)}
        self.data = np.sum([self.rows[name] @ part.data for name, part in parts.items()], axis=0)

    def of_release(self, release: str) -> np.ndarray:
        """The response to the band's basis in one release alone."""
        return self.rows[release] @ self.parts[release].in_band

    def of_site(self, site: str) -> np.ndarray:
        total = np.zeros((len(self.data), self.band.size))
        for name, part in self.parts.items():
            if site in part.sites:
                own = np.hsplit(part.sites_in_band, len(part.sites))[part.sites.index(site)]
                total += self.rows[name] @ own
        return total

    def p_value(self) -> float:
        sizes = sorted({min(size, len(self.data)) for size in _SCALES} - {0})
        tails = [scipy.special.chdtrc(size, np.sum(self.data[:size] ** 2)) for size in sizes]
        return float(min(1, len(sizes) * min(tails))) if sizes else 1.0

    def excess(self) -> tuple[float, np.ndarray]:
        """The likeliest power law in any one release: its rms, and the rows that whiten it."""
        best = 0.0, 0.0, np.eye(len(self.data))
        for release, index in itertools.product(self.parts, _EXCESS_INDICES):
            factor = self.of_release(release) @ _unit_error(self.band, index)
            strengths, modes = np.linalg.eigh(factor @ factor.T)
            variances = 1 + np.outer(_EXCESS_RMS**2, strengths.clip(0))
            costs = np.sum((self.data @ modes) ** 2 / variances + np.log(variances), axis=1)
            if (gain := costs[0] - costs[at := costs.argmin()]) > best[0]:
                best = gain, float(_EXCESS_RMS[at]), (modes / np.sqrt(variances[at])).T
        return best[1:]


def _unit_error(band: Band, index: float) -> np.ndarray:
    return band.error_factor(LARGEST_ERROR, index) / LARGEST_ERROR


@dataclass(frozen=True)
class _Suspect:
    """An error that several pulsars' differences would share, and their correlation under it."""

    owner: Owner
    snr: float
    each: Mapping[str, float]  # the S/N of each pulsar against all the others
    expected: Mapping[str, float]  # the same, had this error made that pulsar's difference


def _suspects(differences: Mapping[str, Difference]) -> Iterator[_Suspect]:
    """Each pulsar's own difference counts as its noise, so only what they share is evidence."""
    excess = {name: each.excess() for name, each in differences.items()}
    templates: dict[tuple[Owner, bool], dict[str, np.ndarray]] = {}
    for name, each in differences.items():
        unit, whitening = _unit_error(each.band, _INDEX), excess[name][1]
        for release, part in each.parts.items():
            clock, owner = whitening @ each.of_release(release) @ unit, Owner("release", release)
            templates.setdefault((owner, False), {})[name] = clock
            templates.setdefault((owner, True), {})[name] = np.kron(part.direction, clock)
        for site in sorted({site for part in each.parts.values() for site in part.sites}):
            seen = whitening @ each.of_site(site) @ unit
            templates.setdefault((Owner("site", site), False), {})[name] = seen
    for (owner, _), columns in templates.items():
        pulls = np.array([c.T @ (excess[n][1] @ differences[n].data) for n, c in columns.items()])
        products = pulls @ pulls.T
        variances = np.array(
            [[np.sum((a @ b.T) ** 2) for a in columns.values()] for b in columns.values()]
        )
        for matrix in (products, variances):
            np.fill_diagonal(matrix, 0)
        spreads = np.sqrt(variances.sum(axis=1)) + 1e-300
        yield _Suspect(
            owner,
            float(products.sum() / (np.sqrt(2 * variances.sum()) + 1e-300)),
            dict(zip(columns, products.sum(axis=1) / spreads, strict=True)),
            {n: excess[n][0] ** 2 * spread for n, spread in zip(columns, spreads, strict=True)},
        )


def _owners(name: str, pair: Difference, suspects: Sequence[_Suspect]) -> list[Owner]:
    """The likeliest first, and then those that the data cannot tell from it."""
    reach = max(np.linalg.norm(pair.of_release(release)) for release in pair.parts)

    def is_in_pair(owner: Owner) -> bool:
        if owner.kind == "release":
            return owner.name in pair.parts
        return bool(np.linalg.norm(pair.of_site(owner.name)) > 0.3 * reach)

    possible = [each for each in suspects if name in each.each and is_in_pair(each.owner)]
    shared = [each for each in possible if each.snr > _SHARED_SNR and each.each[name] > _OWN_SNR]
    if shared:
        shared.sort(key=lambda each: (-round(each.snr, 3), each.owner.kind != "site"))
        return list(dict.fromkeys(s.owner for s in shared if s.snr > _RIVAL * shared[0].snr))
    tested = {each.owner for each in possible if each.expected[name] > _RULED_OUT}
    untested = dict.fromkeys(each.owner for each in possible if each.owner not in tested)
    return [Owner("pulsar", name), *untested]


def cross_checks(pulsars: Sequence[Views]) -> tuple[CrossCheck, ...]:
    """One for each pair of releases in each pulsar."""
    pairs = [
        (views.name, Difference({name: views.parts[name] for name in pair}, views.misfit))
        for views in pulsars
        for pair in itertools.combinations(views.parts, 2)
    ]
    wrong = [pair.p_value() * len(pairs) < THRESHOLD for _, pair in pairs]
    suspects = []
    if any(wrong):
        every = {views.name: Difference(views.parts, views.misfit) for views in pulsars}
        suspects = list(_suspects({name: each for name, each in every.items() if len(each.data)}))
    checks = []
    for (name, pair), disagrees in zip(pairs, wrong, strict=True):
        owners = _owners(name, pair, suspects) if disagrees else []
        test = float(pair.data @ pair.data), len(pair.data), pair.p_value(), pair.excess()[0]
        verdict = disagrees, next(iter(owners), None), tuple(owners[1:])
        checks.append(CrossCheck(name, tuple(pair.parts), *test, *verdict))
    return tuple(checks)
