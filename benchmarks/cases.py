"""The benchmarks. Each takes a scratch folder."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import (
    DATA,
    NG11,
    NG11_MODEL,
    ONE_THREAD,
    ROOT,
    Usage,
    median_of_three,
    ng11_feathers,
    ptacancel,
    python,
    report,
)

FIVE_COMMANDS = ("kernel", "combine", "reconstruct", "sensitivity", "xcorr-snr")


def _simulated(scratch: Path, name: str, **plan: object) -> Path:
    config = scratch / f"{name}.yaml"
    config.write_text(json.dumps({"simulation": {"format": "feather", **plan}}))
    ptacancel("simulate", "-c", config, "-q", "-o", scratch / name)
    return scratch / name


def warm(scratch: Path) -> None:
    """ng11 with the cache warm, plots included; the median of three runs"""
    common = [*NG11, *NG11_MODEL, "-q", "-o", scratch / "out"]
    ptacancel("kernel", *common)
    walls = {}
    for command in (*FIVE_COMMANDS, "search", "run"):
        run = median_of_three(partial(ptacancel, command, *common))
        walls[command] = run.wall
        report(
            command,
            walls[command],
            "s",
            {"run": 20, "xcorr-snr": 8.4, "reconstruct": 7.2}.get(command, 5),
        )
        report(
            f"{command}, memory",
            run.gigabytes,
            "GB",
            1 if command == "combine" else 1.5,
        )
    extra = ptacancel("xcorr-snr", *common, "--nulls", 10000).wall - walls["xcorr-snr"]
    report("10,000 draws of each of the three nulls add", extra, "s", 60)
    for flag in ("--help", "--version"):
        report(flag, median_of_three(partial(ptacancel, flag)).wall, "s", 0.3)
    demo = ptacancel(
        "run", ROOT / "sample_data", "-q", "-o", scratch / "out", "--cache-dir", scratch / "new"
    )
    report("the demo, cache cold", demo.wall, "s", 120)


def joined(scratch: Path) -> None:
    """the three releases as one array, with the cache cold"""
    folder = scratch / "configs"
    shutil.copytree(ROOT / "configs", folder)
    for path in folder.glob("*.yaml"):
        path.write_text(path.read_text().replace("../../shared/data", str(DATA)))
    run = ptacancel(
        "run", "-c", folder / "joined.yaml", "-q", "-j", 2, "--cache-dir", scratch / "joined-cache"
    )
    report("run", run.wall, "s", 240)
    report("run, memory", run.gigabytes, "GB", 3)


def ingest(scratch: Path) -> None:
    """cold ingest of ng11 against stock PINT"""
    runs = {
        jobs: ptacancel(
            "ingest",
            *NG11,
            "-q",
            "-j",
            jobs,
            "--cache-dir",
            scratch / f"cold{jobs}",
            "-o",
            scratch / "ours",
        )
        for jobs in (1, 2)
    }
    stock = python(
        "-m", "benchmarks.stock_pint", scratch / "ours", scratch / "stock", environment=ONE_THREAD
    )
    found = json.loads(stock.output)
    report("stock PINT, CPU", found["cpu"], "s")
    report("ptacancel, CPU", runs[1].cpu, "s", found["cpu"] / 10)
    for jobs, run in runs.items():
        report(f"ptacancel --jobs {jobs}, wall", run.wall, "s")
    report("largest difference of residuals", 1e9 * found["largest_difference"], "ns", 0.1)
    summaries = [
        json.loads(
            ptacancel(
                "xcorr-snr", scratch / name, *NG11_MODEL, "-q", "--json", "-o", scratch / "out"
            ).output
        )
        for name in ("ours", "stock")
    ]
    for name in ("standard", "kernel_optimal", "kernel_blind", "paper_pairs"):
        report(
            f"difference of {name} S/N",
            abs(summaries[0][name]["snr"] - summaries[1][name]["snr"]),
            "",
            0.001,
        )


def enterprise(scratch: Path) -> None:
    """the standard statistic on ingested ng11, against enterprise_extensions, on one core"""
    folder, draws, rng = ng11_feathers(scratch), 300, np.random.default_rng(0)
    theirs = median_of_three(
        lambda: python("-m", "benchmarks.enterprise_statistic", folder, environment=ONE_THREAD)
    )
    found = json.loads(theirs.output.splitlines()[-1])
    common = ["xcorr-snr", folder, "--gw-log10-amp", -15, "--statistics", "standard", "--no-plots"]
    common += ["-q", "--json", "-j", 1, "-o", scratch / "out", "--cache-dir", scratch / "cold"]

    def cold() -> Usage:
        shutil.rmtree(scratch / "cold", ignore_errors=True)
        return ptacancel(*common)

    ours = median_of_three(cold)
    whole = theirs.wall - found["all_draws"]
    report("enterprise, whole process", whole, "s")
    report("enterprise, without imports and file reading", found["statistic"], "s")
    report("ptacancel, whole process, cache cold", ours.wall, "s", whole / 3)
    report("enterprise, memory", theirs.gigabytes, "GB")
    report("ptacancel, memory", ours.gigabytes, "GB", theirs.gigabytes / 4)
    report(
        "difference of S/N",
        abs(json.loads(ours.output)["standard"]["snr"] - found["snr"]),
        "",
        0.001,
    )
    names = [
        f"{path.stem}_red_noise_{key}" for path in folder.iterdir() for key in ("log10_A", "gamma")
    ]
    values = rng.uniform(
        [-16, 2] * (len(names) // 2), [-13, 5] * (len(names) // 2), (draws, len(names))
    )
    np.savetxt(scratch / "chain.txt", values, header=" ".join(names))
    with_draws = ptacancel(*common, "--chain", scratch / "chain.txt", "--draws", draws)
    report("enterprise, each draw", found["draw"], "s")
    report(
        "ptacancel, each draw",
        (with_draws.wall - ptacancel(*common).wall) / draws,
        "s",
        found["draw"],
    )


def hasasia(scratch: Path) -> None:
    """the curve of one pulsar of 10,000 TOAs at 200 frequencies, in-process, on one core"""
    plan = {"n_pulsars": 1, "years": 13.7, "subbands": 20, "gaps": 0, "ecorr": 1e-7}
    folder = _simulated(scratch, "one", **plan)
    found = json.loads(
        python("-m", "benchmarks.hasasia_curve", folder, environment=ONE_THREAD).output
    )
    report("TOAs", found["n_toas"])
    report("hasasia", found["hasasia"], "s")
    report("ptacancel, cache cold", found["ptacancel"], "s", found["hasasia"] / 100)
    report("largest relative difference", found["difference"], "", 0.01)


def scaling(scratch: Path) -> None:
    """xcorr-snr on 20 pulsars, cache cold, as the TOAs grow tenfold"""
    for label, key, sizes in (
        ("sub-bands", "subbands", (10, 100)),
        ("dates", "cadence_days", (10, 1)),
    ):
        walls = []
        for size in sizes:
            folder = _simulated(scratch, "scaled", n_pulsars=20, **{"subbands": 5, key: size})
            walls.append(
                ptacancel(
                    "xcorr-snr", folder, "-q", "-j", 1, "--no-plots", "-o", scratch / "out"
                ).wall
            )
            shutil.rmtree(folder)
        report(
            f"more {label}: {walls[0]:.1f} s becomes {walls[1]:.1f} s, a factor of",
            walls[1] / walls[0],
            "",
            12,
        )


def large(scratch: Path) -> None:
    """200 pulsars over 25 years through the five commands, from feather files, cache cold"""
    plan = {"n_pulsars": 200, "years": 25, "cadence_days": 14, "subbands": 10, "ecorr": 1e-7}
    folder = _simulated(
        scratch, "large", **plan, clock_rms=5e-7, ephemeris_rms=5e-7, background_amplitude=2e-15
    )
    runs = {name: ptacancel(name, folder, "-q", "-o", scratch / "out") for name in FIVE_COMMANDS}
    report("TOAs", json.loads((scratch / "out/xcorr.json").read_text())["array"]["n_toas"])
    for name, run in runs.items():
        report(f"{name} ({run.gigabytes:.1f} GB)", run.wall, "s")
    report("in all", sum(run.wall for run in runs.values()), "s", 133)
    report("memory", max(run.gigabytes for run in runs.values()), "GB", 6)
