"""The samplers' savings, and simulation beside ABC. Takes the folder with iscas85/, iscas89/ and blif/."""

import json
import os
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import TRACEWRIGHT, helper, measure, table

POWERS, SEEDS, CAP = (10, 14, 18), 12, 10_000


def savings(paths: list[Path]) -> Iterator[list[object]]:
    """Monte Carlo's variance, p(1 - p) / N, over each sampler's. `mc` itself shows the noise of the measure."""
    rows = []
    for path in paths:
        results = [helper("samplers", path, 2**power, SEEDS) for power in POWERS]
        cells = [(results[-1], "mc"), *((result, method) for method in ("romc", "parity") for result in results)]
        rows.append([min(CAP, max(result["theory"], 1e-20) / max(result[method], 1e-30)) for result, method in cells])
        yield [path.name, *(f"{saving:,.1f}".removesuffix(".0") for saving in rows[-1])]
    yield ["Geometric mean", *(f"{statistics.geometric_mean(column):,.1f}" for column in zip(*rows, strict=True))]


def speeds(paths: list[Path]) -> Iterator[list[object]]:
    """Both tools are credited with the gates of ABC's own two-input form of the circuit."""
    for path in paths:
        # ABC simulates only circuits with a flip-flop, so it gets one on the side.
        with tempfile.NamedTemporaryFile("w", suffix=".bench") as copy:
            print(path.read_text(), "INPUT(d)", "OUTPUT(q)", "q = DFF(d)", sep="\n", file=copy, flush=True)
            script = f"read_bench -c {copy.name}; strash; zero; print_stats; &get; &sim -F 2048 -W 64 -T 1000"
            abc = measure(["berkeley-abc", "-c", script])
        if "2048 frames with 64 words" not in abc.output:
            raise SystemExit(f"ABC did not simulate: {abc.output}")
        gates = int(re.findall(r"and =\s*(\d+)", abc.output)[0])
        romc = [TRACEWRIGHT, "romc", "--json", path, "--samples"]
        ours = measure([*romc, 2**29, "--method", "parity"])
        analysis = max(measure([*romc, 1024, "--method", method]).cpu_seconds for method in ("romc", "parity", "auto"))
        rates = [json.loads(ours.output)["samples"] / ours.cpu_seconds, 2048 * 64 * 32 / abc.cpu_seconds]
        yield [path.name, *(f"{gates * rate / 1e9:.0f}" for rate in rates), f"{analysis:.2f} s"]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    iscas = sorted(
        (path for path in folder.glob("iscas85/*.bench") if path.stem != "c17"), key=lambda path: int(path.stem[1:])
    )
    header = ["Circuit", "mc 2^18", *(f"{method} 2^{power}" for method in ("romc", "parity") for power in POWERS)]
    table(header, savings(iscas))
    table(header, savings([folder / "iscas89/s1196.bench", *sorted(folder.glob("blif/*.blif"))]))
    os.environ["RAYON_NUM_THREADS"] = "1"
    table(["Billion gate evaluations a CPU second", "Tracewright", "ABC", "Slowest analysis"], speeds(iscas[-2:]))
