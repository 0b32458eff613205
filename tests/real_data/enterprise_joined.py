"""The standard statistic of joined feather files in enterprise, from their keys as documented.

It uses none of ptacancel's code.
"""

import re

import numpy as np
from enterprise import constants
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals

BANDS = {"40CM": (0, 960), "low": (0, 960), "20CM": (960, 2048), "10CM": (2048, 4032)}
DISPERSION = 1 / 2.41e-4  # s MHz^2 per pc/cm^3


def _wind(psr):
    """The delay from one electron per cm^3 at 1 au."""
    to_sun = psr.sunssb[:, :3] - psr.planetssb[:, 2, :3]
    distance, au = np.linalg.norm(to_sun, axis=1), constants.AU / constants.c
    away = np.pi - np.arccos(np.sum(to_sun * psr.pos_t, axis=1) / distance)
    column = au**2 * away / (distance * np.sin(away)) * constants.c / constants.pc
    return DISPERSION * column / psr.freqs**2


def _selected(psr, release, label):
    if (mask := psr.backend_flags == f"{release}_{label}").any():
        return mask
    band, _, era = label.partition("_")
    low, high = BANDS.get(band, (0, np.inf))
    mask = (psr.flags["release"] == release) & (low < psr.freqs) & (psr.freqs <= high)
    ultra_wide = np.char.find(psr.backend_flags.astype(str), "UWL") >= 0
    return mask if band == "low" else mask & (ultra_wide == (era == "uwl"))


def _gp(name, frequencies, log10_amp, gamma, weights=1.0, above=0.0):
    @signal_base.function
    def basis(toas):
        columns, each = utils.createfourierdesignmatrix_red(toas, modes=frequencies)
        return columns * np.reshape(weights, (-1, 1)), each

    @signal_base.function
    def prior(f):
        return utils.powerlaw(f, log10_A=log10_amp, gamma=gamma) * np.where(
            f > above * 1.000001, 1, 1e-20
        )

    return gp_signals.BasisGP(prior(), basis(), name=name, combine=False)


def _process(psr, name, values):
    release, _, kind = name.partition("_")
    own = psr.flags["release"] == release
    stem = name.replace("cn_4.0_gp", "chrom_gp")
    if kind == "gp_sw":
        span = np.ptp(psr.toas[own])
        count = int(span / (60 * constants.day))
        frequencies, weights = np.geomspace(1, count, count) / span, np.where(own, _wind(psr), 0)
    else:
        frequencies = np.arange(1, values[f"{stem}_components"] + 1) / values[f"{stem}_Tspan"]
        index = {"dm_gp": 2, "chrom_gp": 4, "cn_4.0_gp": 4}.get(kind, 0)
        weights = 1.0 if name == "red_noise" else own * (1400 / psr.freqs) ** index
        if found := re.fullmatch(r"(band|group)_noise_(.+)", kind):
            weights = _selected(psr, release, found[2])
    law = values[f"{name}_log10_A"], values[f"{name}_gamma"]
    return _gp(name, frequencies, *law, weights, values.get(f"{name}_above", 0))


def _jitter(name, mask, log10_rms):
    chosen = selections.Selection(lambda toas: {"": mask})
    return gp_signals.EcorrBasisModel(parameter.Constant(log10_rms), selection=chosen, name=name)


def _delays(psr, values):
    total = np.zeros(len(psr.toas))
    for key, value in values.items():
        own = psr.flags["release"] == key.partition("_")[0]
        if key.endswith("n_earth"):
            total += np.where(own, value * _wind(psr), 0)
        elif key.endswith("_log10_Amp"):
            stem = key.removesuffix("_log10_Amp")
            index = values.get(f"{stem}_idx") or float(re.search(r"expd-([\d.]+)", stem)[1])
            days = psr.toas / constants.day - values[f"{stem}_t0"]
            decay = own * (days >= 0) * np.exp(-np.abs(days) / 10 ** values[f"{stem}_log10_tau"])
            total -= 10**value * decay * (1400 / psr.freqs) ** index
    return total


def _products(path, noise, frequencies, log10_amp):
    """The background's weighted coefficients X, and their covariance Z, for a unit amplitude."""
    psr = FeatherPulsar.read_feather(str(path))
    noise = {k.replace("log10_equad", "log10_tnequad"): v for k, v in noise.items()}
    values = {k[len(psr.name) + 1 :]: v for k, v in noise.items() if k.startswith(f"{psr.name}_")}
    psr.residuals = psr.residuals - _delays(psr, values)
    fixed, by_backend = parameter.Constant, selections.Selection(selections.by_backend)
    model = _gp("gw", frequencies, log10_amp, 13 / 3) + gp_signals.TimingModel(use_svd=True)
    model += white_signals.MeasurementNoise(fixed(), selection=by_backend)
    model += white_signals.TNEquadNoise(fixed(), selection=by_backend)
    for key, value in values.items():
        if key.endswith("_log10_A"):
            model += _process(psr, key.removesuffix("_log10_A"), values)
        elif found := re.fullmatch(r"([^_]+)_(?:basis_ecorr_)?(.+)_log10_ecorr", key):
            model += _jitter(key, _selected(psr, found[1], found[2]), value)
    pta = signal_base.PTA([model(psr)])
    unstated = {
        f"{psr.name}_{b}_{k}": v
        for b in set(psr.backend_flags)
        for k, v in (("efac", 1), ("log10_tnequad", -20))
    }
    pta.set_default_params(unstated | noise)
    (gram,), (pulls,), (inverse,) = pta.get_TNT({}), pta.get_TNr({}), pta.get_phiinv({})
    signals = pta.pulsarmodels[0]
    (waves,) = (columns for signal, columns in signals._idx.items() if signal.signal_id == "gw")
    scales = np.diag(gram + np.diag(inverse)) ** -0.5
    crossed = gram[:, waves] * scales[:, None]
    solved = np.linalg.solve((gram + np.diag(inverse)) * scales * scales[:, None], crossed)
    rms = inverse[waves] ** -0.5 / 10**log10_amp
    x, z = pulls[waves] - pulls * scales @ solved, gram[np.ix_(waves, waves)] - crossed.T @ solved
    direction = psr.pos_t.mean(axis=0)
    return direction / np.linalg.norm(direction), x * rms, z * rms * rms[:, None]


def standard_statistic(folder, noise, span, n_frequencies, log10_amp):
    """A^2 and its error."""
    frequencies = np.arange(1, n_frequencies + 1) / span
    each = [_products(p, noise, frequencies, log10_amp) for p in sorted(folder.glob("*.feather"))]
    top = bottom = 0
    for index, (one, x, z) in enumerate(each):
        for other, y, w in each[:index]:
            correlation = utils.hd_orf(one, other)
            top, bottom = top + correlation * x @ y, bottom + correlation**2 * np.sum(z * w)
    return top / bottom, bottom**-0.5
