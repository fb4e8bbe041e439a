"""How often mined rules alarm on a real core's good runs, and how many of its mutants they catch.

With `--core`, it first simulates what the cache lacks, which needs Verilator 5, pip and zstd. It leaves the mined rules
in the cache, with tables of all mutants and of those that the rules miss.
"""

import argparse
import contextlib
import shlex
from pathlib import Path

from common import TRACEWRIGHT
from mining import report
from mining.cache import Cache
from mining.cores import CORES
from mining.judge import Judge, Results
from mining.simulate import Filler


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="the folder for one core's traces")
    parser.add_argument("--core", choices=CORES)
    parser.add_argument("--binary", type=Path, default=TRACEWRIGHT)
    parser.add_argument("--peer", type=Path, help="another tracewright, which gets the traces through `convert`")
    parser.add_argument("--good-runs", type=int, default=1000, help="half under the training's weights")
    parser.add_argument("--mutants", type=int, default=60, help="how many to simulate that change a trace")
    parser.add_argument("--mine-flags", type=shlex.split, default=[], help="for the binary, not for the peer")
    parser.add_argument("--no-diff", action="store_true")
    return parser.parse_args()


def write_mutants(prefix: Path, results: Results) -> None:
    missed = [verdict for verdict in results.verdicts if not verdict.by_true_alarm(results.reference)]
    for ending, verdicts in [("mutants", results.verdicts), ("missed", missed)]:
        with open(f"{prefix}-{ending}.md", "w") as file, contextlib.redirect_stdout(file):
            report.print_mutants(verdicts)


def main() -> None:
    options = arguments()
    cache = Cache(options.cache.resolve())
    binary = options.binary.resolve()
    with_diff = not options.no_diff
    if options.core:
        Filler(CORES[options.core], cache, binary).fill(options.good_runs, options.mutants)
    if not cache.train.is_dir():
        raise SystemExit(f"{cache.folder} has no traces yet: give --core")

    judge = Judge(binary, cache, cache.folder / "mined.fol", with_diff)
    results = {"Tracewright": judge.measure(options.good_runs, options.mine_flags)}
    write_mutants(cache.folder / "mined", results["Tracewright"])
    if options.peer:
        peer = Judge(options.peer.resolve(), cache, cache.folder / "peer.fol", with_diff, converter=binary)
        results["Peer"] = peer.measure(options.good_runs, [])
        write_mutants(cache.folder / "peer", results["Peer"])
    report.print_summary(results, cache.trials())


if __name__ == "__main__":
    main()
