"""What scripts can depend on: flags, config keys, public names, files, columns and JSON keys.

stored/format-1/surface.json holds what these functions gave at commit 3018042.
"""

import inspect
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pyarrow.feather
from astropy.table import Table

import ptacancel
from ptacancel.cli.main import main
from ptacancel.pipeline.forecast_plan import Forecast, ForecastPulsar, PowerLaw
from ptacancel.pipeline.settings import Settings
from ptacancel.simulation.plan import Simulation

ROOT = Path(__file__).parent.parent
SAMPLE, ONE = ROOT / "sample_data", ["--pulsars", "J0332-1430"]
CHAIN = "gw_log10_A\n-14\n-13.5\n"  # to be saved as chain.csv
ARGUMENTS = {
    "run": [SAMPLE, "--nulls", 5, "--chain", "chain.csv", "--cleaned", "--full-covariance"],
    "check": [SAMPLE, *ONE, "--clip", 2],
    "search": [SAMPLE, "--freq-max", 5e-9],
    "compare": [SAMPLE, "--ephem", "DE440,DE421"],
    "ingest": [SAMPLE, *ONE],
    "fit-noise": [SAMPLE, *ONE],
    "simulate": ["-c", ROOT / "configs/paper.yaml"],
    "forecast": ["-c", ROOT / "configs/forecast.yaml"],
    "init": [SAMPLE],
    "fetch": [SAMPLE],
}


def interface():
    names = set(ptacancel.__all__)
    for name, command in main.commands.items():
        for each in command.params:
            names |= {f"{name} {flag}" for flag in (*each.opts, *each.secondary_opts)}
            choices = (each.metavar or "").split("|")
            names |= {f"{name} {each.opts[-1]} {word}" for word in choices if len(choices) > 1}
    for kind in (Settings, Simulation, Forecast, ForecastPulsar, PowerLaw):
        for field in fields(kind):
            names |= {
                f"{kind.__name__}: {k}" for k in (field.name, field.metadata.get("alias")) if k
            }
    methods = dict(inspect.getmembers(ptacancel.Analysis, inspect.isfunction))
    methods = {f"Analysis.{n}": m for n, m in methods.items() if n == "__init__" or n[0] != "_"}
    for name, method in (methods | {"Result.write": ptacancel.Result.write}).items():
        for place, parameter in enumerate(inspect.signature(method).parameters.values()):
            names.add(f"{name} {place} {parameter.replace(annotation=parameter.empty)}")
    return names | {f"Result.{field.name}" for field in fields(ptacancel.Result)[1:4]}


def outputs(folder):
    names = set()
    for path in (path for path in folder.rglob("*") if path.is_file()):
        file = path.relative_to(folder).as_posix()
        names |= {file, *(f"{file} {name}" for name in _contents(path))}
    return names


def _contents(path):
    if path.suffix == ".json":
        return _keys(json.loads(path.read_text()))
    if path.suffix == ".ecsv":
        table = Table.read(path)
        meta = (f"meta.{key}" for key in table.meta)
        return [*(f"{name} [{table[name].unit or ''}]" for name in table.colnames), *meta]
    if path.suffix == ".npz":
        return list(np.load(path))
    return pyarrow.feather.read_table(path).column_names if path.suffix == ".feather" else []


def _keys(value, stem=""):
    for item in value if isinstance(value, list) else ():
        yield from _keys(item, stem)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{stem}{key}"
        if key != "input_hashes":
            yield from _keys(item, f"{stem}{key}.")


def promised(name):
    return set(json.loads((ROOT / "tests/stored/format-1/surface.json").read_text())[name])


def assert_nothing_is_lost(command, folder):
    assert not promised(command) - outputs(folder)
