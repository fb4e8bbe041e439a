"""The checker and the graph builder beside DuckDB and mawk. Needs `pip install duckdb`."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import HELPER, TRACEWRIGHT, Measurement, measure, table

EVENTS = 5_000_000
C4 = """forall z exists y, z.s = {stage} =>
    y.a = z.a and y.c = z.c and y.t - z.t > 0 and y.t - z.t <= {k} and (y.s = {following} or y.s = RB);"""
C3 = "∀q ∈ T, car(set(∀z ∈ T, (s^z = MEMPORT) ∧ (t^z = t^q))) ≤ 2"
C5 = """window 20; ∀z ∈ T ∀y ∈ T, ∃x ∈ T ∃w ∈ T (s^z = EX) ∧ (h^z = LOAD) ∧ (s^y = EX) ∧ (h^y ≠ LOAD) ∧ (t^y = t^z)
    ⇒ (a^x = a^z) ∧ (c^x = c^z) ∧ (a^w = a^y) ∧ (c^w = c^y)
    ∧ [((s^x = WB) ∧ (s^w = WB) ∧ (t^x ≤ t^w)) ∨ (s^x = RB) ∨ (s^w = RB)];"""

C4_SQL = """SELECT count(*) FROM e z WHERE s = 'IF' AND NOT EXISTS (SELECT 1 FROM e y
    WHERE y.a = z.a AND y.c = z.c AND y.t - z.t BETWEEN 1 AND 8 AND y.s IN ('ID', 'RB'))"""
C3_SQL = "SELECT sum(n) FROM (SELECT count(*) n FROM e GROUP BY t HAVING count(*) FILTER (s = 'MEMPORT') > 2)"
EDGES_SQL = """SELECT sum(n) FROM (SELECT count(*) n, min(t - before), max(t - before) FROM (
    SELECT s, t, lag(s) OVER w previous, lag(t) OVER w AS before FROM e WINDOW w AS (PARTITION BY a, c ORDER BY t))
    WHERE previous IS NOT NULL GROUP BY previous, s)"""
C4_AWK = """$3 == "IF" { open[$1 "," $2] = $4; next }
    $3 == "ID" || $3 == "RB" { key = $1 "," $2; if (key in open) { bad += $4 - open[key] > 8; delete open[key] } }
    END { for (key in open) bad++; print bad }"""
C3_AWK = """$4 != t { if (ports > 2) bad += n; t = $4; n = ports = 0 } { n++ } $3 == "MEMPORT" { ports++ }
    END { print bad + (ports > 2) * n }"""
# It prints its own CPU time, so that starting Python is not held against it.
DUCKDB = """import duckdb, sys, time
db = duckdb.connect(config={"threads": 1})
db.execute("SET enable_progress_bar = false")
start = time.process_time()
db.execute(f"CREATE VIEW e AS FROM read_csv('{sys.argv[1]}', auto_detect=false, header=true, "
    "columns={a: 'UBIGINT', c: 'BIGINT', s: 'VARCHAR', t: 'BIGINT', h: 'VARCHAR'})")
print(db.execute(sys.argv[2]).fetchone()[0], time.process_time() - start)"""


def duckdb(trace: Path, query: str) -> Measurement:
    runs = [measure([sys.executable, "-c", DUCKDB, trace, query], repeats=1) for _ in range(3)]
    for run in runs:
        run.output, seconds = run.output.splitlines()[-1].split()
        run.cpu_seconds = float(seconds)
    return min(runs, key=lambda run: run.cpu_seconds)


def check(trace: Path, rules: str) -> Measurement:
    path = trace.with_suffix(".fol")
    path.write_text(rules)
    # The peers have one thread too.
    return measure(["env", "RAYON_NUM_THREADS=1", TRACEWRIGHT, "check", "--json", "--drained", "--rules", path, trace])


def cell(run: Measurement, events: int = EVENTS) -> str:
    return f"{events / run.cpu_seconds / 1e6:.1f} ({run.peak_mib:.0f} MiB)"


def beside(name: str, ours: Measurement, count: int, peers: list[Measurement]) -> list[object]:
    if any(int(peer.output) != count for peer in peers):
        raise SystemExit(f"{name}: we count {count}, and the peers {[peer.output for peer in peers]}")
    lead = min(peer.cpu_seconds for peer in peers) / ours.cpu_seconds
    return [name, cell(ours), *[*map(cell, peers), ""][:2], f"{lead:.1f}×"]


def rows(folder: Path) -> Iterator[list[object]]:
    def generate(events: int, addresses: int) -> Path:
        path = folder / f"{events}-{addresses}.csv"
        measure([HELPER, "pipeline", events, addresses, path], repeats=1)
        return path

    def c4(k: int = 8, stage: str = "IF", following: str = "ID") -> str:
        return C4.format(k=k, stage=stage, following=following)

    trace = generate(EVENTS, 4096)
    for name, rules, query, program in [("C.4, K = 8", c4(), C4_SQL, C4_AWK), ("C.3", C3, C3_SQL, C3_AWK)]:
        ours = check(trace, rules)
        peers = [duckdb(trace, query), measure(["mawk", "-F,", program, trace])]
        yield beside(name, ours, json.loads(ours.output)["rules"][0]["violated"], peers)
    graph = measure([TRACEWRIGHT, "graph", "--json", "--final", "WB", trace])
    steps = [
        edge["count"] for edge in json.loads(graph.output)["edges"] if edge["from"] != "Start" and edge["to"] != "End"
    ]
    yield beside("State-flow graph", graph, sum(steps), [duckdb(trace, EDGES_SQL)])
    pairs = [("IF", "ID"), ("ID", "EX"), ("EX", "WB"), ("MEMPORT", "WB")]
    twenty = "\n".join(c4(k, *pair) for k in range(8, 13) for pair in pairs)
    for name, rules in [("C.5", C5), ("C.4, K = 1000", c4(1000)), ("Twenty rules like C.4", twenty)]:
        yield [name, cell(check(trace, rules)), "", "", ""]
    for events in [EVENTS, 10 * EVENTS]:
        name = f"C.4, {events // 10**6} million events, no address twice"
        yield [name, cell(check(generate(events, events), c4()), events), "", "", ""]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table(["Million events a CPU second", "Tracewright", "DuckDB", "mawk", "Lead"], rows(Path(scratch)))
