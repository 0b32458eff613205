"""The field's model in enterprise, for feather files that ptacancel ingested."""

from pathlib import Path

from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals


def read_pulsars(folder: str | Path) -> list[FeatherPulsar]:
    return [FeatherPulsar.read_feather(str(p)) for p in sorted(Path(folder).glob("*.feather"))]


def noise_values(pulsars: list[FeatherPulsar]) -> dict[str, float]:
    """With the 11-year set's old spellings brought up to date."""
    values = {}
    for pulsar in pulsars:
        for key, value in pulsar.noisedict.items():
            key = key.replace("log10_equad", "log10_tnequad")
            for bare in ("log10_A", "gamma"):
                key = key.replace(f"{pulsar.name}_{bare}", f"{pulsar.name}_red_noise_{bare}")
            values[key] = value
    return values


def array_of(
    pulsars: list[FeatherPulsar],
    correlated: bool = False,
    vary_gamma: bool = False,
    marginalising: bool = False,
    dense: bool = False,
) -> tuple[signal_base.PTA, dict[str, float]]:
    """The model, and the stated noise. A `marginalising` timing model is the faster to sample."""
    span = max(p.toas.max() for p in pulsars) - min(p.toas.min() for p in pulsars)
    fixed, by_backend = parameter.Constant, selections.Selection(selections.by_backend)
    values = noise_values(pulsars)
    red = utils.powerlaw(log10_A=parameter.Uniform(-20, -11), gamma=parameter.Uniform(0, 7))
    common = utils.powerlaw(
        log10_A=parameter.Uniform(-18, -11)("gw_log10_A"),
        gamma=(parameter.Uniform(0, 7) if vary_gamma else fixed(13 / 3))("gw_gamma"),
    )
    timing = gp_signals.MarginalizingTimingModel if marginalising else gp_signals.TimingModel
    model = timing(use_svd=True) + white_signals.MeasurementNoise(fixed(), selection=by_backend)
    if any(key.endswith("tnequad") for key in values):
        model += white_signals.TNEquadNoise(log10_tnequad=fixed(), selection=by_backend)
    if any(key.endswith("ecorr") for key in values):
        model += white_signals.EcorrKernelNoise(log10_ecorr=fixed(), selection=by_backend)
    model += gp_signals.FourierBasisGP(red, components=30, Tspan=span)
    basis = {"components": 14, "Tspan": span, "name": "gw"}
    if correlated:
        model += gp_signals.FourierBasisCommonGP(common, utils.hd_orf(), **basis)
    else:
        model += gp_signals.FourierBasisGP(common, **basis)
    algebra = signal_base.LogLikelihoodDenseCholesky if dense else signal_base.LogLikelihood
    array = signal_base.PTA([model(pulsar) for pulsar in pulsars], lnlikelihood=algebra)
    array.set_default_params(values)
    return array, values
