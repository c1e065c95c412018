"""Run the benchmarks, each in a process of its own, and print a table: python tests/benchmarks/run.py [NAME ...].

With `peers` as the first name, the table is that of the jobs against their best peers. Further names pick its rows.
"""

import argparse
import importlib
import json
import subprocess
import sys

CASES = {
    "torus": "spectra",
    "torus_then": "spectra",
    "slepc": "spectra",
    "ngsolve": "spectra",
    "sphere": "spectra",
    "two_fields": "systems",
    "cow": "spectra",
    "checks": "checks",
    "small_meshes": "triangles",
    "torus_bounds": "bounds",
    "cow_bounds": "bounds",
    "cortex_bounds": "bounds",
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
    "bands": "bands",
    "unbounded": "sweeps",
    "delay": "sweeps",
    "oscillations": "evolution",
    "allen_cahn": "evolution",
    "scans": "evolution",
    "ten_lines": "contours",
    "arpack": "flows",
    "arpack_elsewhere": "flows",
    "growth": "flows",
    "pseudospectra": "flows",
    "own_loops": "flows",
    "dask": "cluster",
    "cad": "models",
    "readers": "files",
    "startup": "latency",
    "interrupt": "latency",
}
PEERS = ["slepc", "arpack", "arpack_elsewhere", "two_fields", "small_meshes", "masked_cortex", "large_cortex"]
PEERS += ["cohort", "poisson", "allen_cahn", "readers"]


def run_here(name):
    from harness import Unavailable

    rows = []
    try:
        rows.extend(getattr(importlib.import_module(CASES[name]), name)())
    except (Unavailable, ModuleNotFoundError) as reason:
        print(f"{'The rest of ' * bool(rows)}{name} is skipped: {reason}", file=sys.stderr)
    print(json.dumps(rows))


def show(name, row, peers):
    target = row["target"] + " (missed)" * (not row["met"])
    if not peers:
        cells = row["what"], f"{row['value']:.3g}", target, row["detail"]
    elif "peer" in row:
        times = (f"{row[side]:.3g} s" for side in ("ours", "theirs"))
        cells = f"`{name}`", row["job"], row["peer"], *times, f"{row['value']:.3g}", target, row["note"]
    else:
        if not row["met"]:
            print(f"{name}: {row['what']} is {row['value']:.3g}, and should be {row['target']}", file=sys.stderr)
        return
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of peers, {', '.join(CASES)}; all by default")
    parser.add_argument("--here", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.here:
        return run_here(options.here)
    peers, names = "peers" in options.names, [name for name in options.names if name != "peers"]
    if unknown := set(names) - set(CASES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    heads = ["Figure", "Measured", "Target", "From"]
    if peers:
        heads = ["Benchmark", "Job", "Peer", "Our time", "Its time", "Our speed over its", "Target", "Note"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|", flush=True)
    all_met = True
    for name in names or (PEERS if peers else CASES):
        output = subprocess.run([sys.executable, __file__, "--here", name], stdout=subprocess.PIPE, check=True).stdout
        for row in json.loads(output.splitlines()[-1]):
            show(name, row, peers)
            all_met &= row["met"]
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
