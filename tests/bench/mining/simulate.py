"""Simulates whatever a cache still lacks."""

import csv
import functools
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from mining import weights
from mining.cache import NO_EFFECT, STOPS_THE_SIMULATOR, Cache, Trial, refusal_of, trace_of
from mining.cores import CYCLES, Core
from mining.mutants import Mutant
from mining.weights import ORDINARY, WITHOUT_INTERRUPTS, Weights

TRAINING_SEEDS = range(1, 31)
MUTANT_SEEDS = range(101, 111)
FIRST_SAME_SEED = 1_000_001
FIRST_OTHER_SEED = 2_000_001


class SimulatorStopped(Exception):
    pass


@dataclass
class Run:
    trace: bytes
    # Why `convert` refused the dump. The trace then holds what came before.
    refusal: bytes = b""


@dataclass
class Simulator:
    core: Core
    command: Sequence[str]
    tracewright: Path

    def run(self, seed: int, chosen: Weights = ORDINARY) -> Run:
        output = "+vcd=/dev/stdout" if self.core.signal_map else "+csv=/dev/stdout"
        command = [*self.command, output, f"+cycles={CYCLES}", f"+seed={seed}", *weights.plusargs(chosen)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as simulator:
            if self.core.signal_map:
                convert = [str(self.tracewright), "convert", "--map", str(self.core.signal_map), "-"]
                done = subprocess.run(convert, stdin=simulator.stdout, capture_output=True, check=False)
                run = Run(done.stdout, done.stderr if done.returncode != 0 else b"")
            else:
                run = Run(simulator.communicate()[0])
        was_cut_off = run.refusal and simulator.returncode == -signal.SIGPIPE
        if simulator.returncode != 0 and not was_cut_off:
            raise SimulatorStopped(" ".join(command))
        return run

    def with_mutant(self, number: int) -> "Simulator":
        return Simulator(self.core, [*self.command, f"+mutant={number}"], self.tracewright)

    def retirements(self, run: Run) -> list[Sequence[str]]:
        rows = csv.DictReader(line for line in run.trace.decode().splitlines() if not line.startswith("#"))
        return [effects for row in rows if (effects := self.core.retirement(row))]


def store(cache: Cache, folder: Path, seed: int, run: Run) -> None:
    if run.refusal:
        cache.write(refusal_of(folder, seed), run.refusal)
    else:
        cache.write_trace(trace_of(folder, seed), run.trace)


class Filler:
    def __init__(self, core: Core, cache: Cache, tracewright: Path) -> None:
        self.core = core
        self.cache = cache
        self.tracewright = tracewright
        self.pool = ThreadPoolExecutor(os.cpu_count())

    @functools.cached_property
    def good(self) -> Simulator:
        return Simulator(self.core, [str(self.core.build())], self.tracewright)

    @functools.cached_property
    def references(self) -> list[Run]:
        return [self.good.run(seed) for seed in MUTANT_SEEDS]

    @functools.cached_property
    def uninterrupted_references(self) -> list[Run]:
        return [self.good.run(seed, WITHOUT_INTERRUPTS) for seed in MUTANT_SEEDS]

    def fill(self, good_runs: int, mutants: int) -> None:
        half = good_runs // 2
        self.good_runs(self.cache.train, TRAINING_SEEDS)
        self.good_runs(self.cache.reference, MUTANT_SEEDS)
        self.mutants(mutants)
        self.good_runs(self.cache.good_same, range(FIRST_SAME_SEED, FIRST_SAME_SEED + half))
        self.good_runs(self.cache.good_other, range(FIRST_OTHER_SEED, FIRST_OTHER_SEED + half), weights.drawn)

    def good_runs(self, folder: Path, seeds: range, weights_of: Callable[[int], Weights] = lambda _: ORDINARY) -> None:
        done = set(folder.glob("*"))
        missing = [seed for seed in seeds if not {trace_of(folder, seed), refusal_of(folder, seed)} & done]
        if not missing:
            return
        print(f"Simulating {len(missing)} runs for {folder}", file=sys.stderr)
        good = self.good
        list(self.pool.map(lambda seed: store(self.cache, folder, seed, good.run(seed, weights_of(seed))), missing))

    def mutants(self, wanted: int) -> None:
        trials = self.cache.trials()
        missing = wanted - sum(trial.counts() for trial in trials)
        if missing <= 0:
            return
        program, candidates = self.core.build_mutants()
        schema = Simulator(self.core, [str(program)], self.tracewright)
        if [schema.with_mutant(0).run(seed) for seed in MUTANT_SEEDS] != self.references:
            raise SystemExit("mutant 0 differs from the unmutated core")
        for mutant in candidates[len(trials) :]:
            trial = self.attempt(schema.with_mutant(mutant.number), mutant)
            self.cache.add(trial)
            print(f"Mutant {trial.number}: {trial.effect}", file=sys.stderr)
            missing -= trial.counts()
            if missing == 0:
                return
        raise SystemExit(f"{len(candidates)} candidates are too few for {wanted} mutants")

    def attempt(self, simulator: Simulator, mutant: Mutant) -> Trial:
        site = f"{mutant.file}:{mutant.line}"
        trial = Trial(mutant.number, site, mutant.operator, mutant.original, mutant.replacement, 0, NO_EFFECT)
        try:
            runs = list(self.pool.map(simulator.run, MUTANT_SEEDS))
            trial.differing_runs = sum(run != good for run, good in zip(runs, self.references, strict=True))
            if trial.differing_runs > 0:
                trial.effect = self.effect(simulator)
        except SimulatorStopped:
            trial.effect = STOPS_THE_SIMULATOR
        if trial.counts():
            for seed, run in zip(MUTANT_SEEDS, runs, strict=True):
                store(self.cache, self.cache.mutant(mutant.number), seed, run)
        return trial

    def effect(self, simulator: Simulator) -> str:
        """Judged without interrupts, since with them any change in timing also changes what retires."""
        effect = "only with interrupts"
        for seed, good in zip(MUTANT_SEEDS, self.uninterrupted_references, strict=True):
            run = simulator.run(seed, WITHOUT_INTERRUPTS)
            if run == good:
                continue
            retired = simulator.retirements(run)
            expected = simulator.retirements(good)
            if any(one != other for one, other in zip(retired, expected, strict=False)):
                return "retires otherwise"
            if run.refusal:
                return "does not fit the map"
            if 2 * len(retired) < len(expected):
                return "hangs or crawls"
            if timing(run) != timing(good):
                effect = "timing only"
            elif effect != "timing only":
                effect = "other columns only"
        return effect


def timing(run: Run) -> list[list[bytes]]:
    """Each row's address, instance, stage and cycle, with which a trace's rows begin."""
    return [line.split(b",")[:4] for line in run.trace.splitlines()]
