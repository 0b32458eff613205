"""One pulsar's single-source curve, by ptacancel and by hasasia."""

import json
import sys
import time

import hasasia.sensitivity as hasasia
import numpy as np

from ptacancel import Analysis
from tests.support import dense_covariance, runner_of

analysis = Analysis(sys.argv[1])
start = time.perf_counter()
curves = analysis.sensitivity().tables["sensitivity"]
ours = time.perf_counter() - start

pulsar, noise, _ = runner_of(sys.argv[1]).release.parts[0].prepare()
covariance = dense_covariance(pulsar, noise)  # hasasia's input, so it is not timed
design = pulsar.design / np.linalg.norm(pulsar.design, axis=0)
start = time.perf_counter()
theirs = hasasia.Pulsar(pulsar.toas, pulsar.errors, 0.0, 1.0, design, covariance)
spectrum = hasasia.Spectrum(theirs, freqs=np.array(curves["freq"]))
strain = np.array(hasasia.DeterSensitivityCurve([spectrum]).h_c, float)
found = {
    "n_toas": len(pulsar.toas),
    "ptacancel": ours,
    "hasasia": time.perf_counter() - start,
    "difference": np.abs(curves["cw_standard"] / strain - 1).max(),
}
print(json.dumps(found))
