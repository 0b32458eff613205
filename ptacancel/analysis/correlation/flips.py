"""The statistics of a background pulsar by pulsar: for the sign test, and for who carries one."""

import dataclasses

import numpy as np

from ptacancel.analysis.correlation.quadratic import Quadratic
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.analysis.significance import EVIDENCE, Reliance, Robust
from ptacancel.analysis.signs import WORTH_TESTING, SignTest, flipped_products, own_noise
from ptacancel.array.projector import ReducedArray
from ptacancel.core.statistics import Statistic

_SUSPECTS = 2
_SUSPECT_SHARE = 0.15  # of the statistic, in one pulsar's products


def pulsar_products(statistic: Quadratic, array: ReducedArray) -> np.ndarray:
    """M, for which s^T M s is the statistic with the signs s, but for its offset.

    There is one for each draw of the pulsars' own noise. `array` is treated as the statistic
    treats it. A bounded error is not all cancelled, so it has the last row, and a sign of its own.
    """
    channels, bounded = statistic.coefficients.channels, array.treatment.is_bounded
    noise = own_noise(array.canceller, array.data, array.common_errors if bounded else None)
    whole, products = channels(array.data)[..., None], []
    for draw in range(noise[0].shape[1]):
        shares = channels.by_pulsar([own[:, draw] for own in noise])
        if bounded:
            shares = np.dstack([shares, whole - shares.sum(axis=2, keepdims=True)])
        products.append(np.tensordot(shares, statistic.form.weights @ shares, ((0, 1), (0, 1))))
    return statistic.form.scale / statistic.sigma * np.array(products)


def sign_test(products: np.ndarray, count: int) -> SignTest:
    """Of `count` pulsars. Its shortfall is in S/N."""
    found = flipped_products(products)
    return dataclasses.replace(found, p_value=max(found.p_value, 2.0 ** (1 - count)))


def judged(
    statistic: Statistic, found: Quadratic, robust: Robust, threshold: float, whole: Correlator
) -> tuple[Robust, float]:
    """A claim and the S/N that it takes, both after the sign test."""
    snr, count = found.estimate.snr, len(whole.array)
    if robust.p_value >= WORTH_TESTING and abs(snr) < EVIDENCE:
        return robust, threshold
    products = pulsar_products(found, whole.array)
    if robust.p_value < WORTH_TESTING:
        test = sign_test(products, count)
        robust = robust.after_signs(test.p_value)
        threshold = max(threshold, snr + test.shortfall) if test.shortfall else threshold
    if abs(snr) >= EVIDENCE:
        each = _most_relied_on(statistic, snr, products.mean(axis=0), whole)
        if each and (each.is_heavy or (robust.detected and each.snr_without < EVIDENCE)):
            robust = dataclasses.replace(robust, rests_on=each)
    return robust, threshold


def _most_relied_on(
    statistic: Statistic, snr: float, products: np.ndarray, whole: Correlator
) -> Reliance | None:
    """The products suggest whom to leave out, and the statistic is then computed without them."""
    array = whole.array
    if len(array) <= statistic.fewest_pulsars(array.sky_patterns.shape[1]):
        return None
    shares = (2 * products.sum(axis=1) - products.diagonal())[: len(array)] / snr
    tried = (
        Reliance(array.names[index], snr, whole.without(index).estimate(statistic).snr)
        for index in np.argsort(-shares)[:_SUSPECTS]
        if shares[index] > _SUSPECT_SHARE
    )
    measured = (each for each in tried if np.isfinite(each.snr_without))
    return min(measured, key=lambda each: each.snr_without / snr, default=None)
