"""The results as Markdown."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from common import table

from mining.cache import NO_EFFECT, STOPS_THE_SIMULATOR, Trial
from mining.judge import RUNS_A_SET, Checked, Diff, Results, Verdict

MOST_RULES_LISTED = 25
MOST_RULES_A_MUTANT = 4


def share(flags: Iterable[bool]) -> str:
    counted = Counter(flags)
    return fraction(counted[True], counted.total())


def fraction(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})" if whole else ""


def diff_share(diffs: Iterable[Diff | None]) -> str:
    return share(diff == Diff.DIFFERENT for diff in diffs if diff is not None)


def figures(results: Results) -> dict[str, object]:
    good = [results.same, results.other]
    verdicts = results.verdicts
    return {
        "Rules mined": f"{results.rules} in {results.mining_seconds:.1f} s",
        "Good runs with a violation, same weights": fraction(results.same.alarms(), results.same.runs()),
        "Good runs with a violation, other weights": fraction(results.other.alarms(), results.other.runs()),
        "Good runs refused": sum(checked.refused for checked in good),
        f"Good sets of {RUNS_A_SET} that `diff` flags, same weights": diff_share(results.same_diffs),
        f"Good sets of {RUNS_A_SET} that `diff` flags, other weights": diff_share(results.other_diffs),
        "The good core on the mutants' seeds: runs with a violation": results.reference.alarms(),
        "The good core on the mutants' seeds: `diff`": name(results.reference_diff),
        "Mutants caught by mined rules": share(one.by_rules() for one in verdicts),
        "… by one that the good core keeps on that seed": share(
            one.by_true_alarm(results.reference) for one in verdicts
        ),
        "Mutants caught by `diff`": share(one.by_diff() for one in verdicts),
        "Mutants caught by either": share(one.by_rules() or one.by_diff() for one in verdicts),
        "Mutants with a run refused": share(one.is_refused() for one in verdicts),
        "Mutants caught or refused": share(one.by_rules() or one.by_diff() or one.is_refused() for one in verdicts),
    }


def name(diff: Diff | None) -> str:
    return diff.name.lower() if diff else ""


def by_effect(verdicts: Sequence[Verdict]) -> Iterator[list[object]]:
    for effect in sorted({one.trial.effect for one in verdicts}):
        alike = [one for one in verdicts if one.trial.effect == effect]
        yield [
            effect,
            len(alike),
            sum(one.by_rules() for one in alike),
            sum(one.by_diff() for one in alike),
            sum(one.by_rules() or one.by_diff() for one in alike),
            sum(one.is_refused() for one in alike),
        ]


def runs_by_rule(checked: Checked) -> Counter[str]:
    return Counter(rule for rules in checked.broken.values() for rule in sorted(rules))


def print_summary(all_results: Mapping[str, Results], trials: Sequence[Trial]) -> None:
    columns = [figures(results) for results in all_results.values()]
    table(["", *all_results], ([label, *(column[label] for column in columns)] for label in columns[0]))
    effects = Counter(trial.effect for trial in trials)
    print(f"Of {len(trials)} mutants tried, {effects[NO_EFFECT]} change no trace", end=" ")
    print(f"and {effects[STOPS_THE_SIMULATOR]} stop the simulator. Those are left out.\n")
    for label, results in all_results.items():
        table([f"{label}: effect", "Mutants", "Rules", "`diff`", "Either", "Refused"], by_effect(results.verdicts))
        same = runs_by_rule(results.same)
        other = runs_by_rule(results.other)
        if worst := (same + other).most_common(MOST_RULES_LISTED):
            header = [f"{label}: false alarms of {len(same + other)} rules", "Same weights", "Other weights"]
            table(header, ([f"`{rule}`", same[rule], other[rule]] for rule, _ in worst))


def print_mutants(verdicts: Iterable[Verdict]) -> None:
    header = ["Mutant", "Site", "Operator", "From", "To", "Effect", "Runs that differ", "Refused", "`diff`", "Rules"]
    table(header, map(mutant_row, verdicts))


def mutant_row(verdict: Verdict) -> list[object]:
    trial = verdict.trial
    change = [code(trial.original), code(trial.replacement)]
    rules = [rule for rule, _ in runs_by_rule(verdict.checked).most_common(MOST_RULES_A_MUTANT)]
    outcome = [verdict.checked.refused, name(verdict.diff), " ".join(rules)]
    return [trial.number, trial.site, trial.operator, *change, trial.effect, trial.differing_runs, *outcome]


def code(verilog: str) -> str:
    return "`" + verilog.replace("|", r"\|").replace("`", "") + "`"
