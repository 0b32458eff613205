"""Simulated arrays, split into releases that each have their own timing models."""

import dataclasses

import numpy as np

from tests.support import write_array


def part(pulsar, rows, **changes):
    """Some of its TOAs, with the columns of its design matrix that they use."""
    own = pulsar.select(rows)
    return dataclasses.replace(own, design=own.design[:, own.design.any(axis=0)], **changes)


def renamed(pulsar, name):
    noise = {key.replace(pulsar.name, name): value for key, value in pulsar.noise.items()}
    return dataclasses.replace(pulsar, name=name, noise=noise)


def split(pulsars, **sites_of_releases):
    """Each release has the TOAs of its sites."""
    masks = {n: [np.isin(p.sites, own) for p in pulsars] for n, own in sites_of_releases.items()}
    return {
        name: [part(p, rows) for p, rows in zip(pulsars, own, strict=True) if rows.any()]
        for name, own in masks.items()
    }


def written(releases, folder):
    """The `releases` setting that reads them."""
    folder.mkdir(exist_ok=True)
    return {name: {"inputs": write_array(own, folder / name)} for name, own in releases.items()}


def delayed(pulsars, delay):
    return [dataclasses.replace(p, residuals=p.residuals + delay(p)) for p in pulsars]
