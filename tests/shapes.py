"""Noise of a pulsar's own that its model lacks, as delays at given times: (times, draws).

The last two shapes were chosen after the method was fixed. None was used to tune it since.
"""

import numpy as np

from ptacancel.noise.model import Spectrum


def steep(times, span, rng, draws):
    factor = Spectrum.over(span, 30, -13.0, 6.5).factor(times)
    return factor @ rng.normal(size=(factor.shape[1], draws))


def flat(times, span, rng, draws):
    factor = Spectrum.over(span, 30, -12.9, 1.0).factor(times)
    return factor @ rng.normal(size=(factor.shape[1], draws))


def tone(times, span, rng, draws):
    """At one frequency in every pulsar."""
    return 1e-6 * np.sin(2 * np.pi * (4 * times[:, None] / span + rng.uniform(size=draws)))


def one_waveform(times, span, rng, draws):
    """The same in every pulsar, but for its size and sign."""
    return 2e-6 * np.sin(4 * np.pi * times[:, None] / span) * rng.normal(size=draws)


def few_loud(times, span, rng, draws):
    return 10 * flat(times, span, rng, draws) * (rng.uniform(size=draws) < 0.12)


def jumps(times, span, rng, draws):
    """One in each pulsar, of a heavy-tailed size."""
    dates = rng.uniform(times.min(), times.max(), draws)
    return 5e-7 * rng.standard_t(2, draws) * np.tanh(40 * (times[:, None] - dates) / span)


def early_bursts(times, span, rng, draws):
    """Chirps that every pulsar has in the same years, as with a poor first backend."""
    age = (times[:, None] - times.min()) / span
    phases = 2 * np.pi * (rng.uniform(3, 8, draws) * age + 6 * age**2 + rng.uniform(size=draws))
    return (
        1e-6 * rng.lognormal(0, 0.7, draws) * np.exp(-(((age - 0.2) / 0.15) ** 2)) * np.sin(phases)
    )


SHAPES = steep, flat, tone, one_waveform, few_loud, jumps, early_bursts
