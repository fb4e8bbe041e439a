"""Merging beside verilator_coverage, and a report over a large store."""

import json
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import TRACEWRIGHT, Daemon, measure, table

POINTS = 10_000


def write_runs(folder: Path, count: int) -> list[Path]:
    rng = random.Random(1)
    fields = "C '\x01f\x02rtl/unit{0}.sv\x01l\x02{1}\x01n\x0212\x01page\x02v_line/unit{0}\x01o\x02if\x01h\x02TOP.core.unit{0}'"
    keys = [(fields.format(point // 200, point % 200), rng.random() ** 4) for point in range(POINTS)]
    paths = [folder / f"{run}.dat" for run in range(count)]
    for path in paths:
        lines = (f"{key} {int(rng.random() * 500) if rng.random() < chance else 0}\n" for key, chance in keys)
        path.write_text("# SystemC::Coverage-3\n" + "".join(lines))
    return paths


def merging(folder: Path) -> Iterator[list[object]]:
    paths = write_runs(folder, 1000)
    ours = measure([TRACEWRIGHT, "coverage", "--json", *paths])
    peer = measure(["verilator_coverage", "--write", folder / "merged", *paths], repeats=2)
    counts = [int(line.rsplit(" ", 1)[1]) for line in (folder / "merged").read_text().splitlines()[1:]]
    if sorted(counts) != sorted(row["hits"] for row in json.loads(ours.output)["bins"]):
        raise SystemExit("the counts differ")
    for name, run in [("Merge 1,000 files: Tracewright", ours), ("Merge 1,000 files: verilator_coverage", peer)]:
        yield [name, f"{run.cpu_seconds:.2f}", f"{run.wall_seconds:.2f}", f"{run.peak_mib:.0f}"]


def reporting(folder: Path) -> Iterator[list[object]]:
    rng = random.Random(2)
    rows = [[f"1,{t},IF,{t},{int(POINTS * rng.random() ** 3)}\n" for t in range(100)] for _ in range(499)]
    traces = ["a,c,s,t,h\n" + "".join(trace) + "# end: pass\n" for trace in rows]
    (folder / "bins.fol").write_text(f"coverpoint g: each event z, z.h {{ 0..{POINTS - 1} }};")
    with Daemon(folder, "rules = ['bins.fol']") as daemon:
        for first in range(0, 100_000, 100):
            runs = (f"# run: {run}\n# template: t{run % 20}\n{traces[run % 499]}" for run in range(first, first + 100))
            daemon.send("".join(runs).encode())
        while daemon.metric("runs_total") < 100_000:
            time.sleep(0.2)
    report = measure([TRACEWRIGHT, "coverage", "--json", folder / "state"])
    yield [
        "Report on 100,000 stored runs",
        f"{report.cpu_seconds:.2f}",
        f"{report.wall_seconds:.2f}",
        f"{report.peak_mib:.0f}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = (row for part in (merging, reporting) for row in part(Path(scratch)))
        table(["10,000 bins", "CPU seconds", "Wall seconds", "MiB"], rows)
