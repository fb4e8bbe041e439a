"""The weights of the random programs in `simulators/riscv`."""

import random

Weights = dict[str, dict[str, int]]

# Every value occurs, and the pipeline is busy.
ORDINARY: Weights = {
    "op": dict(alu=30, shift=8, mul=5, div=2, load=18, store=12, branch=14, jump=5, csr=3, fence=1, trap=1),
    "distance": {"1": 1, "2": 1, "3": 1, "4": 1, "none": 1},
    "size": dict(byte=1, half=1, word=1),
    "locality": dict(same=4, hit=12, miss=1, conflict=1, uncached=1),
    "base": dict(fixed=1, computed=1),
    "branch": dict(taken=1, untaken=1, data=1, loop=1),
    "reach": dict(near=4, far=1),
    "fence": dict(plain=6, icache=1, dcache=1),
    "trap": dict(ecall=1, illegal=1, load=1, store=1, jump=1),
    "interrupt": dict(none=1, timer=1, software=1, external=1),
    "ibus_wait": {"0": 40, "1": 4, "short": 2, "long": 1},
    "dbus_wait": {"0": 12, "1": 4, "short": 2, "long": 1},
}
WITHOUT_INTERRUPTS: Weights = ORDINARY | {"interrupt": {"none": 1}}

HEAVIEST = 100
SHARE_AT_ZERO = 0.5


def drawn(seed: int) -> Weights:
    """Weights of a run's own. Every second run's are skewed, with about half of them 0."""
    generator = random.Random(seed)
    weights: Weights = {}
    for directive, values in ORDINARY.items():
        weights[directive] = {value: generator.randint(1, HEAVIEST) for value in values}
        if seed % 2 == 1:
            weights[directive] = skewed(weights[directive], generator)
    return weights


def skewed(weights: dict[str, int], generator: random.Random) -> dict[str, int]:
    kept = generator.choice(list(weights))
    return {
        value: weight**2 if value == kept or generator.random() > SHARE_AT_ZERO else 0
        for value, weight in weights.items()
    }


def plusargs(weights: Weights) -> list[str]:
    return [f"+{directive}_{value}={weight}" for directive in weights for value, weight in weights[directive].items()]
