"""Has one binary mine a cache's training runs, and judge all its other runs."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from mining.cache import Cache, Trial, refusals, traces

RUNS_A_SET = 10
TIMEOUT_SECONDS = 120
EXIT_REFUSED = 2


class Diff(Enum):
    SAME = 0
    DIFFERENT = 1
    REFUSED = EXIT_REFUSED


@dataclass
class Checked:
    """The rules that each run breaks, by its file's name, and the runs that got no verdict."""

    broken: dict[str, set[str]] = field(default_factory=dict)
    refused: int = 0

    def runs(self) -> int:
        return len(self.broken) + self.refused

    def alarms(self) -> int:
        return sum(bool(rules) for rules in self.broken.values())

    def rules(self) -> set[str]:
        return set().union(*self.broken.values())


@dataclass
class Verdict:
    trial: Trial
    checked: Checked
    diff: Diff | None

    def by_rules(self) -> bool:
        return self.checked.alarms() > 0

    def by_diff(self) -> bool:
        return self.diff == Diff.DIFFERENT

    def is_refused(self) -> bool:
        return self.checked.refused > 0

    def by_true_alarm(self, reference: Checked) -> bool:
        """By a rule that the good core keeps on the same seed."""
        return any(rules - reference.broken.get(run, set()) for run, rules in self.checked.broken.items())


@dataclass
class Results:
    rules: int
    mining_seconds: float
    same: Checked
    other: Checked
    reference: Checked
    same_diffs: list[Diff | None]
    other_diffs: list[Diff | None]
    reference_diff: Diff | None
    verdicts: list[Verdict]


@dataclass
class Judge:
    binary: Path
    cache: Cache
    rules: Path
    with_diff: bool
    # For a peer: the binary whose `convert` writes out what it inferred of a trace, such as the radix.
    converter: Path | None = None

    def measure(self, good_runs: int, mine_flags: Sequence[str]) -> Results:
        train = self.traces(self.cache.train)
        start = time.perf_counter()
        mined = subprocess.run([self.binary, "mine", *mine_flags, *train], capture_output=True, check=False)
        seconds = time.perf_counter() - start
        if mined.returncode != 0:
            raise SystemExit(f"{self.binary} cannot mine: {mined.stderr.decode()}")
        self.rules.write_bytes(mined.stdout)

        half = good_runs // 2
        return Results(
            rules=sum(line.startswith(b"rule ") for line in mined.stdout.splitlines()),
            mining_seconds=seconds,
            same=self.check(self.cache.good_same, half),
            other=self.check(self.cache.good_other, half),
            reference=self.check(self.cache.reference),
            same_diffs=self.diff_sets(self.cache.good_same, half),
            other_diffs=self.diff_sets(self.cache.good_other, half),
            reference_diff=self.diff(self.traces(self.cache.reference)),
            verdicts=[self.verdict(trial) for trial in self.cache.trials() if trial.counts()],
        )

    def verdict(self, trial: Trial) -> Verdict:
        folder = self.cache.mutant(trial.number)
        return Verdict(trial, self.check(folder), self.diff(self.traces(folder)))

    def traces(self, folder: Path, most: int | None = None) -> list[Path]:
        return [self.readable(trace) for trace in traces(folder)[:most]]

    def readable(self, trace: Path) -> Path:
        if not self.converter:
            return trace
        converted = self.cache.folder / "converted" / trace.relative_to(self.cache.folder)
        if not converted.exists():
            done = subprocess.run([self.converter, "convert", trace], capture_output=True, check=False)
            if done.returncode != 0:
                return trace
            self.cache.write_trace(converted, done.stdout)
        return converted

    def check(self, folder: Path, most: int | None = None) -> Checked:
        checked = Checked(refused=len(refusals(folder)))
        runs = self.traces(folder, most)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for trace, rules in zip(runs, pool.map(self.broken_rules, runs), strict=True):
                if rules is None:
                    checked.refused += 1
                else:
                    checked.broken[trace.name] = rules
        return checked

    def broken_rules(self, trace: Path) -> set[str] | None:
        done = self.run("check", "--json", "--rules", self.rules, trace)
        if done.returncode == EXIT_REFUSED:
            return None
        return {rule["name"] for rule in json.loads(done.stdout)["rules"] if rule["violated"] > 0}

    def diff_sets(self, folder: Path, most: int) -> list[Diff | None]:
        runs = self.traces(folder, most)
        sets = [runs[end - RUNS_A_SET : end] for end in range(RUNS_A_SET, len(runs) + 1, RUNS_A_SET)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(self.diff, sets))

    def diff(self, runs: Sequence[Path]) -> Diff | None:
        if not self.with_diff or not runs:
            return None
        with tempfile.NamedTemporaryFile("w") as listed:
            listed.writelines(f"{run}\n" for run in runs)
            listed.flush()
            return Diff(self.run("diff", self.traces(self.cache.train)[0].parent, f"@{listed.name}").returncode)

    def run(self, *arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
        """A crash, or a run that does not end, is no verdict: it stops the measure."""
        done = subprocess.run([self.binary, *arguments], capture_output=True, timeout=TIMEOUT_SECONDS, check=False)
        if not 0 <= done.returncode <= EXIT_REFUSED:
            raise SystemExit(f"{done.args} ended with {done.returncode}: {done.stderr.decode()}")
        return done
