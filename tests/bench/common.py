"""What the benchmark scripts share. Each script prints its results as Markdown tables."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BINARIES = Path(os.environ.get("TRACEWRIGHT_BINARIES", ROOT / "target" / "release"))
TRACEWRIGHT = BINARIES / "tracewright"
HELPER = BINARIES / "tracewright-bench"


@dataclass
class Measurement:
    output: str
    cpu_seconds: float
    wall_seconds: float
    peak_mib: float


def measure(command: Sequence[object], repeats: int = 3, statuses: Sequence[int] = (0, 1)) -> Measurement:
    """Runs a command several times, and returns the run that took the least CPU time."""
    runs = []
    for _ in range(repeats):
        # GNU time reports the command's own peak; a child of this process would start from Python's.
        with tempfile.NamedTemporaryFile("r") as usage:
            start = time.perf_counter()
            timed = ["time", "-q", "-f", "%U %S %M", "-o", usage.name, *map(str, command)]
            done = subprocess.run(timed, capture_output=True, text=True, check=False)
            wall = time.perf_counter() - start
            user, system, peak_kib = map(float, usage.read().split())
        if done.returncode not in statuses:
            raise SystemExit(f"{command[0]} failed: {done.stderr}")
        runs.append(Measurement(done.stdout, max(user + system, 0.01), wall, peak_kib / 1024))
    return min(runs, key=lambda run: run.cpu_seconds)


def helper(*arguments: object) -> Any:
    done = subprocess.run([str(HELPER), *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
