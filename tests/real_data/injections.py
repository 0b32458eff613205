"""Errors added to real data after the reduction."""

import dataclasses

import numpy as np

from ptacancel.core.constants import YEAR
from ptacancel.core.treatment import CANCEL_BOTH
from ptacancel.pipeline.jobs.reconstruct import reconstruct


def with_errors(prepared, sizes):
    """Smooth errors, with periods from a year up and this rms in each of the four series."""
    tones = np.geomspace(1 / prepared.release.span, 1 / YEAR, 9)
    shape = np.repeat(1 / tones, 2)
    series = np.random.default_rng(0).normal(size=(4, len(shape))) * shape
    series *= np.sqrt(2) * np.array(sizes)[:, None] / np.linalg.norm(series, axis=1, keepdims=True)
    delays = CANCEL_BOTH.patterns(prepared.release.directions) @ series
    pulsars = tuple(
        dataclasses.replace(pulsar, data=pulsar.data + pulsar.response(tones) @ own)
        for pulsar, own in zip(prepared.pulsars, delays, strict=True)
    )
    return dataclasses.replace(prepared, pulsars=pulsars)


def assert_finds_a_microsecond(runner):
    for error, sizes in (("clock", [1e-6, 0, 0, 0]), ("ephemeris", [0, *[1e-6 / 3**0.5] * 3])):
        found = reconstruct(with_errors(runner.prepared, sizes), runner.settings, runner.workspace)
        assert [s.name for s, each in found.significance.items() if each.robust.detected] == [error]
