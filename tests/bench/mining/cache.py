"""The folder of traces, which lets a new binary be measured without simulating again.

train/, good-same/, good-other/  SEED.csv.zst
reference/                       The good core, on the mutants' seeds
mutants/N/                       SEED.csv.zst, or SEED.refused with the reason why its dump gave no trace
mutants.json                     Every mutant that was tried, in order
converted/                       The same traces as a peer reads them
"""

import json
import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path

# Effects of mutants that do not count.
NO_EFFECT = "none"
STOPS_THE_SIMULATOR = "stops the simulator"


@dataclass
class Trial:
    number: int
    site: str
    operator: str
    original: str
    replacement: str
    differing_runs: int
    effect: str

    def counts(self) -> bool:
        return self.effect not in (NO_EFFECT, STOPS_THE_SIMULATOR)


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.train = folder / "train"
        self.good_same = folder / "good-same"
        self.good_other = folder / "good-other"
        self.reference = folder / "reference"
        self.index = folder / "mutants.json"

    def mutant(self, number: int) -> Path:
        return self.folder / "mutants" / str(number)

    def trials(self) -> list[Trial]:
        return [Trial(**trial) for trial in json.loads(self.index.read_text())] if self.index.exists() else []

    def add(self, trial: Trial) -> None:
        trials = [asdict(one) for one in [*self.trials(), trial]]
        self.write(self.index, json.dumps(trials, indent=1).encode())

    def write_trace(self, path: Path, trace: bytes) -> None:
        self.write(path, subprocess.run(["zstd", "-q"], input=trace, stdout=subprocess.PIPE, check=True).stdout)

    def write(self, path: Path, content: bytes) -> None:
        """All or nothing, so that a run that is interrupted can be taken up again."""
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f"{path.name}.partial"
        partial.write_bytes(content)
        partial.rename(path)


def trace_of(folder: Path, seed: int) -> Path:
    return folder / f"{seed}.csv.zst"


def refusal_of(folder: Path, seed: int) -> Path:
    return folder / f"{seed}.refused"


def traces(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.csv.zst"))


def refusals(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.refused"))
