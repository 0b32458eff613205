"""Assertions on random draws, nearly all of which fail by chance about once in a million seeds.

The suite makes a few hundred, so all pass for over 999 seeds in 1000. PTACANCEL_TEST_SEED=N draws
them afresh. A tolerance follows from the number of draws, so to tighten a test, draw more.
"""

import os

import numpy as np
import scipy.stats

SEED = int(os.environ.get("PTACANCEL_TEST_SEED", 0))
SIGMAS = 5
RARE = 1e-6


def fresh(seed):
    return seed + 100_000 * SEED


def generator(seed):
    return np.random.default_rng(fresh(seed))


def assert_mean(draws, expected, bias=0):
    """Of independent draws along the last axis. `bias` is what an approximation may add."""
    draws = np.asarray(draws)
    count = draws.shape[-1]
    reach = scipy.stats.t.isf(RARE / 2, count - 1) * draws.std(axis=-1, ddof=1) / count**0.5
    assert np.all(np.abs(draws.mean(axis=-1) - expected) <= reach + bias)


def assert_covariance(draws, expected, bias=0):
    """For draws of shape (variables, draws). `bias` is in units of the deviations' products."""
    scales = np.sqrt(np.diag(expected))
    centred = (draws - np.mean(draws, axis=1, keepdims=True)) / scales[:, None]
    for row, own, scale in zip(centred, expected, scales, strict=True):
        assert_mean(row * centred, own / scale / scales, bias)


def assert_deviation(draws, expected, bias=0):
    assert_covariance(np.asarray(draws)[None], np.array([[expected**2]]), 2 * bias)


def assert_uniform(p_values, bias=0):
    """Returns the Kolmogorov-Smirnov p-value. `bias` is in the cumulative distribution."""
    test = scipy.stats.kstest(p_values, "uniform")
    assert test.statistic <= scipy.stats.kstwo.isf(RARE, len(p_values)) + bias
    return test.pvalue


def assert_rate(events, at_most=1.0, at_least=0.0):
    """That the share of true `events` agrees with a probability in this range; returns it."""
    count, trials = int(np.sum(events)), len(events)
    assert scipy.stats.binom.sf(count - 1, trials, at_most) > RARE, f"{count} of {trials}"
    assert scipy.stats.binom.cdf(count, trials, at_least) > RARE, f"{count} of {trials}"
    return count / trials


def assert_seldom(events, promised):
    """For false alarms, where a margin of one in a million would let ten times the rate through.

    It fails for one fresh seed in a hundred if the rate is as promised. Returns the share.
    """
    count, trials = int(np.sum(events)), len(events)
    assert scipy.stats.binom.sf(count - 1, trials, promised) > 0.01, f"{count} of {trials}"
    return count / trials
