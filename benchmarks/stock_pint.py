"""Read ng11 with stock PINT, compare with ingested files, and save its results in their layout."""

import dataclasses
import json
import sys
import time
from pathlib import Path

from benchmarks.harness import DATA
from ptacancel.timing.formats.feather import read_feather, write_feather
from tests.timing_support import assert_matches_stock, stock_solution

ours, output = map(Path, sys.argv[1:])
output.mkdir()
cpu = largest = 0.0
for path in sorted(ours.iterdir()):
    pulsar = read_feather(path.read_bytes(), path)
    pair = (next(DATA.glob(f"ng11/{pulsar.name}_*.{suffix}")) for suffix in ("par", "tim"))
    start = time.process_time()
    solution = stock_solution(*pair, DATA / "clock", "BIPM2019")
    cpu += time.process_time() - start
    largest = max(largest, assert_matches_stock(pulsar, solution))
    residuals, design, _, times, _ = solution
    stock = dataclasses.replace(pulsar, residuals=residuals, design=design, toas=times)
    (output / path.name).write_bytes(write_feather(stock))
print(json.dumps({"cpu": cpu, "largest_difference": largest}))
