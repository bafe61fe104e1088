"""An archive in MinIO: how far it is behind, what it uploads and fetches, its speed, and what it costs as it grows.

With BINVAULT_LONG=1 it measures an archive of 20,000 files too.
"""

import os
import re
import shutil
import statistics
import subprocess
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from machine import BIN, ROOT, emptied, free_port, listens, mysql, output, seconds, serving, wait_until
from seeking import FilledLogs
from table import heading, row

TOOL = BIN / "binvault"
SANDBOX = ROOT / "tools/peers/s3-sandbox"
PROXY = ROOT / "tools/peers/s3-proxy"
DELAY = 0.05


class Minio:
    def __init__(self, directory: Path) -> None:
        self.directory, self.endpoint = directory, os.environ["AWS_ENDPOINT_URL"]

    def traffic(self, direction: str) -> float:
        """The bytes that MinIO counts as "sent" or "received" for the bucket."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.endpoint}/minio/metrics/v3/api/requests", timeout=60) as reply:
            found = re.findall(rf"^minio_api_requests_traffic_{direction}_bytes\S* (\S+)", reply.read().decode(), re.M)
        return sum(map(float, found))

    def clear(self, prefix: str) -> None:
        shutil.rmtree(self.directory / "objects/test" / prefix, ignore_errors=True)
        os.sync()


@contextmanager
def minio(directory: Path) -> Iterator[Minio]:
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull, MINIO_PROMETHEUS_AUTH_TYPE="public")
    os.environ.update(re.findall(r"(\w+)=(\S+)", output(SANDBOX, "start", directory, free_port())))
    try:
        yield Minio(directory)
    finally:
        output(SANDBOX, "stop", directory)


def lag(directory: Path, store: Minio, duration: int) -> None:
    """From a commit's return in MySQL until `events --follow` on the archive prints it."""
    keys, password, url = directory / "archived.db", directory / "password", "s3://test/lag"
    sealing: list[object] = ["--keyring", keys, "--backup-passphrase-file", password]
    output(TOOL, "keyring", "create", "--no-passphrase", "--keyring", keys)
    logs, committed, seen = emptied(directory / "scratch"), list[float](), list[float]()
    with mysql(directory / "source") as source:
        for statement in ("SET GLOBAL sync_binlog = 0, GLOBAL innodb_flush_log_at_trx_commit = 0", "CREATE DATABASE d",
                          "CREATE TABLE d.t (pad VARBINARY(200))", "SET autocommit = 1"):
            source.sql(statement)
        before = store.traffic("received")
        with serving(logs, *sealing, "--source", f"127.0.0.1:{source.port}", "--source-user", "repl", "--source-password-file",
                     password, "--user", "repl", "--password-file", password, "--archive", url, "--max-file-size", "10M"):
            wait_until(lambda: (store.directory / "objects/test/lag/tail").exists(), "the archive has begun")
            command = [str(word) for word in (TOOL, "events", url, "--keyring", keys, "--follow")]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as reader:
                watcher = threading.Thread(target=lambda: seen.extend(time.monotonic() for line in reader.stdout or [] if b" Xid " in line))
                watcher.start()
                try:
                    start = time.monotonic()
                    for number in range(duration * 1000):
                        time.sleep(max(0, start + number / 1000 - time.monotonic()))
                        source.sql("INSERT INTO d.t VALUES (RANDOM_BYTES(200))")
                        committed.append(time.monotonic())
                    wait_until(lambda: len(seen) >= len(committed), "the reader has everything")
                finally:
                    reader.terminate()
                    watcher.join()
            time.sleep(2)
            idle = store.traffic("received")
            time.sleep(5)
            idle = store.traffic("received") - idle
    delays = [read - written for written, read in zip(committed, seen[-len(committed):])]
    rate = len(committed) / (committed[-1] - committed[0])
    row(f"From commit to a reader of the archive, at {rate:,.0f} a second and {DELAY * 1000:.0f} ms: median", f"{statistics.median(delays):.2f} s", "")
    row("The same, 99th percentile", f"{statistics.quantiles(delays, n=100)[98]:.2f} s", "2 s")
    row("Traffic of an idle server, in 5 s", f"{idle:.0f} bytes", "0")
    size = sum(path.stat().st_size for path in logs.glob("binlog.0*"))
    row("All uploads, against the log's size", f"{(store.traffic('received') - before) / size:.2f}×", "2.1×")


@dataclass
class Cost:
    seconds: float
    processor_seconds: float
    megabytes: float

    @staticmethod
    def of(directory: Path, *command: object) -> "Cost":
        usage = directory / "usage"
        taken = seconds("/usr/bin/time", "-o", usage, "-f", "%U %S %M", TOOL, *command)
        user, system, peak = map(float, usage.read_text().split())
        return Cost(taken, user + system, peak * 1024 / 1e6)


def speed(directory: Path, store: Minio, megabytes: int, rounds: int) -> None:
    logs, url = FilledLogs(directory / "scratch", megabytes), "s3://test/speed"

    def push() -> Cost:
        store.clear("speed")
        return Cost.of(directory, "archive", "push", logs.directory, "--to", url, *logs.keys)

    def verify() -> Cost:
        return Cost.of(directory, "verify", url, *logs.keys)

    def pull() -> Cost:
        return Cost.of(directory, "archive", "pull", url, "-o", emptied(directory / "pulled"), *logs.keys)

    for work, trial in ("archive push", push), ("verify URL", verify), ("archive pull", pull):
        costs = [trial() for _ in range(rounds)]
        processor = statistics.median(cost.processor_seconds for cost in costs) / (logs.size / 1e9)
        row(f"`{work}` of {megabytes:,} MB",
            f"{statistics.median(cost.seconds for cost in costs):.2f} s, and {processor:.2f} s of processor time for each GB", "")
        row("Its peak memory", f"{max(cost.megabytes for cost in costs):.0f} MB", "100 MB")
    shutil.rmtree(directory / "pulled")
    store.clear("speed")


@contextmanager
def delayed(directory: Path, store: Minio) -> Iterator[Path]:
    """Sends requests through a proxy that holds each for a while. Gives the file that has a line for each."""
    folder, port = emptied(directory / "proxy"), free_port()
    (folder / "delay").write_text(str(DELAY))
    (folder / "requests").touch()
    with subprocess.Popen([str(word) for word in (PROXY, port, store.endpoint.rpartition(":")[2], folder)]) as proxy:
        try:
            wait_until(lambda: listens(port), "the proxy listens")
            os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{port}"
            yield folder / "requests"
        finally:
            os.environ["AWS_ENDPOINT_URL"] = store.endpoint
            proxy.terminate()


def growth(directory: Path, store: Minio, files: int) -> None:
    """An archive of many small files, in a store that is far away."""
    logs, url = FilledLogs(directory / "scratch", files // 100, "fill-small-files"), "s3://test/growth"
    files, scale = len(list(logs.directory.glob("binlog.[0-9]*"))), 2 if files > 2000 else 1
    output(TOOL, "archive", "push", logs.directory, "--to", url, *logs.keys)
    few = f"{40 * scale} requests, {2 * scale} s"
    works: list[tuple[str, list[object], str]] = [
        ("`extract` of the last second", ["extract", url, "--start-datetime", logs.last_second], few),
        ("`extract` of one GTID", ["extract", url, "--include-gtids", logs.middle_gtid], few),
        ("`ls`", ["ls", url], few),
        ("A prune's preview", ["archive", "prune", url, "--before", "2100-01-01 00:00:00"], few),
        ("`verify URL`", ["verify", url], f"{13.6 * files / 2040:.1f} s, 100 MB"),
        ("`archive pull`", ["archive", "pull", url, "-o", emptied(directory / "pulled")], f"{27.9 * files / 2040:.1f} s, 100 MB")]
    with delayed(directory, store) as requests:
        for work, command, goal in works:
            before = requests.read_text().count("\n")
            cost = Cost.of(directory, *command, *logs.keys)
            count = requests.read_text().count("\n") - before
            row(f"{work}, of {files:,} files at {DELAY * 1000:.0f} ms",
                f"{count:,} requests, {cost.seconds:.2f} s, {cost.megabytes:.0f} MB", goal)
    shutil.rmtree(directory / "pulled")
    store.clear("growth")


def fetching(directory: Path, store: Minio, megabytes: int) -> None:
    logs, url = FilledLogs(directory / "scratch", megabytes), "s3://test/seek"
    output(TOOL, "archive", "push", logs.directory, "--to", url, *logs.keys)
    before = store.traffic("sent")
    seconds(TOOL, "extract", url, *logs.keys, "--start-datetime", logs.last_second)
    row(f"`extract URL` of the last second of {megabytes:,} MB fetches", f"{(store.traffic('sent') - before) / logs.size:.2%}", "2%")
    store.clear("seek")


def archiving(directory: Path, share: int, rounds: int) -> None:
    if subprocess.run([ROOT / "tools/peers/get-peer", "minio"], stdout=subprocess.DEVNULL).returncode != 0:
        print("\nThe archive was not measured: MinIO comes from conda-forge, which takes micromamba.")
        return
    heading("Work", "Figure", "Goal")
    with minio(directory / "minio") as store:
        with delayed(directory, store):
            lag(directory, store, 50 // share)
        speed(directory, store, 1000 // share, min(rounds, 5))
        fetching(directory, store, 2000 // share)
        for files in (2000, 20_000) if os.environ.get("BINVAULT_LONG") else (2000,):
            growth(directory, store, files // share)
