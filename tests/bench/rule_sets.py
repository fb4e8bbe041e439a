"""Whole rule sets, single rules and `mine`, beside an earlier release's binary: `rule_sets.py RELEASE_BINARY`.

The sets in `rules/` are what release 5b09533 mines from the RSD core's Dhrystone log and from the trace of
`traces.py`. TRACEWRIGHT_CORPUS names the folder that holds that log as `traces/kanata/rsd_dhrystone.log.gz`.
"""

import gzip
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from common import HELPER, TRACEWRIGHT, Measurement, measure, table
from traces import C3, C4, C5, EVENTS

RULES = Path(__file__).parent / "rules"
RSD_LOG = "traces/kanata/rsd_dhrystone.log.gz"
RSD_COPIES = 60
ROUNDS = 3


def repeat_log(source: Path, target: Path) -> None:
    """Each copy has fresh ids, and starts once what the one before left in flight has been flushed."""
    header, start, *lines = gzip.decompress(source.read_bytes()).decode().splitlines()
    commands = [line.split("\t") for line in lines]
    opened = {int(fields[1]) for fields in commands if fields[0] == "I"}
    ended = {int(fields[1]) for fields in commands if fields[0] == "R"}
    commands += [["R", str(number), "0", "1"] for number in sorted(opened - ended)]
    with target.open("w") as log:
        log.write(f"{header}\n{start}\n")
        for copy in range(RSD_COPIES):
            offset = copy * (max(opened) + 1)
            for command, first, *rest in commands:
                number = first if command == "C" else str(int(first) + offset)
                log.write("\t".join([command, number, *rest]) + "\n")


def alternate(release: Path, arguments: Sequence[object]) -> list[list[Measurement]]:
    """Our runs and the release's, taken in turns so that both meet the same noise."""
    rounds = [[measure([binary, *arguments], repeats=1) for binary in (TRACEWRIGHT, release)] for _ in range(ROUNDS)]
    return [list(runs) for runs in zip(*rounds, strict=True)]


def row(name: str, events: int, ours: list[Measurement], theirs: list[Measurement]) -> list[object]:
    cpu, release_cpu = (min(run.cpu_seconds for run in runs) for runs in (ours, theirs))
    wall, release_wall = (min(run.wall_seconds for run in runs) for runs in (ours, theirs))
    rates = [f"{events / seconds / 1e6:.2f}" for seconds in (cpu, release_cpu, wall)]
    gains = [f"{release_cpu / cpu:.1f}×", f"{release_wall / wall:.1f}×"]
    return [name, rates[0], rates[1], gains[0], rates[2], gains[1], f"{cpu / wall:.2f}", f"{ours[0].peak_mib:.0f}"]


def counts(run: Measurement) -> list[tuple[object, ...]]:
    keys = ["name", "triggered", "violated", "inconclusive"]
    return [tuple(rule[key] for key in keys) for rule in json.loads(run.output)["rules"]]


def rows(release: Path, folder: Path) -> Iterator[list[object]]:
    def written(name: str, text: str) -> Path:
        (folder / name).write_text(text)
        return folder / name

    pipeline = folder / "pipeline.csv"
    measure([HELPER, "pipeline", EVENTS, 4096, pipeline], repeats=1)
    log = folder / "rsd.log"
    repeat_log(Path(os.environ["TRACEWRIGHT_CORPUS"]) / RSD_LOG, log)
    converted = written("rsd.csv", measure([release, "convert", log], repeats=1).output)
    checks = [
        ("42 rules mined from RSD, on its Kanata log", RULES / "rsd.fol", log),
        ("The same, on the log as CSV", RULES / "rsd.fol", converted),
        ("10 rules mined from the generated trace", RULES / "pipeline.fol", pipeline),
        ("C.4 alone", written("c4.fol", C4.format(k=8, stage="IF", following="ID")), pipeline),
        ("C.3 alone", written("c3.fol", C3), pipeline),
        ("C.5 alone", written("c5.fol", C5), pipeline),
    ]
    events = {}
    for name, rules, trace in checks:
        ours, theirs = alternate(release, ["check", "--json", "--rules", rules, trace])
        if counts(ours[0]) != counts(theirs[0]):
            raise SystemExit(f"{name}: we count {counts(ours[0])}, and the release {counts(theirs[0])}")
        events[trace] = json.loads(ours[0].output)["events"]
        yield row(name, events[trace], ours, theirs)
    for name, trace in [("`mine`, RSD's log", log), ("`mine`, the generated trace", pipeline)]:
        yield row(name, events[trace], *alternate(release, ["mine", trace]))


if __name__ == "__main__":
    if len(sys.argv) != 2 or "TRACEWRIGHT_CORPUS" not in os.environ:
        raise SystemExit(__doc__)
    columns = ["A CPU second", "Release", "Gain", "A second on the clock", "Gain", "Cores busy", "MiB"]
    with tempfile.TemporaryDirectory() as scratch:
        table(["Million events", *columns], rows(Path(sys.argv[1]), Path(scratch)))
