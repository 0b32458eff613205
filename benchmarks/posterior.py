"""The posterior's benchmarks. Each takes a scratch folder."""

import importlib.util
import json
from pathlib import Path

import numpy as np

from benchmarks.harness import ONE_THREAD, ng11_feathers, ptacancel, python, report
from ptacancel.analysis.posterior.marginals import Marginal

_RIVALS = {"discovery": ("numpyro", 10), "enterprise": ("PTMCMCSampler", 30)}


def posterior(scratch: Path) -> None:
    """all three treatments of ingested ng11, with the defaults, cache cold"""
    cache, out = scratch / "posterior-cache", scratch / "posterior"
    run = ptacancel(
        "posterior", ng11_feathers(scratch), "-q", "-j", 2, "-o", out, "--cache-dir", cache
    )
    found = json.loads((out / "posterior.json").read_text())
    report("time", run.wall, "s", 600)
    report("memory", run.gigabytes, "GB", 2)
    for name in ("standard", "bounded", "cancelled"):
        fewest = min(found[name][k]["log10_amp"]["ess"] for k in ("uncorrelated", "hellings_downs"))
        report(f"{name}, effective samples", fewest, least=400)


def samplers(scratch: Path) -> None:
    """the uncorrelated standard posterior of ingested ng11, beside other tools; set-up included"""
    folder, out = ng11_feathers(scratch), scratch / "sampled"
    model = "--treatments", "standard", "--no-hellings-downs", "--no-plots"
    run = ptacancel(
        "posterior", folder, *model, "-q", "-j", 1, "-o", out, "--cache-dir", out / "cache"
    )
    ess = json.loads((out / "posterior.json").read_text())["standard"]["uncorrelated"]["log10_amp"][
        "ess"
    ]
    report(
        f"ptacancel: {ess:.0f} in {run.cpu:.0f} CPU s, {run.gigabytes:.1f} GB; each second",
        ess / run.cpu,
    )
    for name, (sampler, factor) in _RIVALS.items():
        if not (importlib.util.find_spec(name) and importlib.util.find_spec(sampler)):
            print(f"  {name}: skipped, since it or {sampler} is not installed")
            continue
        saved = out / f"{name}.npy"
        other = python("-m", f"benchmarks.{name}_posterior", folder, saved, environment=ONE_THREAD)
        chain = np.load(saved)
        found = Marginal.of(chain[: len(chain) // 2 * 2].reshape(2, -1))
        rate, usage = found.ess / other.cpu, f"{other.cpu:.0f} CPU s, {other.gigabytes:.1f} GB"
        report(
            f"{name}, {found.quantiles.round(2)}: {found.ess:.0f} in {usage}; each second",
            rate,
        )
        report(f"ptacancel over {name}", ess / run.cpu / rate, least=factor)


def likelihood(scratch: Path) -> None:
    """one evaluation on ng11, with Hellings-Downs and every red noise changed, on one thread"""
    tools = ["ptacancel", "enterprise", "enterprise-dense"]
    tools += ["discovery"] * bool(importlib.util.find_spec("discovery"))
    seconds = {}
    for tool in tools:
        given = "-m", "benchmarks.likelihood_calls", tool, ng11_feathers(scratch)
        seconds[tool] = float(python(*given, environment=ONE_THREAD).output.split()[-1])
        report(tool, 1e3 * seconds[tool], "ms")
    fastest = min(seconds["enterprise"], seconds["enterprise-dense"])
    report("enterprise's faster over ptacancel", fastest / seconds["ptacancel"], least=10)
