"""`binvault serve` under bad peers, load, and failures of the disk and the keyring."""

import json
import os
import re
import resource
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import wire
from harness import binvault, run, skip_if_sanitized
from serving import METRICS, ServerCase
from wire import GTID, gtid_numbers


def first_gtids(events, count):
    return gtid_numbers(islice((event for event in events if event.type == GTID), count))


class BadSources(ServerCase):
    def survive(self, fault, complaint, *options):
        """The fault strikes inside the second transaction. Nothing of it may stay, and the next dump mends it."""
        def script(dump):
            dump.begin_file()
            dump.send(*source.transactions[1], *wire.transaction(2, text=b"abandoned")[:3])
            fault(dump)

        source = self.source()
        gtids = source.add(3)
        source.scripts.append(script)
        server = self.serve(*self.pulling(source), *self.listening(), *options)
        server.wait_for_gtids(gtids)
        server.stop()
        self.assertIn(complaint, server.log)
        self.assertEqual(self.stored_gtids(), gtids)
        stored = binvault("extract", self.store, "--keyring", self.keys).stdout
        self.assertEqual(gtid_numbers(wire.parse_log(stored)), [1, 2, 3])
        self.assertNotIn(b"abandoned", stored)

    def test_one_that_hangs_up_in_a_transaction(self):
        self.survive(lambda dump: None, "hung up")
        self.assertLessEqual(len(list(self.store.glob("binlog.0*"))), 2, "a reconnection starts no file")

    def test_one_that_hangs_up_in_a_transaction_of_a_relay_log(self):
        self.survive(lambda dump: None, "hung up", "--log", "relay")

    def test_one_that_stalls_in_a_packet(self):
        def stall(dump):
            dump.link.socket.sendall(b"\xff\xff\xff\x09\0")
            dump.link.await_hang_up()

        self.survive(stall, "sent nothing for 1 s", "--source-timeout", 1)

    def test_one_that_sends_a_damaged_event(self):
        self.survive(lambda dump: dump.send(wire.transaction(2)[-1][:-1] + b"?"), "checksum is wrong")

    def test_one_whose_damaged_event_looks_like_one_to_drop(self):
        row = wire.transaction(2)[2]
        self.survive(lambda dump: dump.send(row[:4] + bytes([wire.STOP]) + row[5:], wire.transaction(2)[3]), "checksum is wrong")

    def test_one_that_sends_half_an_event(self):
        self.survive(lambda dump: dump.send(wire.transaction(2)[-1][:25]), "does not match its header")

    def test_one_that_ends_the_stream_in_a_transaction(self):
        self.survive(lambda dump: dump.link.send(wire.END), "part of a transaction")

    def test_one_that_is_down_is_tried_again_unless_once(self):
        source = self.source()
        options = self.pulling(source)
        source.close()
        self.assertIn("cannot connect", self.serve_to_exit(*options, "--once", status=1))
        server = self.serve(*options, *self.listening())
        server.wait_for("trying again in 2 s")
        [status] = server.sql("SHOW REPLICA STATUS")
        self.assertEqual((status["Replica_IO_Running"], status["Last_IO_Errno"]), ("Connecting", "2003"))
        server.stop()


class BadClients(ServerCase):
    def greeted(self, server):
        link = wire.connect(server.port)
        self.addCleanup(link.close)
        link.receive()
        return link

    def test_a_packet_past_the_limit_is_refused_from_its_header(self):
        server = self.serve(*self.listening())
        stranger = self.greeted(server)
        stranger.socket.sendall((20_000).to_bytes(3, "little") + b"\1")
        self.assertIn("16384", self.refused(1153, stranger.receive))
        client = server.client()
        client.socket.sendall(b"\xff\xff\xff\0" + bytes(wire.FULL_PIECE) + b"\xff\xff\xff\1")
        self.refused(1153, client.receive)

    def test_garbage_in_place_of_a_login_gets_an_error(self):
        server = self.serve(*self.listening())
        for packet, number in [(b"", 1835), (bytes(40), 1251), (b"\1\x82\x08\0" + bytes(28) + b"repl\0\xfa", 1835)]:
            stranger = self.greeted(server)
            stranger.send(packet)
            self.refused(number, stranger.receive)
        self.assertEqual(server.client().value("1"), "1")

    def test_connections_are_capped_and_a_login_has_a_deadline(self):
        server = self.serve(*self.listening(), "--max-connections", 2, "--login-timeout", 2)
        client, silent = server.client(), self.greeted(server)
        self.refused(1040, server.client)
        silent.await_hang_up()
        self.assertEqual(server.sql("SHOW STATUS LIKE 'Connection_errors%'")[0]["Value"], "1")
        self.assertEqual(client.value("1"), "1", "the deadline ends with the login")

    def test_a_replica_that_stops_reading_holds_up_nobody_and_is_dropped(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add())
        server.client().dump(blocking=True)
        impatient = server.client()
        impatient.query("SET net_write_timeout = 1")
        impatient.dump(blocking=True)
        healthy = server.client().dump(blocking=True)
        source.add(40, text=b"x" * 1_000_000)
        self.assertEqual(first_gtids(healthy, 41), list(range(1, 42)))
        server.wait_for("read nothing for 1 s")
        server.stop()

    def test_two_hundred_replicas_all_get_everything(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add(20))
        tls = wire.any_certificate()
        streams = [server.client(tls=tls if n % 2 else None).dump(gtids=b"", blocking=True) for n in range(200)]
        with ThreadPoolExecutor(4) as pool:
            self.assertEqual(list(pool.map(first_gtids, streams, [20] * 200)), [list(range(1, 21))] * 200)
            server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
            source.add(20)
            self.assertEqual(list(pool.map(first_gtids, streams, [20] * 200)), [list(range(21, 41))] * 200)
        server.stop()


class FailingStorage(ServerCase):
    def in_namespace(self, *options):
        if not shutil.which("unshare") or run("unshare", *options, "true", status=None).returncode != 0:
            self.skipTest("needs user namespaces")
        return ["unshare", *options]

    def on_small_disk(self, directory):
        """Gives the server a file system of 2 MiB there, which only it sees."""
        directory.mkdir()
        mount = ["sh", "-c", 'mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@"', directory]
        return [*self.in_namespace("--map-root-user", "--mount"), *mount]

    def test_a_full_disk_is_reported_and_a_purge_gets_the_pulling_going_again(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening(), under=self.on_small_disk(self.store))
        server.wait_for_gtids(source.add(15, text=b"x" * 100_000))
        server.sql("FLUSH BINARY LOGS")
        kept = server.files()[-1]
        gtids = source.add(15, text=b"x" * 100_000)
        server.wait_for("No space left on device")
        self.assertEqual(first_gtids(server.client().dump(), 15), list(range(1, 16)))
        server.sql(f"PURGE BINARY LOGS TO '{kept}'")
        server.wait_for_gtids(gtids)
        self.assertEqual(gtid_numbers(server.client().dump()), list(range(16, 31)))
        server.stop()

    def start_on_full_disk(self, *options):
        """A server whose directory has the logs so far, on a disk without a free byte. Returns that directory too."""
        disk = self.dir / "disk"
        fill = ["sh", "-c", 'cp -a "$0" "$1/logs"; cat /dev/zero >"$1/fill" 2>/dev/null; shift; exec "$@"', self.store, disk]
        server = self.serve(*options, store=disk / "logs", under=[*self.on_small_disk(disk), *fill])
        return server, Path(f"/proc/{server.process.pid}/root{disk}/logs")

    def test_a_start_on_a_full_disk_archives_applies_retention_and_then_pulls(self):
        source, archive = self.source(), f"file://{self.dir}/archive"
        options = *self.pulling(source), "--max-file-size", "100K"
        source.add(8, text=b"x" * 150_000)
        self.serve_to_exit(*options, "--once")
        gtids = source.add(2, text=b"x" * 150_000)
        for once in [], ["--once"]:
            url = archive + "".join(once)
            server, _ = self.start_on_full_disk(*options, "--keep-size", "400K", "--archive", url, "--no-keys", *once)
            if not once:
                server.wait_for("the log is open again")
                server.wait_until(lambda: gtids in binvault("verify", url, "--keyring", self.keys, "--json", status=None).out, "all is archived")
                server.process.terminate()
            server.expect_exit(0)
            self.assertEqual(self.stored_gtids(url), gtids)
            (self.dir / "disk").rmdir()

    def test_a_check_fails_on_a_full_disk_unless_retention_may_free_it(self):
        self.serve(*self.listening()).stop()
        disk = self.dir / "disk"
        fill = ["sh", "-c", 'cp -a "$0" "$1/logs"; cat /dev/zero >"$1/fill" 2>/dev/null; shift; exec "$@"', self.store, disk]
        under = [*self.on_small_disk(disk), *fill]
        for name, options, status in ("logs", [], 1), ("logs", ["--keep-age", "1d"], 0), ("new", ["--keep-age", "1d"], 1):
            command = self.command("--check", *self.listening(), *options, store=disk / name)
            self.assertIn("is full", run(*under, *command, status=status).err)

    def test_retries_on_a_full_disk_leave_no_files_behind(self):
        if os.geteuid() != 0:
            self.skipTest("only root can look into the mounts of a process that has turned core dumps off")
        source = self.source()
        source.add()
        self.serve_to_exit(*self.pulling(source), "--once")
        source.add(text=b"x" * 500_000)
        server, logs = self.start_on_full_disk(*self.pulling(source), *METRICS)
        server.wait_for_health("its disk is full")
        names = lambda: sorted(path.name for path in logs.glob("binlog.0*"))
        self.assertEqual(names(), sorted(path.name for path in self.store.glob("binlog.0*")))
        fill = logs.parent / "fill"
        os.truncate(fill, fill.stat().st_size - 200_000)  # Room for new files, but not for the transaction.
        server.wait_for("closing the log to recover it")
        before, retries = names(), server.log.count("trying again")
        server.wait_for("trying again", times=retries + 2)
        self.assertEqual(names(), before)
        fill.unlink()
        server.wait_for_health("ok")

    def test_while_no_file_can_be_written_the_logs_are_still_served_and_then_pulling_resumes(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add(2))
        waiting = server.client().dump(gtids=b"", blocking=True)
        before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100, before[1]))
        gtids = source.add(2)
        server.wait_for("trying again", times=2)
        self.assertIn("File too large", server.sql("SHOW REPLICA STATUS")[0]["Last_IO_Error"])
        self.assertEqual(gtid_numbers(server.client().dump()), [1, 2])
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        server.wait_for_gtids(gtids)
        with self.assertRaises(ConnectionError, msg="a replica of the failed log must be told to connect again"):
            list(waiting)
        server.stop()
        self.assertEqual(self.stored_gtids(), gtids)

    def test_a_full_spill_directory_holds_up_only_the_pulling(self):
        source, spill = self.source(), self.dir / "spill"
        server = self.serve(*self.pulling(source), *self.listening(), "--spill-dir", spill, "--cache-size", "32K",
                            under=self.on_small_disk(spill))
        gtids = source.add(2, text=b"x" * 100_000)
        source.add(text=b"x" * 100_000, statements=30)
        server.wait_for("No space left on device")
        server.wait_for_gtids(gtids)
        server.sql("FLUSH BINARY LOGS")
        server.stop()
        self.assertEqual(self.stored_gtids(), gtids)

    def survive_keyring(self, break_it, mend_it, under=(), alarm=""):
        """A rotation fails and changes nothing, while pulling and serving go on."""
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening(), under=under)
        server.wait_for_gtids(source.add())
        break_it()
        error = self.refused(3807, server.sql, "ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        server.sql("FLUSH BINARY LOGS")
        gtids = source.add()
        server.wait_for_gtids(gtids)
        self.assertEqual(gtid_numbers(server.client().dump()), [1, 2])
        server.wait_for(alarm)
        mend_it()
        server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        server.stop()
        self.assertEqual(self.stored_gtids(), gtids)
        self.assertIn("keys.db", error)

    def test_a_locked_keyring(self):
        database = sqlite3.connect(self.keys, isolation_level=None)
        self.addCleanup(database.close)
        self.survive_keyring(lambda: database.execute("BEGIN EXCLUSIVE"), lambda: database.execute("ROLLBACK"))

    def test_a_read_only_keyring(self):
        def set_mode(mode):
            self.keys.chmod(mode & 0o600)
            self.keys.parent.chmod(mode)

        # In a namespace of its own, root too has to obey modes.
        under = self.in_namespace("--user") if os.geteuid() == 0 else ()
        self.survive_keyring(lambda: set_mode(0o500), lambda: set_mode(0o700), under)

    def test_a_passphrase_that_changes_under_the_server_is_named(self):
        old, new = self.secret_file("old", "one"), self.secret_file("new", "two")
        binvault("keyring", "passwd", "--keyring", self.keys, "--new-passphrase-file", old)
        server = self.serve(*self.listening(), "--passphrase-file", old)
        binvault("keyring", "passwd", "--keyring", self.keys, "--passphrase-file", old, "--new-passphrase-file", new)
        self.assertIn("start again with the new one", self.refused(3807, server.sql, "ALTER INSTANCE ROTATE BINLOG MASTER KEY"))

    def test_a_deleted_keyring(self):
        copy = self.dir / "copy.db"
        self.survive_keyring(lambda: (shutil.copy(self.keys, copy), self.keys.unlink()), lambda: copy.rename(self.keys),
                             alarm="restore the keyring")


class Leaks(ServerCase):
    @skip_if_sanitized("strace")
    def test_no_write_to_any_file_holds_row_text_or_a_key(self):
        if not shutil.which("strace") or run("strace", "-o", os.devnull, "true", status=None).returncode != 0:
            self.skipTest("needs strace")
        if os.geteuid() != 0:
            self.skipTest("only root can read the memory of a process that has turned core dumps off")
        sealed = ["--passphrase-file", self.secret_file("passphrase", "correct horse")]
        self.keys = self.dir / "sealed.db"
        binvault("keyring", "create", "--keyring", self.keys, *sealed)
        row_text = b"confidential row"

        def traced_run(name, *options):
            """What went to each file, from every system call that can write."""
            source, trace = self.source(), self.dir / f"{name}.trace"
            strace = ["strace", "-D", "-f", "-y", "-xx", "-s", 1 << 22, "-o", trace, "-e",
                      "trace=write,pwrite64,writev,pwritev,pwritev2,sendfile,copy_file_range,splice"]
            server = self.serve(*self.pulling(source), *self.listening(), *sealed, "--cache-size", "4K", *options,
                                store=self.dir / name, under=strace)
            server.wait_for_gtids(source.add(3, text=row_text * 100, statements=20))
            if name != "plain":
                server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
            server.wait_for_gtids(source.add(3, text=row_text))
            if name == "binary":
                self.assertIn(row_text, b"".join(event.bytes for event in server.client().dump()))
                self.assertEqual(server.sql("SHOW STATUS LIKE 'Binlog_cache_disk_use'")[0]["Value"], "3")
            server.stop()
            written = {}
            unescape = lambda text: bytes.fromhex(text.replace("\\x", ""))
            for path, rest in re.findall(r"^\d+ +\w+\(\d+<([^>]*)>(.*)", trace.read_text(), re.M):
                data = b"".join(map(unescape, re.findall(r'"([^"]*)"', rest)))
                written[unescape(path)] = written.get(unescape(path), b"") + data
            return written

        exposed = [path for path, data in traced_run("plain", "--encryption", "off").items() if row_text in data]
        self.assertGreaterEqual(len(exposed), 2, "without encryption, the trace shows rows in the log and the spill file")

        written = traced_run("binary", "--rotate-key-at-startup") | traced_run("relay", "--log", "relay")
        binvault("keyring", "export", "--keyring", self.keys, *sealed, "-o", self.dir / "keys.json")
        keys = {entry["data_id"]: entry["data"] for entry in json.loads((self.dir / "keys.json").read_text())["elements"]}
        secrets = [bytes.fromhex(key) for key in keys.values() if len(key) == 64]
        for log in [*self.dir.glob("binary/binlog.0*"), *self.dir.glob("relay/relay.0*")]:
            header = log.read_bytes()[:512]
            end = 7 + header[6]
            unwrap = ["openssl", "enc", "-d", "-aes-256-cbc", "-nopad", "-K", keys[header[7:end].decode()]]
            secrets.append(run(*unwrap, "-iv", header[end + 34 : end + 50].hex(), input=header[end + 1 : end + 33]).stdout)
        self.assertGreaterEqual(len(secrets), 8)
        secrets += [text.encode() for secret in secrets for text in (secret.hex(), secret.hex().upper())]
        for path, data in written.items():
            for secret in [row_text, b"correct horse", b"repl-password", *secrets]:
                self.assertFalse(secret in data, f"{secret} was written to {path}")
