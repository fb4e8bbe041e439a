"""Mutates RTL at random sites. All mutants go into one design, in which `+mutant=N` selects one and 0 none."""

import random
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from mining import verilog
from mining.verilog import Expression

# Verilog's `&` and `|` serve as `&&` and `||` too, and some designs use nothing else.
OPPOSITE = {"&&": "||", "||": "&&", "&": "|", "|": "&", "==": "!=", "!=": "==", "+": "-", "-": "+"}
HAVE_TERMS = {"&&", "||", "&", "|", "^", "+", "-"}

# Verilator leaves names with a leading underscore out of a dump.
SELECTOR = ' integer _mutant; initial if (!$value$plusargs("mutant=%d", _mutant)) _mutant = 0;'


@dataclass
class Mutant:
    number: int
    file: str
    line: int
    operator: str
    site: Expression
    original: str
    replacement: str


def text(source: str, expression: Expression) -> str:
    """On one line, so that the design keeps its line numbers."""
    span = source[expression.start : expression.end]
    return " ".join(re.sub(r"//[^\n]*|/\*.*?\*/", "", span, flags=re.DOTALL).split())


def changes(source: str, site: Expression) -> Iterator[tuple[str, list[str]]]:
    """Each operator that applies, with what it may put in the site's place."""
    whole = text(source, site)
    operands = [f"({text(source, operand)})" for operand in site.operands]
    if site.is_condition:
        yield "negate", [f"!({whole})"]
    if site.is_bit:
        yield "stick", [value for value in ("1'b0", "1'b1") if value != whole]
    if site.operator in OPPOSITE:
        yield f"swap {site.operator}", [f" {OPPOSITE[site.operator]} ".join(operands)]
    if site.operator in HAVE_TERMS:
        yield "drop a term", operands
    if site.operator == "?":
        yield "swap arms", [f"{operands[0]} ? {operands[2]} : {operands[1]}"]


def choose(sources: Mapping[str, str], count: int, seed: int) -> list[Mutant]:
    """Every site is as likely as any other, and so is every operator at a site. A greater count only adds mutants."""
    sites = [
        (file, site)
        for file, source in sorted(sources.items())
        for module in verilog.modules(source)
        for expression in module.expressions
        for site in expression.walk()
        if any(changes(source, site))
    ]
    generator = random.Random(seed)
    generator.shuffle(sites)
    mutants = []
    for number, (file, site) in enumerate(sites[:count], start=1):
        source = sources[file]
        operator, replacements = generator.choice(list(changes(source, site)))
        line = source.count("\n", 0, site.start) + 1
        mutants.append(Mutant(number, file, line, operator, site, text(source, site), generator.choice(replacements)))
    return mutants


def plant(source: str, mutants: Sequence[Mutant]) -> str:
    """The file with its own mutants in it."""
    insertions = [(module.body_start, 0, SELECTOR) for module in verilog.modules(source)]
    for mutant in mutants:
        site = mutant.site
        # Where two sites start together, the longer one opens first.
        insertions.append((site.start, -site.end, f"(_mutant == {mutant.number} ? ({mutant.replacement}) : ("))
        insertions.append((site.end, 0, "))"))
    for position, _, inserted in sorted(insertions, reverse=True):
        source = source[:position] + inserted + source[position:]
    return source
