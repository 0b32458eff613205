"""enterprise_extensions' optimal statistic, on feather files that ptacancel ingested."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

DRAWS = 20

pulsars = [FeatherPulsar.read_feather(str(path)) for path in sorted(Path(sys.argv[1]).iterdir())]
start = time.perf_counter()
span = max(p.toas.max() for p in pulsars) - min(p.toas.min() for p in pulsars)
fixed, by_backend = parameter.Constant, selections.Selection(selections.by_backend)


def power_law(*names: str) -> object:
    amplitude, gamma = parameter.Uniform(-20, -10), parameter.Uniform(0, 7)
    if names:
        amplitude, gamma = amplitude(names[0]), gamma(names[1])
    return utils.powerlaw(log10_A=amplitude, gamma=gamma)


model = (
    gp_signals.TimingModel(use_svd=True)
    + white_signals.MeasurementNoise(efac=fixed(), selection=by_backend)
    + white_signals.TNEquadNoise(log10_tnequad=fixed(), selection=by_backend)
    + white_signals.EcorrKernelNoise(log10_ecorr=fixed(), selection=by_backend)
    + gp_signals.FourierBasisGP(power_law(), components=30, Tspan=span)
    + gp_signals.FourierBasisGP(
        power_law("gw_log10_A", "gw_gamma"), components=14, Tspan=span, name="gw"
    )
)
values = {"gw_log10_A": -15.0, "gw_gamma": 13 / 3}
for pulsar in pulsars:
    for key, value in pulsar.noisedict.items():
        key = key.replace("log10_equad", "log10_tnequad")
        for bare in ("log10_A", "gamma"):
            key = key.replace(f"{pulsar.name}_{bare}", f"{pulsar.name}_red_noise_{bare}")
        values[key] = value
array = signal_base.PTA([model(pulsar) for pulsar in pulsars])
array.set_default_params(values)
statistic = OptimalStatistic(pulsars, pta=array)
*_, amp2, sigma = statistic.compute_os(values)
first, rng = time.perf_counter(), np.random.default_rng(0)
for _ in range(DRAWS):
    statistic.compute_os(
        values | {f"{p.name}_red_noise_log10_A": rng.uniform(-16, -13) for p in pulsars}
    )
draws = time.perf_counter() - first
print(
    json.dumps(
        {"snr": amp2 / sigma, "statistic": first - start, "all_draws": draws, "draw": draws / DRAWS}
    )
)
