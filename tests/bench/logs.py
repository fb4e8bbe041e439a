"""Reading a simulator's log of two gigabytes, beside grep."""

import json
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import TRACEWRIGHT, measure, table

MEGABYTES = 2000
START = "UVM_INFO @ 0: reporter [RNTST] Running test stress...\n"
SUMMARY = "--- UVM Report Summary ---\nUVM_ERROR :    0\nUVM_FATAL :    0\n"


def write_log(path: Path, error_share: float) -> None:
    rng = random.Random(1)

    def line(time: int) -> str:
        severity = "UVM_ERROR" if rng.random() < error_share else "UVM_INFO"
        place = f"uvm_test_top.env.agent[{rng.randrange(8)}].monitor"
        return f"{severity} tb/monitor.sv(88) @ {time} ns: {place} [MON] address 0x{rng.getrandbits(32):08x}\n"

    block = "".join(map(line, range(100_000)))
    with path.open("w") as out:
        out.write(START)
        for _ in range(MEGABYTES * 10**6 // len(block)):
            out.write(block)
        out.write(SUMMARY)


def rows(path: Path) -> Iterator[list[object]]:
    for name, error_share in [("No errors", 0.0), ("One line in ten is an error", 0.1)]:
        write_log(path, error_share)
        ours = measure([TRACEWRIGHT, "check", "--json", path], repeats=2)
        if json.loads(ours.output)["failed"] != (error_share > 0):
            raise SystemExit(f"{name}: the verdict is wrong")
        peer = measure(["grep", "-cE", "^UVM_(ERROR|FATAL) [^:]", path], repeats=2)
        size = path.stat().st_size / 1e6
        yield [name, f"{size / ours.cpu_seconds:,.0f} ({ours.peak_mib:.0f} MiB)", f"{size / peer.cpu_seconds:,.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table(["MB a CPU second", "Tracewright", "grep"], rows(Path(scratch) / "sim.log"))
