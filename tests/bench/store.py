"""The store with large coverage models, on loopback. Name the parts to run."""

import http.client
import json
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import TRACEWRIGHT, Daemon, measure, table

Rows = Iterator[list[object]]
SENDERS = 8


def name_of(point: int) -> str:
    return f"TOP.soc.cluster{point % 7}.core.unit{point // 500}/signal_{point // 32}[{point % 32}]"


def write_verilator(path: Path, points: int, seed: int) -> None:
    """Three points in ten are hit."""
    rng = random.Random(seed)
    with path.open("w") as out:
        out.write("# SystemC::Coverage-3\n")
        for point in range(points):
            scope, signal = name_of(point).split("/")
            key = f"\x01f\x02rtl/unit{point // 500}.sv\x01l\x02{point // 32}\x01page\x02v_toggle/unit\x01o\x02{signal}"
            out.write(f"C '{key}\x01h\x02{scope}' {rng.randrange(1, 5000) if rng.random() < 0.3 else 0}\n")


def summarise(folder: Path, points: int, seed: int, to: object) -> None:
    write_verilator(folder / "made.dat", points, seed)
    copy = ["--coverage", folder / "run.dat", "--", "cp", folder / "made.dat", folder / "run.dat"]
    measure([TRACEWRIGHT, "exec", "--to", to, "--spool", folder / "spool", "--template", f"t{seed}", *copy], repeats=1)


def post_many(daemon: Daemon, summaries: list[bytes], first: int, count: int) -> None:
    """Each is posted again and again, under new ids."""
    pieces = [summary.split(json.loads(summary)["id"].encode()) for summary in summaries]

    def post(sender: int) -> None:
        connection = http.client.HTTPConnection(*daemon.http)
        for run in range(first + sender, first + count, SENDERS):
            connection.request("POST", "/api/v1/runs", str(run).encode().join(pieces[run % len(pieces)]))
            answer = connection.getresponse()
            answer.read()
            if answer.status != 200:
                raise SystemExit(f"the daemon answered {answer.status}")

    with ThreadPoolExecutor(SENDERS) as pool:
        list(pool.map(post, range(SENDERS)))


def timed_get(daemon: Daemon, route: str) -> float:
    start = time.monotonic()
    daemon.get(route)
    return time.monotonic() - start


def summaries(folder: Path) -> Rows:
    for seed in range(20):
        summarise(folder, 10_000, seed, folder / "summaries")
    made = [path.read_bytes() for path in (folder / "summaries").glob("*.json")]
    with Daemon(folder, "") as daemon:
        start, count = time.monotonic(), 0
        while time.monotonic() - start < 10:
            post_many(daemon, made, count, 400)
            count += 400
        rate = daemon.metric("runs_total") / (time.monotonic() - start)
    yield [f"Summaries of 10,000 bins over HTTP, {SENDERS} senders", f"{rate:,.0f} stored a second"]


def ranking(folder: Path) -> Rows:
    for hits in (100, 3000):
        rng = random.Random(2)
        rows = [[f"1,{t},IF,{t},{int(10_000 * rng.random() ** 3)}\n" for t in range(hits)] for _ in range(499)]
        traces = ["a,c,s,t,h\n" + "".join(trace) + "# end: pass\n" for trace in rows]
        (folder / "bins.fol").write_text("coverpoint g: each event z, z.h { 0..9999 };")
        with Daemon(folder, f"state = 'state{hits}'\nrules = ['bins.fol']") as daemon:

            def send(first: int, traces: list[str] = traces) -> None:
                runs = (f"# run: {run}\n{traces[run % 499]}" for run in range(first, first + 100))
                daemon.send("".join(runs).encode())

            with ThreadPoolExecutor(2) as pool:
                list(pool.map(send, range(0, 100_000, 100)))
            seconds = timed_get(daemon, "/api/v1/coverage/rank")
        yield [f"Ranking 100,000 runs of 10,000 bins, with {hits:,} events each", f"{seconds:.1f} s"]


def million(folder: Path) -> Rows:
    waived = (f"toggle/{name_of(point)}@rtl/unit{point // 500}.sv:{point // 32}" for point in range(0, 1_000_000, 500))
    (folder / "waivers.toml").write_text("".join(f'[[waive]]\nbins = "{name}"\nreason = "tied"\n' for name in waived))
    for seed in range(2):
        summarise(folder, 1_000_000, seed, folder / "summaries")
    paths = sorted((folder / "summaries").glob("*.json"), key=lambda path: -path.stat().st_size)
    first, later = (path.read_bytes() for path in paths)
    yield [
        "A summary of a million bins: the first, and later ones",
        f"{len(first) / 1e6:.1f} MB, {len(later) / 1e6:.1f} MB",
    ]
    with Daemon(folder, "waivers = 'waivers.toml'") as daemon:
        daemon.send(first)
        if json.loads(daemon.get("/api/v1/summary"))["total"] != 998_000:
            yield ["A million bins, with default limits", "refused"]
            return
        scrapes = []
        for run in range(40):
            labels = {"id": str(run), "labels": {"regression": f"night{run // 10}"}}
            daemon.send(json.dumps(json.loads(later) | labels).encode())
            scrapes.append(timed_get(daemon, "/metrics"))
        for route in ("coverage", "coverage/bins", "coverage/rank", "coverage?regression=night0"):
            daemon.get(f"/api/v1/{route}")
        yield ["A million bins in four regressions, with every view asked for", f"{daemon.mib():.0f} MiB at the peak"]
        median = sorted(scrapes)[len(scrapes) // 2]
        yield [
            "A scrape of those with 2,000 waivers, just after a run",
            f"{1000 * median:.0f} ms (worst {1000 * max(scrapes):.0f})",
        ]


def run(names: list[str]) -> Rows:
    for part in (summaries, ranking, million):
        if part.__name__ in names or not names:
            with tempfile.TemporaryDirectory() as scratch:
                yield from part(Path(scratch))


if __name__ == "__main__":
    table(["Load", "Result"], run(sys.argv[1:]))
