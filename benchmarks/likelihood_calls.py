"""Seconds for one evaluation with Hellings-Downs and every red noise changed, in one tool."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.enterprise_model import array_of, read_pulsars

tool, folder = sys.argv[1], Path(sys.argv[2])
pulsars = read_pulsars(folder)
if tool == "ptacancel":
    from ptacancel import Analysis

    evaluate = Analysis(pulsars).likelihood("standard", "hellings_downs")
elif tool == "discovery":
    import discovery as ds
    import jax

    from benchmarks.discovery_model import white_models

    own, white = white_models(folder)
    span = ds.getspan(own)
    red = ds.makecommongp_fourier(own, ds.powerlaw, 30, span, name="red_noise")
    waves = ds.makeglobalgp_fourier(own, ds.powerlaw, ds.hd_orf, 14, span, name="gw")
    evaluate = jax.jit(ds.ArrayLikelihood(white, commongp=red, globalgp=waves).logL)
else:
    array, _ = array_of(
        pulsars,
        correlated=True,
        vary_gamma=True,
        marginalising=True,
        dense=tool == "enterprise-dense",
    )
    evaluate = array.get_lnlikelihood

rng, times = np.random.default_rng(0), []
for _ in range(25):
    point = {"gw_log10_A": rng.uniform(-16, -14), "gw_gamma": 13 / 3}
    for pulsar in pulsars:
        point[f"{pulsar.name}_red_noise_log10_A"] = rng.uniform(-16, -13)
        point[f"{pulsar.name}_red_noise_gamma"] = rng.uniform(1, 6)
    start = time.perf_counter()
    float(evaluate(point))
    times.append(time.perf_counter() - start)
print(np.median(times))
