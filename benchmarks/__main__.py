"""python -m benchmarks [NAME...]"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import cases
from benchmarks.harness import DATA

CASES = ("warm", "enterprise", "hasasia", "scaling", "large", "ingest")


def main() -> None:
    names = sys.argv[1:] or CASES
    if not set(names) <= set(CASES):
        sys.exit(f"Choose from {', '.join(CASES)}.")
    if {"warm", "enterprise", "ingest"} & set(names) and not (DATA / "ng11").is_dir():
        sys.exit(f"{DATA / 'ng11'} is absent. Set PTACANCEL_TEST_DATA.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PTACANCEL_CACHE_DIR"] = str(Path(scratch, "cache"))
        for name in names:
            case = getattr(cases, name)
            print(f"{name}: {case.__doc__}", flush=True)
            case(Path(scratch))


main()
