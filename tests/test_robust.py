"""Detections under a wrong noise model: seldom false, and not much rarer when true."""

import functools

import numpy as np
import pytest

from tests.chance import assert_rate
from tests.trials import Trials

FALSE_RATE = 0.005
CLAIMS = ["background", "clock", "ephemeris"]
SIZES = [
    (12, 60),
    pytest.param(12, 400, marks=pytest.mark.long),
    pytest.param(40, 200, marks=pytest.mark.long),
]
trials = functools.cache(Trials)


def detections(count, claim, seed, draws, given=None, **plan):
    """By the plain p-value and by the robust one. The errors not claimed are 3 us."""
    data = trials(count).draw(seed, draws, **{claim: 0} | plan)
    if claim == "background":
        return trials(count).backgrounds(data, given)
    return trials(count).errors(data, claim)


def wrong_models(count):
    first = np.arange(count) == 0
    return [
        {"red": 3},
        {"red": (3, 1, 1)},
        {"white": 1.5},
        {"red": 1 + 9 * first, "white": 1 + 4 * first},
    ]


@pytest.mark.parametrize("claim", CLAIMS)
@pytest.mark.parametrize(("count", "draws"), SIZES)
def test_wrong_noise_is_not_detected_and_a_strong_signal_is(claim, count, draws, measured):
    found = [detections(count, claim, 1, draws, **plan) for plan in wrong_models(count)]
    if claim == "background":  # the fitted common process takes up much of the excess
        found += [detections(count, claim, 2, draws // 4, -18, **p) for p in wrong_models(count)]
    plain, robust = np.hstack(found)
    label = f"% of {len(plain)} nulls that pass, {claim}, {count} pulsars"
    measured(f"{label}, plain", 100 * assert_rate(plain, at_least=0.015))
    measured(f"{label}, robust", 100 * assert_rate(robust, at_most=FALSE_RATE))
    # Twelve pulsars are too few to detect even the strongest background most of the time.
    strong = {claim: 2e-13 if claim == "background" else 3e-6}
    least = 0.1 if (claim, count) == ("background", 12) else 0.9
    _, real = detections(
        count, claim, 3, 20 if least > 0.5 else 200, **wrong_models(count)[0], **strong
    )
    assert assert_rate(real, at_least=least) > 0


@pytest.mark.parametrize(
    ("count", "claim", "size"),
    [
        (12, "clock", 3.2e-7),
        (12, "ephemeris", 3e-7),
        pytest.param(40, "clock", 1.75e-7, marks=pytest.mark.long),
        pytest.param(40, "ephemeris", 1.55e-7, marks=pytest.mark.long),
        pytest.param(40, "background", 1.5e-14, marks=pytest.mark.long),
    ],
)
def test_little_power_is_lost_when_the_noise_is_right(count, claim, size, measured):
    """The other errors are ten times as large, and must not hide it."""
    plain, robust = detections(count, claim, 4, 150, **{claim: size})
    measured(f"% found, {claim}, {count} pulsars, plain", 100 * assert_rate(plain, 0.95, 0.8))
    measured(f"% found, {claim}, {count} pulsars, robust", 100 * assert_rate(robust, at_least=0.75))


def test_wrong_noise_makes_no_source_and_a_real_one_is_found(measured):
    array = trials(12)
    plans = [*wrong_models(12), {"background": 4e-14}]
    plain, robust = np.hstack([array.sources(array.draw(5, 80, **plan)) for plan in plans])
    measured("% of nulls that pass, source, plain", 100 * assert_rate(plain, at_least=0.3))
    measured("% of nulls that pass, source, robust", 100 * assert_rate(robust, at_most=FALSE_RATE))
    phases, data = np.random.default_rng(0).normal(size=(12, 2, 1)), array.draw(6, 20, red=3)
    parts = zip(array.pulsars, phases, data, strict=True)
    loud = [y + 1e-6 * pulsar.response(np.array([2e-8])) @ own for pulsar, own, y in parts]
    assert_rate(array.sources(loud)[1], at_least=0.95)
