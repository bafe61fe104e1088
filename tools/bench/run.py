"""Measures binvault beside its peers, and prints the tables of docs/performance.md.

    run.py [--rounds N] [--quick] [PART...]
    run.py soak [--minutes N]

The parts are logs, scanning, commits, semisync, replicas, rotation, recovery, changes, seeking and archive, which are the
default, and scale.

It works under TMPDIR, which should be on the disk in question, and needs 4 GB there; scale needs 11 GB.
"""

import argparse
import json
import re
import signal
import tempfile
import time
from pathlib import Path

from archiving import archiving
from following import many_replicas, semisync
from machine import (BIN, MYSQL_BIN, SCRIPTS, MySql, Trial, emptied, medians, mysql, output, peak_megabytes,
                     processor_seconds, seconds, serving, wait_until)
from mistakes import finding, replaying, undoing
from row_values import showing_rows
from scanning import crash_start, two_cores
from seeking import seeking
from soak import soak
from table import compare, heading, row

TOOL = BIN / "binvault"
COMPARED = ["logs", "scanning", "commits", "semisync", "replicas", "rotation", "recovery", "changes"]  # These share one table.
APART = ["seeking", "archive", "scale"]


def drain(port: int) -> float:
    return float(output(SCRIPTS / "dump-drain", port).split()[1])


class Bench:
    def __init__(self, directory: Path, rounds: int, share: int) -> None:
        self.directory, self.rounds, self.share = directory, rounds, share
        self.scratch = directory / "scratch"
        self.password = directory / "password"
        self.password.touch(0o600)
        self.password.write_text("repl-password")
        self.keyring = directory / "keys.db"
        output(TOOL, "keyring", "create", "--no-passphrase", "--keyring", self.keyring)

    def synced(self, count: int) -> int:
        """How much to do of work that waits for the disk: fewer than `count`, where a sync takes over 150 µs."""
        sync = self.library("bare-appends", 300)() / 300
        return max(int(count / self.share * min(1, 150e-6 / sync)) // 32, 1) * 32

    def library(self, measurement: str, count: int, path: Path | None = None) -> Trial:
        return lambda: float(output(BIN / "binvault_bench", measurement, path or emptied(self.scratch), count))

    def logs(self) -> None:
        for shape, count in ("small", 400_000 // self.share), ("bulk", 50 // self.share):
            with mysql(self.directory / "source") as source:
                source.sql("RESET BINARY LOGS AND GTIDS")
                output(SCRIPTS / "mysql-load", source.directory, shape, count)
                # The first login fills MySQL's cache, which dump-drain needs.
                output(MYSQL_BIN / "mysql", "--no-defaults", "-h127.0.0.1", f"-P{source.port}", "-urepl",
                       "-prepl-password", "-eDO 1")
                self.read(shape, source)
                self.pull(shape, source)
                self.mirror(shape, source)
                self.serve(shape, source)

    def read(self, shape: str, source: MySql) -> None:
        log, keys = source.directory / "data/binlog.000001", source.directory / "keyring.json"
        source.sql("FLUSH BINARY LOGS")  # Only a closed file has a manifest.
        plain = emptied(self.scratch) / log.name
        output(TOOL, "decrypt", log, "--keyring", keys, "-o", plain)
        attested = self.scratch / "attested"
        output(TOOL, "encrypt", plain, "--keyring", self.keyring, "-o", attested)
        authenticated, verify, mysqlbinlog, decrypt, reference, limit = medians(
            self.rounds,
            lambda: seconds(TOOL, "verify", attested, "--keyring", self.keyring, "--require-manifests"),
            lambda: seconds(TOOL, "verify", log, "--keyring", keys),
            lambda: seconds(MYSQL_BIN / "mysqlbinlog", "--verify-binlog-checksum", "--offset=100000000", plain),
            lambda: seconds(TOOL, "decrypt", log, "--keyring", keys),
            lambda: seconds(SCRIPTS / "reference-decrypt", keys, log),
            self.library("read-limit", 0, log))
        goal = "5×" if shape == "small" else "2.5×"
        compare(f"`verify`, {shape}", verify, "`mysqlbinlog`, on the plain file", mysqlbinlog, goal, limit)
        compare(f"The same with a manifest, {shape}", authenticated, "The same", mysqlbinlog,
                "5×" if shape == "small" else "2×", limit)
        compare(f"`decrypt`, {shape}", decrypt, "`reference-decrypt`", reference, "5×", limit)
        finding(shape, [attested, "--keyring", self.keyring, "--require-manifests"], plain, self.rounds)

    def pulling(self, source: MySql) -> list[object]:
        return [self.scratch, "--keyring", self.keyring, "--source", f"127.0.0.1:{source.port}", "--source-user", "repl",
                "--source-password-file", self.password, "--source-ssl-mode", "DISABLED", "--source-get-public-key"]

    def pulling_and_serving(self, source: MySql) -> list[object]:
        """Into an empty directory."""
        emptied(self.scratch)
        return [*self.pulling(source), "--user", "repl", "--password-file", self.password]

    def stored(self) -> str:
        return str(json.loads(output(TOOL, "verify", self.scratch, "--keyring", self.keyring, "--json"))["gtid_executed"])

    def pull(self, shape: str, source: MySql) -> None:
        executed = source.sql("SELECT @@gtid_executed")

        def ours(encryption: str) -> float:
            emptied(self.scratch)
            taken = seconds(TOOL, "serve", *self.pulling(source), "--once", "--encryption", encryption)
            if self.stored() != executed:
                raise SystemExit("the pull is incomplete")
            return taken

        def receiver(replica: MySql) -> float:
            replica.sql("RESET REPLICA")
            emptied(self.scratch)
            received = "SELECT received_transaction_set FROM performance_schema.replication_connection_status"
            start = time.perf_counter()
            replica.sql("START REPLICA IO_THREAD")
            wait_until(lambda: replica.sql(received) == executed, "the replica has everything")
            taken = time.perf_counter() - start
            replica.sql("STOP REPLICA")
            return taken

        with mysql(self.directory / "replica") as replica:
            replica.follow(source)
            size = (source.directory / "data/binlog.000001").stat().st_size
            theirs, limit = medians(min(3, self.rounds), lambda: receiver(replica), self.library("write-limit", size))
        on, off, drained = medians(self.rounds, lambda: ours("on"), lambda: ours("off"), lambda: drain(source.port))
        small = shape == "small"
        compare(f"`serve --once`, {shape}", on, "MySQL's receiver", theirs, "8×" if small else "2×", limit)
        compare(f"The same, {shape}", on, "encryption off", off, "0.9×" if small else "0.8×", None)
        if small:
            compare("The same, small", on, "`dump-drain` of the same source", drained, "0.91×", None)

    def mirror(self, shape: str, source: MySql) -> None:
        def ours() -> float:
            emptied(self.scratch)
            return seconds(TOOL, "serve", *self.pulling(source), "--once", "--log", "mirror")

        def raw() -> float:
            emptied(self.scratch)
            return seconds(MYSQL_BIN / "mysqlbinlog", "--no-defaults", "--read-from-remote-server", "--raw", "--to-last-log",
                           "-h127.0.0.1", f"-P{source.port}", "-urepl", "-prepl-password", "--ssl-mode=DISABLED",
                           f"--result-file={self.scratch}/", "binlog.000001") + seconds("sync", *self.scratch.iterdir())

        size = (source.directory / "data/binlog.000001").stat().st_size
        mirrored, theirs, limit = medians(self.rounds, ours, raw, self.library("write-limit", size))
        compare(f"`serve --log mirror --once`, {shape}", mirrored, "`mysqlbinlog --raw`, then `sync`", theirs,
                "4×" if shape == "small" else "1×", limit)

    def serve(self, shape: str, source: MySql) -> None:
        executed = source.sql("SELECT @@gtid_executed")
        with serving(*self.pulling_and_serving(source)) as (pid, port):
            wait_until((self.scratch / "binlog.index").exists, "binvault has a log")
            wait_until(lambda: self.stored() == executed, "binvault has everything")
            to_pull, before = processor_seconds(pid), processor_seconds(source.pid)
            log = source.directory / "data/binlog.000001"
            ours, theirs, limit = medians(self.rounds, lambda: drain(port), lambda: drain(source.port),
                                          self.library("read-limit", 0, log))
            to_send = (processor_seconds(pid) - to_pull) / self.rounds
            mysql_to_send = (processor_seconds(source.pid) - before) / self.rounds
            memory, mysqld = peak_megabytes(pid), peak_megabytes(source.pid)
        compare(f"Serving a replica, {shape}", ours, "MySQL's sender", theirs, "6×" if shape == "small" else "3×", limit)
        row(f"Processor time to pull and to send, {shape}", f"{to_pull:.2f} s and {to_send:.2f} s", "mysqld, to send",
            f"{mysql_to_send:.2f} s", "", "", "")
        row(f"Peak memory, pulling and serving, {shape}", f"{memory:.0f} MB", "mysqld", f"{mysqld:.0f} MB",
            f"{mysqld / memory:.0f}×", "under 40 MB", "")

    def scanning(self) -> None:
        two_cores(self.scratch, 1070 // self.share, self.rounds)
        crash_start(self.directory, 1000 // self.share, min(self.rounds, 5))

    def semisync(self) -> None:
        semisync(self.directory, self.pulling_and_serving, self.synced(2000), min(self.rounds, 5))

    def replicas(self) -> None:
        many_replicas(self.directory, self.pulling_and_serving, 10_000 // self.share)

    def commits(self) -> None:
        count = self.synced(5000)
        ours, bare = medians(self.rounds, self.library("durable", count), self.library("bare-appends", count))
        compare("Durable commits, 1 thread", ours, "append and `fdatasync`", bare, "0.9×", bare, count)
        single = bare / count

        def rocksdb() -> float:
            report = output("db_bench", "--benchmarks=fillrandom", "--sync=1", "--threads=32", f"--num={count // 32}",
                            "--key_size=16", "--value_size=484", "--compression_type=none", f"--db={emptied(self.scratch)}")
            return count / float(re.findall(r"(\d+) ops/sec", report)[-1])

        count = self.synced(64_000)
        ours, theirs, plain = medians(self.rounds, self.library("durable-32", count), rocksdb,
                                      self.library("durable-32-plain", count))
        compare("Durable commits, 32 threads", ours, "RocksDB", theirs, "3.5×", single * count / 32, count)
        compare("The same", ours, "encryption off", plain, "0.95×", None, count)

        count = 2_000_000 // self.share
        ours, limit, plain = medians(self.rounds, self.library("queued", count), self.library("write-limit", count * 500),
                                     self.library("queued-plain", count))
        compare("Queued commits, no sync", ours, "the limit", limit, "1,500,000/s", limit, count)
        compare("The same", ours, "encryption off", plain, "0.9×", None, count)

        count = 50 // self.share
        ours, plain, limit = medians(self.rounds, self.library("bulk", count), self.library("bulk-plain", count),
                                     self.library("write-limit", count * 10_000_000))
        compare("Durable 10 MB commits, spilled", ours, "encryption off", plain, "0.8×", limit)

    def rotation(self) -> None:
        files = 1000 // self.share
        with mysql(self.directory / "source") as server:
            for _ in range(files - 2):
                server.sql("FLUSH BINARY LOGS")

            def alter_instance() -> float:
                emptied(self.scratch)
                start = time.perf_counter()
                server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
                return time.perf_counter() - start

            ours, theirs = medians(self.rounds, self.library("rotate-key", files), alter_instance)
        compare(f"Master key rotation, {files:,} files", ours, "MySQL", theirs, "2.5×", None)

    def recovery(self) -> None:
        undoing(self.directory, 2_000_000 // self.share)
        replaying(self.directory, self.synced(20_000), self.rounds)

    def changes(self) -> None:
        showing_rows(self.directory, 2000 // self.share, self.rounds)

    def seeking(self) -> None:
        seeking(self.scratch, 2000 // self.share)

    def archive(self) -> None:
        archiving(self.directory, self.share, self.rounds)

    def scale(self) -> None:
        heading("Work", "A tenth of it", "All of it", "Time", "Memory")
        for measurement, count, unit, what in (("files", 10_000, 1, "files"), ("keys", 10_000, 1, "keys"),
                                               ("sessions", 1000, 1, "sessions with spilled caches"),
                                               ("transaction", 5000, 1, "MB in one transaction and one file"),
                                               ("write-limit", 10_000, 1_000_000, "MB in a bare file, without binvault")):
            figures = []
            for size in count // self.share // 10, count // self.share:
                peak = self.directory / "peak"
                taken = output("/usr/bin/time", "-o", peak, "-f", "%M", BIN / "binvault_bench", measurement,
                               emptied(self.scratch), size * unit)
                figures.append((float(taken), int(peak.read_text()) * 1024 / 1e6))
            tenth, whole = figures
            row(f"{count // self.share:,} {what}", *(f"{taken:.2f} s, {memory:.0f} MB" for taken, memory in figures),
                f"{whole[0] / tenth[0]:.1f}×", f"{whole[1] / tenth[1]:.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=7, help="each figure is the median of this many")
    parser.add_argument("--quick", action="store_true", help="a tenth of the work")
    parser.add_argument("--minutes", type=float, default=20, help="the length of a soak")
    parser.add_argument("parts", nargs="*", default=[part for part in COMPARED + APART if part != "scale"])
    options = parser.parse_args()
    compared = [part for part in options.parts if part not in APART + ["soak"]]
    if unknown := set(compared) - set(COMPARED):
        parser.error(f"there is no part {unknown.pop()}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that its servers and files are cleared away.
    with tempfile.TemporaryDirectory(prefix="binvault-bench-") as directory:
        bench = Bench(Path(directory), options.rounds, 10 if options.quick else 1)
        if compared:
            heading("Work", "binvault", "Peer", "Peer's figure", "Ratio", "Goal", "Share of limit")
        for part in compared:
            getattr(bench, part)()
        for part in APART:
            if part in options.parts:
                getattr(bench, part)()
        if "soak" in options.parts:
            soak(Path(directory), options.minutes)


if __name__ == "__main__":
    main()
