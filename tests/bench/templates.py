"""Template search beside pycma and random search, and the papers' experiments. Needs `pip install cma`.

Name the parts to run. `rtl` needs `make -C simulators/rtl` first.
"""

import json
import os
import statistics
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import cma
from common import HELPER, ROOT, helper, table

SEEDS = 25
Rows = Iterator[list[object]]


def pycma(problem: str, target: str, budgets: list[int], judging: int, seed: int) -> list[float]:
    """The true probability of its mean at each budget: softmax inputs, sigma 1, 30 points of 5 runs."""
    pipe = subprocess.PIPE
    with subprocess.Popen([HELPER, "serve", problem, target], stdin=pipe, stdout=pipe, text=True) as simulator:

        def simulate(first_seed: int, runs: int, point: list[float]) -> float:
            assert simulator.stdin and simulator.stdout
            print(json.dumps([first_seed, runs, list(point)]), file=simulator.stdin, flush=True)
            return float(simulator.stdout.readline())

        assert simulator.stdout
        start = [0.0] * int(simulator.stdout.readline())
        search = cma.CMAEvolutionStrategy(start, 1, {"popsize": 30, "seed": seed + 1, "verbose": -9})
        spent, found = 0, []
        for budget in budgets:
            while spent + 150 <= budget:
                points = search.ask()
                search.tell(points, [-simulate(seed * 10**6 + spent + 5 * i + 1, 5, x) for i, x in enumerate(points)])
                spent += 150
            found.append(simulate(2**31, judging, search.result.xfavorite))
        return found


def spread(values: list[float]) -> str:
    return f"{statistics.mean(values):.2f} ({min(values):.2f})"


def compare(problem: str, target: str, budgets: list[int], judging: int, methods: list[str]) -> None:
    def rows() -> Rows:
        for method in methods:
            configs = ({"method": method, "budget": budget, "targets": [target], "simulator": {}} for budget in budgets)
            results = [helper("campaigns", problem, json.dumps(config), 0, SEEDS, judging) for config in configs]
            thinking = max(run["thinking"] for run in results[1])
            yield [method, *(spread([run["probability"] for run in runs]) for runs in results), f"{thinking:.1f} s"]
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(partial(pycma, problem, target, budgets, judging), range(SEEDS)))
        yield ["pycma", *(spread(list(column)) for column in zip(*found, strict=True)), ""]

    table(
        [f"{problem}: mean (worst seed)", *(f"{budget:,} runs" for budget in budgets), "Thinking, 1,500 runs"], rows()
    )


def models() -> None:
    compare("northstar", "pipes/Cm2,Nop,0,1,0", [500, 1500, 5000], 5000, ["auto", "if", "descent", "bfgs", "random"])
    compare("multiply", "product/99", [500, 1500, 5000], 5000, ["auto", "random"])


def rtl() -> None:
    directives = tomllib.loads((ROOT / "simulators/rtl/campaign.toml").read_text())["directives"]
    os.environ["RTL_DIRECTIVES"] = json.dumps({name: list(map(str, values)) for name, values in directives.items()})
    os.environ["RTL_BINARY"] = str(ROOT / "simulators/rtl/build/crossbar")
    compare("rtl", "*burst_16*", [500, 1500], 100, ["auto", "random"])


def tables() -> None:
    def cell(method: str, runs: int) -> str:
        return f"{statistics.mean(run['probability'] for run in helper('tables', method, runs, 625 // runs)):.3f}"

    rows = ([method, *(cell(method, runs) for runs in (5, 25, 125))] for method in ("if", "descent", "bfgs"))
    table(["Runs a point × points", "5 × 125", "25 × 25", "125 × 5"], rows)


def dnnaif() -> None:
    def row(method: str) -> list[object]:
        config = json.dumps({"method": method, "budget": 3000, "simulator": {}})
        arguments = (
            ["surrogate-closure", 3000] if method == "surrogate" else ["campaigns", "northstar", config, 0, SEEDS, 1]
        )
        runs = helper(*arguments)
        gap = "" if method in ("auto", "random") else f"{statistics.median(helper('rosenbrock', method)):.1f}"
        return [
            method,
            gap,
            f"{statistics.median(run['searched'] for run in runs):.0f}",
            sum(not run["open"] for run in runs),
        ]

    header = ["Method", "Rosenbrock: median gap", "NorthStar: median runs to close", f"Seeds of {SEEDS} that close"]
    table(header, map(row, ["if", "dnnaif", "surrogate", "auto", "random"]))


if __name__ == "__main__":
    for part in (models, rtl, tables, dnnaif):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
