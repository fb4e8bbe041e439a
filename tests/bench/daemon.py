"""The daemon under load, on loopback. Name the parts to run; `soak` takes ten minutes."""

import http.client
import json
import resource
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import HELPER, TRACEWRIGHT, Daemon, measure, table

SETTINGS = "rules = ['rules.fol']\nwatch = ['runs/**/*.csv']\nidle_seconds = 120\ntrace.final_stages = ['WB']"
RULES = """rule decode: forall z exists y, z.s = IF =>
    y.a = z.a and y.c = z.c and y.t - z.t > 0 and y.t - z.t <= 12 and (y.s = ID or y.s = RB);
coverpoint kind: each event z where z.s = IF, z.h { ALU, LOAD, STORE, BRANCH };"""
VIOLATION = b"a,c,s,t,h\n1,1,IF,0,ALU\n1,2,WB,500,ALU\n1,3,WB,900,ALU\n"
Rows = Iterator[list[object]]


def trace(folder: Path, events: int) -> bytes:
    measure([HELPER, "pipeline", events, 4096, folder / "trace"], repeats=1)
    return (folder / "trace").read_bytes()


def stream(daemon: Daemon, folder: Path, data: bytes, piece: int, seconds: float = 0) -> Iterator[None]:
    """Writes the trace to 1,000 files and 200 sockets side by side, and yields after each piece."""
    folder.mkdir(parents=True)
    files = [(folder / f"{number}.csv").open("wb", buffering=0) for number in range(1000)]
    sockets = [socket.create_connection(daemon.tcp) for _ in range(200)]
    writers = [*(file.write for file in files), *(connection.sendall for connection in sockets)]
    for number, write in enumerate(writers):
        write(f"# run: {folder.name}-{number}\n".encode())
    start, data = time.monotonic(), data + b"# end: pass\n"
    for offset in range(0, len(data), piece):
        time.sleep(max(0, start + seconds * offset / len(data) - time.monotonic()))
        for write in writers:
            write(data[offset : offset + piece])
        yield
    for connection in sockets:
        connection.shutdown(socket.SHUT_WR)
    for connection in sockets:
        while connection.recv(1 << 16):
            pass
        connection.close()
    for file in files:
        file.close()


def wait_for(daemon: Daemon, metric: str, value: float) -> None:
    while daemon.metric(metric) < value:
        time.sleep(0.05)


def load(folder: Path) -> Rows:
    data = trace(folder, 60_000)
    with Daemon(folder, SETTINGS) as daemon:
        start = time.monotonic()
        list(stream(daemon, folder / "runs/full", data, 65_536))
        wait_for(daemon, "runs_total", 1200)
        rate = daemon.metric("events_total") / (time.monotonic() - start)
        yield [
            "1,000 growing files and 200 sockets",
            f"{rate / 1e6:.1f} million events a second, {daemon.mib():.0f} MiB",
        ]
        delays = []
        for number, _ in enumerate(stream(daemon, folder / "runs/tenth", trace(folder, 5000), 5000, seconds=12)):
            start = time.monotonic()
            (folder / f"runs/bad-{number}.csv").write_bytes(VIOLATION)
            wait_for(daemon, "violations_total", number + 1)
            delays.append(time.monotonic() - start)
        yield ["A violation reaches /metrics, at 0.5 million events a second", f"within {max(delays):.2f} s"]


def short_runs(folder: Path) -> Rows:
    data, senders, each = trace(folder, 400), 16, 1000
    to = ["--rules", folder / "rules.fol", "--to", folder / "summaries"]
    measure([TRACEWRIGHT, "exec", *to, "--", "cat", folder / "trace"], repeats=1)
    summary = json.loads(next((folder / "summaries").iterdir()).read_text())
    with Daemon(folder, SETTINGS) as daemon:

        def send_traces(sender: int) -> None:
            for run in range(each):
                daemon.send(f"# run: {sender}-{run}\n".encode() + data)

        def post_summaries(sender: int) -> None:
            connection = http.client.HTTPConnection(*daemon.http)
            for run in range(each):
                connection.request("POST", "/api/v1/runs", json.dumps(summary | {"id": f"{sender}-{run}"}).encode())
                connection.getresponse().read()

        for name, send in [("Runs of 400 events over TCP", send_traces), ("Summaries over HTTP", post_summaries)]:
            start, before = time.monotonic(), daemon.metric("runs_total")
            with ThreadPoolExecutor(senders) as pool:
                list(pool.map(send, range(senders)))
            rate = (daemon.metric("runs_total") - before) / (time.monotonic() - start)
            yield [f"{name}, {senders} senders", f"{rate:,.0f} stored a second"]


def idle(folder: Path) -> Rows:
    data = trace(folder, 20) + b"# end: pass\n"
    for run in range(50_000):
        (folder / f"runs/{run // 100}").mkdir(parents=True, exist_ok=True)
        (folder / f"runs/{run // 100}/{run}.csv").write_bytes(f"# run: {run}\n".encode() + data)
    with Daemon(folder, SETTINGS) as daemon:
        wait_for(daemon, "runs_total", 50_000)
        time.sleep(5)
        before = daemon.cpu_seconds()
        time.sleep(60)
        yield ["Idle, with 50,000 finished files", f"{(daemon.cpu_seconds() - before) / 60:.1%} of a core"]


def soak(folder: Path) -> Rows:
    data, sizes = trace(folder, 12_500), []
    with Daemon(folder, SETTINGS) as daemon:
        for wave in range(20):
            list(stream(daemon, folder / f"runs/{wave}", data, 8192, seconds=30))
            wait_for(daemon, "runs_total", 1200 * (wave + 1))
            sizes.append(daemon.mib("VmRSS"))
            for path in (folder / f"runs/{wave}").iterdir():
                path.unlink()
            print(f"after {wave / 2 + 0.5} minutes: {sizes[-1]:.0f} MiB", file=sys.stderr)
    yield [
        "Memory every two minutes, at 0.5 million events a second",
        ", ".join(f"{size:.0f}" for size in sizes[3::4]) + " MiB",
    ]


def run(names: list[str]) -> Rows:
    for part in (load, short_runs, idle, soak):
        if part.__name__ in names or not names:
            with tempfile.TemporaryDirectory() as scratch:
                (Path(scratch) / "rules.fol").write_text(RULES)
                yield from part(Path(scratch))


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    table(["Load", "Result"], run(sys.argv[1:]))
