"""A whole array by dense algebra on its TOAs, written from the definitions."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.core.fourier import sinusoids
from ptacancel.core.sky import hellings_downs
from ptacancel.noise.model import Spectrum
from tests.support import dense_whitening


@dataclass
class Part:
    """TOAs with one timing model, whitened by all their noise but the red."""

    pulsar: object
    whitening: np.ndarray

    @classmethod
    def of(cls, pulsar, noise):
        others = tuple(each for each in noise.processes if each.name != "red_noise")
        return cls(pulsar, dense_whitening(pulsar, dataclasses.replace(noise, processes=others)))


@dataclass
class DenseArray:
    """Each pulsar is a list of parts, which share its red noise."""

    pulsars: list
    reds: list
    band: object

    @classmethod
    def of(cls, prepared):
        datasets = prepared.release.datasets
        parts = [[Part.of(*part.prepare()[:2]) for part in each.parts] for each in datasets]
        return cls(parts, [pulsar.red for pulsar in prepared.pulsars], prepared.reducer.band)

    @property
    def directions(self):
        return np.array([own[0].pulsar.direction for own in self.pulsars])

    def rows(self, function):
        """For each pulsar, its whitened values of a function of its TOAs."""
        return [np.vstack([p.whitening @ function(p.pulsar) for p in own]) for own in self.pulsars]

    @property
    def data(self):
        return np.vstack(self.rows(lambda pulsar: pulsar.residuals[:, None]))[:, 0]

    def process(self, spectra):
        each = (self.rows(lambda p, s=own: s.factor(p.toas))[i] for i, own in enumerate(spectra))
        return scipy.linalg.block_diag(*each)

    def errors(self, treatment):
        def weights(pulsar, series):
            if series == "clock":
                return np.ones(len(pulsar.toas))
            if series.startswith("e_"):
                return np.full(len(pulsar.toas), -pulsar.direction["xyz".index(series[2])])
            return pulsar.sites == series

        columns = [np.zeros((len(self.data), 0))]
        for series, bound in zip(treatment.series, treatment.bounds, strict=True):
            rows = self.rows(
                lambda p, s=series: (
                    weights(p, s)[:, None] * sinusoids(p.toas, self.band.frequencies)
                )
            )
            columns.append(np.vstack(rows) * self.band.error_rms(bound, treatment.gamma))
        return np.hstack(columns)

    def noise(self, common):
        return [self.process(self.reds), self.process([common] * len(self.pulsars))]

    def log_likelihood(self, treatment, common, correlated, red):
        reds = [Spectrum(s.frequencies, *own) for s, own in zip(self.reds, red, strict=True)]
        correlation = hellings_downs(self.directions) if correlated else np.eye(len(reds))
        mixing = np.kron(np.linalg.cholesky(correlation), np.eye(len(common.rms)))
        waves = self.process([common] * len(reds)) @ mixing
        root = root_of([self.process(reds), waves, self.errors(treatment)])
        return (
            -np.sum(np.linalg.solve(root, self.data) ** 2) / 2 - np.log(abs(root.diagonal())).sum()
        )

    def estimate(self, treatment, common, blinded=False):
        """The optimal statistic; `blinded` takes out each pulsar's own power at each frequency."""
        root = root_of([*self.noise(common), self.errors(treatment)])
        waves = np.linalg.solve(root, self.noise(common)[1])
        x, z = waves.T @ np.linalg.solve(root, self.data), waves.T @ waves
        weights = cross = self._cross(common)
        if blinded:
            own = [np.diag(row) for row in np.repeat(np.eye(len(z) // 2), 2, axis=1)]
            overlaps = [[np.sum((z @ a @ z) * b) for a in own] for b in own]
            pulls = [np.sum((z @ cross @ z) * b) for b in own]
            weights = cross - np.tensordot(np.linalg.solve(overlaps, pulls), own, 1)
        return _quadratic(x, weights, z, z @ cross @ z, common)

    def of_combinations(self, treatment, common, weights, pairs, margin):
        """Each column of `weights` is cancelled among its own pulsars; `pairs` weighs them."""
        owners = np.repeat(
            range(len(self.pulsars)), [len(r) for r in self.rows(lambda p: p.toas[:, None])]
        )
        noise, errors, filters = self.noise(common), margin * self.errors(treatment), []
        for column in weights.T:
            rows = column[owners] != 0
            root = root_of([factor[rows] for factor in (*noise, errors)])
            waves = noise[1][rows] @ np.kron(column[:, None], np.eye(len(common.rms)))
            filters.append(np.zeros((len(rows), waves.shape[1])))
            filters[-1][rows] = scipy.linalg.cho_solve((root, True), waves)
        filters = np.hstack(filters)
        spread, response = root_of(noise).T @ filters, filters.T @ noise[1]
        signal = response @ self._cross(common) @ response.T
        weights = np.kron(pairs, np.eye(len(common.rms)))
        return _quadratic(filters.T @ self.data, weights, spread.T @ spread, signal, common)

    def _cross(self, common):
        return np.kron(hellings_downs(self.directions, diagonal=0), np.eye(len(common.rms)))


def root_of(factors):
    """L, with L L^T = I plus each factor times its transpose."""
    columns = np.hstack(factors)
    return np.linalg.qr(np.vstack([np.eye(len(columns)), columns.T]), mode="r").T


def _quadratic(x, weights, null, signal, common):
    scale = common.amp2 / np.sum(weights * signal)
    spread = np.sqrt(2 * np.trace(weights @ null @ weights @ null))
    return Estimate(scale * (x @ weights @ x - np.sum(weights * null)), scale * spread)
