"""The reduction and the projector against dense TOA-by-TOA algebra."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from scipy.interpolate import BSpline

from ptacancel.analysis.correlation.coefficients import Coefficients
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.array.reduction import reduce_pulsar
from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.errors import PtacancelError
from ptacancel.core.fourier import sinusoids
from ptacancel.core.pulsar import DispersionData
from ptacancel.core.treatment import CANCEL_BOTH
from ptacancel.noise.model import Jitter, NoiseModel, Spectrum
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import white_noise_of
from tests.support import (
    bounded,
    dense_covariance,
    dense_whitening,
    extent,
    noise_of,
    reduced_array,
    simulated,
    span_of,
)

FREQUENCIES = np.array([2e-9, 1.1e-8, 4e-8, 9.9e-8])


@pytest.fixture(scope="module")
def rich():
    """A pulsar with every kind of noise, and ECORR terms that overlap."""
    plan = {"subbands": 3, "ecorr": 2e-7, "equad": 1e-7, "efac": 1.3, "dm_amplitude": 3e-14}
    (pulsar,) = simulated(n_pulsars=1, years=5, radio_frequencies=(800.0, 1400.0), **plan)
    pulsar = pulsar.select(np.random.default_rng(0).uniform(size=len(pulsar.toas)) < 0.8)
    noise = noise_of(pulsar, 5 * YEAR)
    overlapping = Jitter(pulsar.radio_frequencies > 830, 3e-7)
    return pulsar, dataclasses.replace(noise, jitter=(*noise.jitter, overlapping))


def band_of(pulsar, reach=1e-7):
    return Band.covering(pulsar.toas[0], span_of([pulsar]), 0, reach=reach)


def test_filter_is_a_cubic_b_spline():
    grid, times = Grid(5.0, 2.0, 9), np.linspace(5, 21, 50)
    expected = BSpline.design_matrix(times, 5 + 2 * np.arange(-3.0, 12), 3).toarray()
    np.testing.assert_allclose(grid.filter(times), expected, atol=1e-14)


@pytest.mark.parametrize("band", [1e-7, 3e-7], ids=["red folded at once", "red folded later"])
def test_reduction_keeps_every_inner_product(rich, band):
    pulsar, noise = rich
    grid = Grid.covering(*extent([pulsar]), 60 * DAY)
    common = Spectrum.over(5 * YEAR, 5, -14, 13 / 3)
    reduced = reduce_pulsar(pulsar, noise, grid, band_of(pulsar, band)).folded([common])
    whitening = dense_whitening(pulsar, noise.with_common(common))
    splines = grid.filter(pulsar.toas)[:, reduced.first_spline :][:, : reduced.splines.shape[1]]
    slow = whitening @ np.hstack([splines, sinusoids(pulsar.toas, FREQUENCIES)])
    fast, data = (
        np.hstack([reduced.splines, reduced.response(FREQUENCIES)]),
        whitening @ pulsar.residuals,
    )
    np.testing.assert_allclose(fast.T @ fast, slow.T @ slow, atol=1e-8 * (slow.T @ slow).max())
    np.testing.assert_allclose(fast.T @ reduced.data, slow.T @ data, rtol=1e-5)
    assert reduced.data @ reduced.data + reduced.other_chi2 == pytest.approx(data @ data)
    assert reduced.dof == len(data)


def test_precision_is_the_dense_one(rich):
    pulsar, noise = rich
    white, free = white_noise_of(pulsar.toas, noise), FreeTerms(pulsar.design, pulsar.errors)
    fast = Precision(white, free, free.removed_from(noise.factor(pulsar.toas)))
    whitening = dense_whitening(pulsar, noise)
    slow = whitening.T @ whitening
    np.testing.assert_allclose(fast.apply(np.eye(len(slow))), slow, atol=1e-8 * slow.max())
    np.testing.assert_allclose(fast.diagonal(), np.diag(slow), rtol=1e-7)
    plain = dense_covariance(pulsar, dataclasses.replace(noise, processes=()))
    assert white.log_determinant == pytest.approx(np.linalg.slogdet(plain)[1])


@pytest.mark.parametrize("treatment", [CANCEL_BOTH, bounded(3e-8, 1e-7), bounded(0, 1e-6, 2)])
def test_cancelled_coefficients_are_the_dense_ones(treatment):
    pulsars = simulated(n_pulsars=7, years=5, clock_rms=1e-7, ephemeris_rms=1e-7)
    array = reduced_array(pulsars, step=90, treatment=treatment)
    whitenings = [dense_whitening(p, noise_of(p, span_of(pulsars))) for p in pulsars]
    pairs = list(zip(whitenings, pulsars, strict=True))
    sizes = np.concatenate([array.band.error_rms(b, treatment.gamma) for b in treatment.bounds])
    errors = (
        w
        @ np.kron(treatment.patterns(p.direction[None]), sinusoids(p.toas, array.band.frequencies))
        for w, p in pairs
    )
    basis, strengths, _ = np.linalg.svd(np.vstack(list(errors)) * sizes, full_matrices=False)
    fourier = scipy.linalg.block_diag(*(w @ sinusoids(p.toas, FREQUENCIES[:2]) for w, p in pairs))
    fourier = fourier.reshape(-1, 7, 4).swapaxes(1, 2).reshape(-1, 28)
    projected = fourier - basis / (1 + strengths**-2) @ (basis.T @ fourier)
    fast = Coefficients.of_pulsars(array, array.responses(FREQUENCIES[:2]))
    z, x = (
        projected.T @ fourier,
        projected.T @ np.concatenate([w @ p.residuals for w, p in pairs]),
    )
    np.testing.assert_allclose(fast.null, z, atol=1e-6 * z.max())
    np.testing.assert_allclose(fast.values.ravel(), x, atol=1e-5 * np.abs(x).max())


def test_wideband_measurements_pin_the_dm():
    """With a free DM at each date, only the DM measurements leave any timing information."""
    (pulsar,) = simulated(n_pulsars=1, years=3, red_amplitude=0)
    count, noise = len(pulsar.toas), NoiseModel(pulsar.errors**2)
    grid, delay = Grid.covering(*extent([pulsar]), 60 * DAY), 2.1e-3
    free = dataclasses.replace(pulsar, design=np.hstack([pulsar.design, delay * np.eye(count)]))
    with pytest.raises(PtacancelError, match="absorbs all"):
        reduce_pulsar(free, noise, grid, band_of(pulsar))
    design = np.hstack([0 * pulsar.design, np.eye(count)])
    measured = DispersionData(np.zeros(count), np.full(count, 1e-4), design)
    wideband = reduce_pulsar(
        dataclasses.replace(free, dispersion=measured), noise, grid, band_of(pulsar)
    )
    widened = reduce_pulsar(
        pulsar, NoiseModel(noise.variances + (delay * 1e-4) ** 2), grid, band_of(pulsar)
    )
    products = [each.response(FREQUENCIES).T @ each.data for each in (wideband, widened)]
    np.testing.assert_allclose(*products, rtol=1e-6)
