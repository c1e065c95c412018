"""Run the benchmarks, each in a process of its own, and print a table: python tests/benchmarks/run.py [NAME ...]."""

import argparse
import importlib
import json
import subprocess
import sys

CASES = {
    "torus": "spectra",
    "torus_then": "spectra",
    "slepc": "spectra",
    "sphere": "spectra",
    "two_fields": "systems",
    "cow": "spectra",
    "checks": "checks",
    "masked_cortex": "triangles",
    "large_cortex": "triangles",
    "huge_cortex": "triangles",
    "slivers": "triangles",
    "cohort": "cohorts",
    "level_set": "level_sets",
    "poisson": "solves",
    "applying": "applying",
    "steklov": "shapes",
    "gradient": "shapes",
    "unbounded": "sweeps",
    "delay": "sweeps",
    "oscillations": "evolution",
    "allen_cahn": "evolution",
    "scans": "evolution",
    "ten_lines": "contours",
    "dask": "cluster",
    "cad": "models",
    "readers": "files",
    "startup": "latency",
    "interrupt": "latency",
}


def run_here(name):
    from harness import Unavailable

    try:
        rows = list(getattr(importlib.import_module(CASES[name]), name)())
    except (Unavailable, ModuleNotFoundError) as reason:
        print(f"{name} is skipped: {reason}", file=sys.stderr)
        rows = []
    print(json.dumps(rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--here", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        return run_here(options.here)
    if unknown := set(options.names) - set(CASES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    print("| Figure | Measured | Target | From |\n|---|---|---|---|", flush=True)
    all_met = True
    for name in options.names or CASES:
        output = subprocess.run([sys.executable, __file__, "--here", name], stdout=subprocess.PIPE, check=True).stdout
        for row in json.loads(output.splitlines()[-1]):
            target = row["target"] + " (missed)" * (not row["met"])
            print(f"| {row['what']} | {row['value']:.3g} | {target} | {row['detail']} |", flush=True)
            all_met &= row["met"]
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
