"""Processes that are stated by their covariance in time, between nodes."""

from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import Tabulated
from ptacancel.noise.spectra import Values, vector
from ptacancel.noise.white import epoch_numbers, indicator

_MATERN = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}  # polynomials, by the order nu
_BAND_MHZ = 200.0


@dataclass(frozen=True)
class Defaults:
    """A writer's, for what its files do not state."""

    step: float  # days between nodes
    year: float = 3.16e7
    floor: float = 1 / 500  # white noise at each node, over sigma


DEFAULTS = {
    "dm_gp": Defaults(15),
    "chrom_gp": Defaults(15),
    "sw_gp": Defaults(6),
    "wind_kernel": Defaults(30, YEAR, 1 / 50000),
}


def kernel_process(pulsar: Pulsar, values: Values, writer: Defaults) -> tuple[Tabulated, set[str]]:
    """With the parameters that it took."""
    step, stated = values.get("dt", writer.step) * DAY, vector(values, "node")
    used = {"log10_sigma", "dt", *stated}
    if values.keys() >= (by_radio := {"log10_ell2", "log10_alpha_wgt"}):
        basis, nodes, radio = _in_bands(pulsar, step, values.get("df", _BAND_MHZ))
        weight = 10 ** values["log10_alpha_wgt"]
        apart = np.subtract.outer(radio, radio) / 10 ** values["log10_ell2"]
        covariance, used = (1 + apart**2 / (2 * weight)) ** -weight, used | by_radio | {"df"}
    else:
        toas = pulsar.toas
        nodes = np.sort(list(stated.values())) * DAY
        nodes = nodes if stated else np.arange(toas.min(), toas.max() + step, step)
        rows = [np.interp(toas, nodes, unit, left=0, right=0) for unit in np.eye(len(nodes))]
        basis, covariance = np.transpose(rows), np.ones((len(nodes),) * 2)
    if "log10_ell" not in values:
        return Tabulated(10 ** values["log10_sigma"] * basis[:, basis.any(axis=0)]), used
    lags = np.abs(np.subtract.outer(nodes, nodes))
    scaled = lags / (10 ** values["log10_ell"] * DAY)
    if (order := values.get("nu", 0)) in _MATERN:
        scaled *= np.sqrt(2 * order)
        covariance, used = covariance * np.polyval(_MATERN[order], scaled), used | {"nu"}
    covariance *= np.exp(-scaled if order in _MATERN else -(scaled**2) / 2)
    if values.keys() >= (periodic := {"log10_p", "log10_gam_p"}):
        turns = lags / (10 ** values["log10_p"] * writer.year)
        covariance *= np.exp(-(10 ** values["log10_gam_p"]) * np.sin(np.pi * turns) ** 2)
        used |= periodic
    root = np.linalg.cholesky(covariance + writer.floor**2 * np.eye(len(nodes)))
    return Tabulated(10 ** values["log10_sigma"] * basis @ root), used | {"log10_ell"}


def _in_bands(pulsar: Pulsar, step: float, width: float) -> tuple[np.ndarray, ...]:
    """A column for each epoch of each radio band, with its mean time and radio frequency."""
    toas, radio = pulsar.toas, pulsar.radio_frequencies
    bands, labels = (radio - radio.min()) // width, np.full(len(toas), -1)
    for band in np.unique(bands):
        labels[bands == band] = labels.max() + 1 + epoch_numbers(toas[bands == band], step)
    basis = indicator(labels).toarray()
    return basis, toas @ basis / basis.sum(axis=0), radio @ basis / basis.sum(axis=0)
