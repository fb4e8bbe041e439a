"""The cores that are measured: how each is built and run, and where its trace shows an instruction retire."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from common import ROOT

from mining import mutants
from mining.mutants import Mutant

CYCLES = 10_000
MUTATION_SEED = 1


@dataclass
class Core:
    folder: Path
    # Those of its RTL files that get mutants.
    mutated_files: Sequence[str]
    # How many mutants are built. Many change nothing in a trace.
    candidates: int
    # The architectural effects of a row, if it is a retirement.
    retirement: Callable[[dict[str, str]], Sequence[str] | None]
    # Without a map, the simulator writes CSV itself.
    signal_map: Path | None = None

    def make(self, *arguments: str) -> str:
        command = ["make", "-s", "-C", str(self.folder), *arguments]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    def build(self) -> Path:
        self.make("simulator")
        return self.folder / "build" / self.folder.name

    def build_mutants(self) -> tuple[Path, list[Mutant]]:
        original = Path(self.make("rtl").splitlines()[-1])
        folder = original if original.is_dir() else original.parent
        sources = {file: (folder / file).read_text() for file in self.mutated_files}
        chosen = mutants.choose(sources, self.candidates, MUTATION_SEED)

        build = self.folder / "build" / "mutants"
        rtl = build / "rtl"
        rtl.mkdir(parents=True, exist_ok=True)
        for file in original.glob("*.*") if original.is_dir() else [original]:
            if file.name in sources:
                own = [mutant for mutant in chosen if mutant.file == file.name]
                write_if_changed(rtl / file.name, mutants.plant(sources[file.name], own))
            elif not (rtl / file.name).exists():
                shutil.copy(file, rtl)
        print(f"Building {len(chosen)} mutants", file=sys.stderr)
        self.make(
            "simulator", "MUTANTS=1", f"BUILD={build}", f"RTL={rtl if original.is_dir() else rtl / original.name}"
        )
        return build / self.folder.name, chosen


def write_if_changed(path: Path, text: str) -> None:
    """Spares `make` a build."""
    if not path.exists() or path.read_text() != text:
        path.write_text(text)


def vexriscv_retirement(row: dict[str, str]) -> Sequence[str] | None:
    if row["s"] != "writeBack" or row["fires"] != "1":
        return None
    written = [row["register"], row["result"]] if row["writes"] == "1" else []
    accessed = [row["data_address"]] if row["kind"] in ("load", "store") else []
    return [row["a"], row["instr"], *written, *accessed]


def ibex_retirement(row: dict[str, str]) -> Sequence[str] | None:
    return [row["a"], row["instr"], row["rd"], row["result"], row["mem_addr"]] if row["s"] == "WB" else None


# The modules that the example's configuration instantiates under `ibex_top`.
IBEX_MODULES = """alu compressed_decoder controller core counter cs_registers csr decoder ex_block fetch_fifo id_stage
if_stage load_store_unit multdiv_fast prefetch_buffer register_file_ff wb_stage""".split()
IBEX = ROOT / "simulators" / "ibex"
VEXRISCV = ROOT / "simulators" / "vexriscv"

CORES = {
    "vexriscv": Core(VEXRISCV, ["VexRiscv.v"], 300, vexriscv_retirement, VEXRISCV / "map.toml"),
    "ibex": Core(IBEX, [f"ibex_{module}.sv" for module in IBEX_MODULES], 500, ibex_retirement),
}
