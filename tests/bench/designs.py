"""Design-space search beside Optuna's TPE and random search. Needs `pip install optuna`.

Name the parts to run: `processors` and `functions` take about ten minutes each on two cores."""

import itertools
import json
import math
import random
import statistics
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal

import optuna
from common import HELPER, table

Design = dict[str, float]


@dataclass
class Space:
    values: dict[str, list[float]]
    score: Callable[[Design], float]
    goal: Literal["maximize", "minimize"] = "maximize"
    areas: dict[str, list[int]] = field(default_factory=dict)
    area_limit: int = 0
    optimum: float = 0.0
    bottlenecks: list[list[str]] = field(default_factory=list)

    def area(self, design: Design) -> int:
        return sum(areas[self.values[name].index(design[name])] for name, areas in self.areas.items())


def processor(seed: int, bottlenecks: int) -> Space:
    """40 parameters of 5 to 7 values. The cycles an instruction takes fall with each, ever more slowly;
    some of them form bottlenecks of three, each as slow as its slowest member."""
    rng = random.Random(seed)
    values = {f"p{i}": [2.0**k for k in range(rng.choice([5, 6, 6, 7]))] for i in range(40)}
    prices = {name: rng.uniform(1, 6) for name in values}
    areas = {name: [round(prices[name] * value**0.7) for value in values[name]] for name in values}
    curves = {name: (0.08 * rng.lognormvariate(0, 0.9), rng.uniform(0.6, 1.3)) for name in values}
    names = list(values)
    units = [names[i : i + 3] for i in range(0, 3 * bottlenecks, 3)] + [[name] for name in names[3 * bottlenecks :]]

    def cycles(unit: list[str], design: Design) -> float:
        stalls = [float(curves[name][0] / design[name] ** curves[name][1]) for name in unit]
        return 2 * max(stalls) if len(unit) > 1 else stalls[0]

    space = Space(values, lambda design: 1 / (0.5 + sum(cycles(unit, design) for unit in units)), areas=areas)
    space.bottlenecks = units[:bottlenecks]
    space.area_limit = round(sum(statistics.mean(costs) for costs in areas.values()))
    # The optimum, by dynamic programming over the area spent.
    fewest = {0: 0.5}
    for unit in units:
        options: dict[int, float] = {}
        for picks in itertools.product(*(range(len(values[name])) for name in unit)):
            area = sum(areas[name][pick] for name, pick in zip(unit, picks, strict=True))
            cost = cycles(unit, {name: values[name][pick] for name, pick in zip(unit, picks, strict=True)})
            options[area] = min(cost, options.get(area, math.inf))
        extended: dict[int, float] = {}
        for (spent, so_far), (area, cost) in itertools.product(fewest.items(), options.items()):
            if spent + area <= space.area_limit:
                extended[spent + area] = min(so_far + cost, extended.get(spent + area, math.inf))
        fewest = extended
    space.optimum = 1 / min(fewest.values())
    return space


def functions(seed: int) -> dict[str, Space]:
    """Fifty dimensions of eight values each. All are minimised, and have their least value, 0, on the grid."""
    rng = random.Random(seed)
    weights = [rng.uniform(0, 1) for _ in range(50)]

    def space(grid: list[float], function: Callable[[list[float]], float]) -> Space:
        return Space({f"x{i}": grid for i in range(50)}, lambda design: function(list(design.values())), "minimize")

    def rosenbrock(x: list[float]) -> float:
        return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x))

    steps = [float(step) for step in range(-4, 4)]
    return {
        "Rosenbrock": space([step / 2 for step in steps], rosenbrock),
        "Rastrigin": space(
            [1.25 * step for step in steps], lambda x: sum(v * v + 10 - 10 * math.cos(2 * math.pi * v) for v in x)
        ),
        "Sum Squares": space(steps, lambda x: sum((i + 1) * v * v for i, v in enumerate(x))),
        "Schwefel": space(
            [420.9687 - 130 * k for k in range(8)], lambda x: sum(418.9829 - v * math.sin(abs(v) ** 0.5) for v in x)
        ),
        "Linear": space(steps, lambda x: sum(w * (3 - v) for w, v in zip(weights, x, strict=True))),
        "Schwefel 1.2, not separable": space(steps, lambda x: sum(total**2 for total in itertools.accumulate(x))),
    }


def ours(space: Space, method: str, budget: int, seed: int, initial: int | None = None) -> tuple[float, float]:
    """The best score, and the longest that a batch of 15 took to propose."""
    method, _, variant = method.partition(", ")
    # Values given as text have no order, so `sobp` no longer takes later ones to be better.
    parameters: dict[str, Any] = {
        name: {"values": [f"={value}" for value in values] if variant == "unordered" else values}
        for name, values in space.values.items()
    }
    for name, areas in space.areas.items():
        parameters[name]["area"] = areas
    config = {"method": method, "goal": space.goal, "budget": budget, "initial": initial, "batch": 15, "seed": seed}
    config |= {
        "simulator": {},
        "parameters": parameters,
        "merge": space.bottlenecks if variant == "merged" else [],
        "rules": [f"area <= {space.area_limit}"] if space.areas else [],
    }
    pipe = subprocess.PIPE
    with subprocess.Popen([HELPER, "explore", json.dumps(config)], stdin=pipe, stdout=pipe, text=True) as search:
        assert search.stdin and search.stdout
        for line in search.stdout:
            message = json.loads(line)
            if "report" in message:
                batches = [seconds for size, seconds in message["seconds"][1:] if size == 15]
                return message["report"]["leaders"][0]["score"], max(batches)
            design = {name: float(str(value).lstrip("=")) for name, value in message["design"].items()}
            assert space.area(design) <= space.area_limit
            print(space.score(design), file=search.stdin, flush=True)
    raise SystemExit("the search failed")


def tpe(space: Space, budget: int, seed: int) -> float:
    """Designs over the area limit are reported as infeasible, and cost TPE none of its budget."""
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(
        seed=seed, multivariate=True, constraints_func=lambda trial: [trial.user_attrs["excess"]]
    )
    study, scores = optuna.create_study(direction=space.goal, sampler=sampler), list[float]()
    while len(scores) < budget:
        trial = study.ask()
        design = {name: values[trial.suggest_int(name, 0, len(values) - 1)] for name, values in space.values.items()}
        excess = space.area(design) - space.area_limit
        trial.set_user_attr("excess", excess)
        study.tell(trial, space.score(design) if excess <= 0 else 0.0)
        scores += [space.score(design)] if excess <= 0 else []
    return max(scores) if space.goal == "maximize" else min(scores)


def search(space: Space, method: str, budget: int, seed: int, initial: int) -> tuple[float, float]:
    if method == "TPE":
        return tpe(space, budget, seed), 0.0
    return ours(space, method, budget, seed, initial if method.startswith("sobp") else None)


def on_processor(method: str, budget: int, bottlenecks: int, seed: int) -> tuple[float, float]:
    space = processor(seed, bottlenecks)
    score, seconds = search(space, method, budget, seed, 300)
    return 100 * score / space.optimum, seconds


def on_function(name: str, method: str) -> float:
    return search(functions(0)[name], method, 500, 0, 410)[0]


def processor_rows(pool: Executor) -> Iterator[list[object]]:
    cases = [("auto", 100, 4), ("auto", 200, 4), ("sobp", 390, 4), ("TPE", 390, 4), ("random", 390, 4)]
    for method, budget, bottlenecks in [*cases, ("sobp, merged", 390, 4), ("auto, merged", 100, 4), ("sobp", 390, 1)]:
        runs = [pool.submit(on_processor, method, budget, bottlenecks, seed) for seed in range(10)]
        shares, seconds = zip(*(run.result() for run in runs), strict=True)
        slowest = "" if method == "TPE" else f"{max(seconds):.2f} s"
        yield [method, budget, bottlenecks, f"{statistics.mean(shares):.2f}%", f"{min(shares):.2f}%", slowest]


def function_rows(pool: Executor, methods: list[str]) -> Iterator[list[object]]:
    runs = {name: [pool.submit(on_function, name, method) for method in methods] for name in functions(0)}
    for name, row in runs.items():
        yield [name, *(f"{run.result():,.1f}" for run in row)]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["processors", "functions"]
    with ProcessPoolExecutor() as pool:
        if "processors" in parts:
            header = ["Method", "Runs", "Bottlenecks", "Mean share of the optimum", "Worst", "Slowest batch of 15"]
            table(header, processor_rows(pool))
        if "functions" in parts:
            methods = ["auto", "sobp", "sobp, unordered", "TPE", "random"]
            table(["Function", *methods], function_rows(pool, methods))
