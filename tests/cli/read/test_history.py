"""Logs that are not one whole history, and logs as archives keep them."""

import gzip
import os
import shutil
import threading

import wire
from harness import ROOT, Case, binvault, binvault_json, run, snapshot
from logs import NOON, SERVER, PlainLog, events, flip
from serving import ServerCase
from wire import SOURCE_UUID, gtid_numbers


def statements(*arguments, **options):
    """What `extract` writes, and what it says."""
    result = binvault("extract", *arguments, **options)
    return [event.bytes[33:-4].decode() for event in wire.parse_log(result.stdout) if event.type == wire.QUERY], result.err


class StalePreviousGtids(Case):
    """Relay logs of MySQL 5.7.20. After RESET SLAVE the first names 1-6, and the others get 5-8, then 1-4 and 9."""

    SOURCE = "6a231916-ff0b-11f1-92d8-02fc00000001"

    def setUp(self):
        super().setUp()
        self.logs = shutil.copytree(ROOT / "tests/data/mysql-5.7-relay", self.dir / "logs")

    def expect(self, numbers, *options):
        self.assertRegex(binvault("extract", self.logs, *options).err, f"^binvault: extracted .* {self.SOURCE}:{numbers},.*\n$")

    def test_they_raise_no_alarm_and_hide_no_transaction(self):
        self.expect("1-9")
        self.expect("1-9", "--exclude-gtids", "")
        self.expect("5-9", "--exclude-gtids", f"{self.SOURCE}:1-4")
        self.expect("6", "--include-gtids", f"{self.SOURCE}:6")

    def test_what_the_logs_do_lack_is_named(self):
        for name in "relay.index", "relay.000005":
            (self.logs / name).unlink()
        report = binvault_json("verify", self.logs)
        self.assertEqual((report["gtid_executed"], report["warnings"]), (f"{self.SOURCE}:5-8", []))
        self.assertIn(f"lack {self.SOURCE}:3-4", binvault("extract", self.logs, "--exclude-gtids", f"{self.SOURCE}:1-2", status=1).err)


class Adoption(Case):
    """Recovery adds a newer file that the index lacks."""

    def test_only_if_it_follows_from_the_one_before(self):
        logs = self.corpus("basic")
        keys = ["--keyring", self.keyring(logs / "keyring.json", self.corpus("mixed") / "keyring.json")]
        (logs / "binlog.index").write_text("./binlog.000001\n")
        self.assertIn("added binlog.000003", binvault("recover", logs, *keys).out)

        (logs / "binlog.index").write_text("./binlog.000001\n")
        (logs / "binlog.000002").rename(self.dir / "second")
        self.assertIn("is missing", binvault("recover", logs, *keys, status=1).err)
        (self.dir / "second").rename(logs / "binlog.000002")

        shutil.copy(self.dir / "mixed/binlog.000004", logs)
        before = snapshot(logs)
        self.assertRegex(binvault("recover", logs, *keys, status=1).err, "binlog.000004 is not in .* does not follow from binlog.000003")
        self.assertTrue(snapshot(logs) == before)
        self.assertIn("left a break in the logs", binvault("recover", logs, *keys, "--force").out)


class Archives(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")
        self.keys = ["--keyring", shutil.move(self.logs / "keyring.json", self.dir)]
        self.whole = binvault("extract", self.logs, *self.keys).stdout
        self.files = sorted(self.logs.glob("binlog.0*"))

    def expect_whole(self, logs=None):
        result = binvault("extract", logs or self.logs, *self.keys)
        self.assertEqual((result.stdout, "warning" in result.err), (self.whole, False), result.err)
        self.assertEqual(binvault("verify", logs or self.logs, *self.keys).err, "")

    def test_compressed_logs_are_read_with_or_without_their_index(self):
        run("gzip", self.files[0])
        run("zstd", "-q", "--rm", self.files[1])
        self.expect_whole()
        self.assertEqual([file["name"] for file in binvault_json("ls", self.logs)["files"]], [file.name for file in self.files])
        self.assertEqual(events(self.logs, *self.keys, "--start-position", "binlog.000002:4")[0]["file"], "binlog.000002")
        (self.logs / "binlog.index").unlink()
        self.expect_whole()
        binvault("decrypt", self.logs, *self.keys, "-o", self.dir / "plain")
        self.assertEqual(sorted(os.listdir(self.dir / "plain")), [*(file.name for file in self.files), "binlog.index"])

    def test_a_large_log_in_several_gzip_streams_is_read(self):
        log = PlainLog()
        for size in 10, 5 << 20, 300_000, 10:
            log.statement(b"DO 1 -- " + os.urandom(size // 2).hex().encode())
        packed = self.dir / "binlog.000001.gz"
        packed.write_bytes(gzip.compress(log.bytes[:1000], 1) + gzip.compress(log.bytes[1000:], 1))
        self.assertEqual(binvault("decrypt", packed).stdout, log.bytes)
        self.assertEqual(len(statements(packed)[0]), 4)

    def test_compressed_data_that_is_cut_or_damaged_is_never_a_torn_tail(self):
        log = PlainLog()
        log.bytes[21] |= 1  # In use.
        for _ in range(200):
            log.statement(b"DO 1 -- " + os.urandom(500).hex().encode())
        for program, name in ("gzip", "binlog.000001.gz"), ("zstd", "binlog.000001.zst"):
            packed = run(program, input=bytes(log.bytes)).stdout
            for content in packed[:-2], packed[:-30_000], packed[:-3] + bytes([packed[-3] ^ 1]) + packed[-2:]:
                (self.dir / name).write_bytes(content)
                self.assertRegex(binvault("verify", self.dir / name, status=1).err, "(compressed|gzip|zstd) data")
                binvault("extract", self.dir / name, status=1)

    def test_renamed_logs_are_ordered_by_their_content_and_a_missing_one_is_named(self):
        (self.logs / "binlog.index").unlink()
        for names in ["c", "b.gz", "a"], ["9_binlog.000001", "8_binlog.000002", "7_binlog.000003"], \
                     ["binlog.1700000050", "binlog.1700000090", "binlog.1700000095"], ["old", "older", "binlog.000003"]:
            with self.subTest(names):
                for file, name in zip(self.files, names):
                    content = file.read_bytes()
                    (self.dir / "renamed").mkdir(exist_ok=True)
                    (self.dir / "renamed" / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
                self.expect_whole(self.dir / "renamed")
                (self.dir / "renamed" / names[1]).unlink()
                for command in "verify", "extract":
                    self.assertIn(":23-24", binvault(command, self.dir / "renamed", *self.keys, status=1).err)
                shutil.rmtree(self.dir / "renamed")

    def test_of_two_copies_of_a_renamed_log_the_longer_is_taken(self):
        (self.logs / "binlog.index").unlink()
        self.files[0].rename(self.logs / "first")
        (self.logs / "partial").write_bytes(self.files[1].read_bytes()[:2000])
        result = binvault("extract", self.logs, *self.keys)
        self.assertEqual(result.stdout, self.whole)
        self.assertIn("leaving out partial, all of which binlog.000002 has too", result.err)

    def test_nothing_that_looks_like_a_log_is_left_out_without_a_word(self):
        for name, content in [("binlog.000004.xz", b"\xfd7zXZ\0"), ("binlog.000002.bak", self.files[1].read_bytes()),
                              ("other.000001", bytes(600)), ("binlog_17_ab", self.files[1].read_bytes())]:
            (self.logs / name).write_bytes(content)
            for command in "verify", "extract", "events", "ls":
                self.assertIn(f"leaving out {name}", binvault(command, self.logs, *self.keys).err)
            (self.logs / name).unlink()
        for name in "binlog.000002.sha256", "error.log.1", "notes.txt":
            (self.logs / name).write_text("no log")
        self.expect_whole()

    def test_a_file_that_a_running_writer_is_about_to_index_or_remove_is_no_stray(self):
        index, said = self.logs / "binlog.index", lambda: binvault("ls", self.logs).err
        first, second, third = index.read_text().splitlines(keepends=True)
        (self.logs / "binlog.~rec~").write_text(first)
        for listed, left_out in (first + second, "binlog.000003"), (second + third, "binlog.000001"):
            index.write_text(listed)
            self.assertIn(f"leaving out {left_out}", said())
            with open(self.files[2], "r+b"):
                self.assertEqual(said(), "")

    def test_recovery_does_not_take_a_compressed_last_log_for_missing(self):
        run("gzip", self.files[-1])
        self.assertIn("unpack it first", binvault("recover", self.logs, "--force", *self.keys, status=1).err)
        self.expect_whole()

    def test_a_purge_removes_a_log_that_was_compressed(self):
        run("gzip", self.files[0])
        binvault("purge", self.logs, "--to", "binlog.000002", *self.keys)
        self.assertEqual(sorted(self.logs.glob("binlog.0*")), self.files[1:])

    def test_an_updated_copy_that_missed_a_file_says_so(self):
        keys, copy = ["--keyring", self.keyring(self.keys[1])], self.dir / "copy"
        binvault("encrypt", self.files[0], "-o", copy, *keys)
        self.assertIn("binlog.000002, which follows", binvault("encrypt", self.files[2], "-o", copy, *keys, status=1).err)
        binvault("encrypt", self.files[1], "-o", copy, *keys)
        self.keys = keys
        self.expect_whole(copy)


class Gaps(Case):
    """Nine transactions, a minute apart from noon on, three to a file."""

    def setUp(self):
        super().setUp()
        self.logs = self.dir / "logs"
        for file in range(3):
            log = PlainLog(3 * file + 1)
            for n in range(3 * file + 1, 3 * file + 4):
                log.statement(b"DO %d" % n, NOON + 60 * n)
            log.save(self.logs / f"binlog.00000{file + 1}")

    def test_allow_gaps_writes_what_there_is_and_warns_of_each_gap(self):
        (self.logs / "binlog.index").write_text("binlog.000001\nbinlog.000002\nbinlog.000003\nbinlog.000004\n")
        (self.logs / "binlog.000002").unlink()
        flip(self.logs / "binlog.000003", -120)
        found, said = statements(self.logs, "--allow-gaps")
        self.assertEqual(found, ["DO 1", "DO 2", "DO 3", "DO 7", "DO 9"])
        for text in f"lack {SERVER}:4-6", "binlog.000003 is damaged", "binlog.000004 is missing":
            self.assertRegex(said, f"warning: .*{text}")

    def test_a_gap_that_the_request_does_not_touch_raises_nothing(self):
        (self.logs / "binlog.000002").unlink()
        for options in ["--exclude-gtids", f"{SERVER}:1-6"], ["--start-datetime", "2026-01-31T12:08Z"], \
                       ["--stop-datetime", "2026-01-31T12:03Z"], ["--include-gtids", f"{SERVER}:2:8"]:
            found, said = statements(self.logs, *options)
            self.assertTrue(found and "warning" not in said, said)

    def test_a_backup_past_the_stop_and_a_start_before_the_logs_get_a_warning(self):
        backup = "--exclude-gtids", f"{SERVER}:1-5"
        self.assertIn("past the stop", statements(self.logs, *backup, "--stop-datetime", "2026-01-31T12:05Z")[1])
        self.assertIn("past the stop", statements(self.logs, *backup, "--stop-position", "binlog.000002:4")[1])
        self.assertNotIn("warning", statements(self.logs, *backup, "--stop-datetime", "2026-01-31T12:06Z")[1])
        self.assertIn("before the logs", statements(self.logs, "--start-datetime", "2026-01-31T11:00Z")[1])

    def test_numbers_that_begin_late_fail_or_warn_and_holes_that_the_server_left_pass(self):
        log, other = PlainLog(), "aaaaaaaa-0000-0000-0000-000000000000"
        log.next_gtid = 21
        log.statement(b"DO 21")
        log.next_gtid = 1_000_001
        path = log.statement(b"DO 1000001").save(self.dir / "seeded/binlog.000001")
        self.assertIn(f"lack {SERVER}:11-20", statements(path, "--exclude-gtids", f"{SERVER}:1-10", status=1)[1])
        for backup in f"{SERVER}:1-20", f"{SERVER}:1-21":
            self.assertNotIn("warning", statements(path, "--exclude-gtids", backup)[1])
        for backup in "", f"{other}:1-5", f"{SERVER}:1-3:9-10":
            self.assertIn("warning: the logs may lack", statements(path, "--exclude-gtids", backup)[1])
        self.assertIn("cannot show that the backup", statements(self.logs, "--exclude-gtids", f"{other}:1-5")[1])

    def test_numbers_that_jump_at_a_restart_get_a_warning_though_a_rotation_follows(self):
        restarted = PlainLog(10)  # Its format description is that of a server's first file.
        restarted.save(self.logs / "binlog.000004")
        later = PlainLog(10)
        later.next_gtid = 13
        later.statement(b"DO 13").save(self.logs / "binlog.000005")
        for command in ["verify"], ["extract", "--exclude-gtids", f"{SERVER}:1-9"]:
            self.assertIn(f"may lack {SERVER}:10-12", binvault(command[0], self.logs, *command[1:]).err)
        self.assertNotIn("warning", statements(self.logs, "--exclude-gtids", f"{SERVER}:1-13")[1])

    def test_logs_that_end_too_early_for_the_request_say_so(self):
        self.assertIn("newer than the logs", statements(self.logs, "--exclude-gtids", f"{SERVER}:1-20")[1])
        beyond = "--include-gtids", f"{SERVER}:9-10", "--stop-datetime", "2037-01-01"
        self.assertIn(f"lack {SERVER}:10", statements(self.logs, *beyond, status=1)[1])

    def test_an_update_from_a_restored_source_does_not_pass_for_one_history(self):
        copy, restored = self.dir / "copy", PlainLog()
        binvault("decrypt", self.logs, "-o", copy)
        for sql in b"DO 1", b"DO 12", b"DO 13":
            restored.statement(sql)
        said = binvault("decrypt", restored.save(self.dir / "restored/binlog.000001").parent, "-o", copy, "--force", status=1).err
        self.assertIn("binlog.000002 and the later files", said)

    def test_a_backup_does_not_hide_that_the_logs_are_two_histories(self):
        PlainLog().statement(b"DO 11").statement(b"DO 12").save(self.logs / "binlog.000004")
        for options in [], ["--exclude-gtids", f"{SERVER}:1"], ["--exclude-gtids", f"{SERVER}:1-9"], ["--include-gtids", f"{SERVER}:2"]:
            found, said = statements(self.logs, *options, status=1)
            self.assertEqual(found, [])
            self.assertIn("binlog.000004 does not follow from binlog.000003", said)
        self.assertEqual(statements(self.logs, "--start-position", "binlog.000004:4")[0], ["DO 11", "DO 12"])
        self.assertIn("does not follow", binvault("ls", self.logs, "--keyring", self.keyring()).err)


class Servers(ServerCase):
    def telling_source(self, count):
        source = self.source()
        source.variables["gtid_executed"] = source.add(count)
        return source

    def test_a_live_relay_log_is_never_called_damaged(self):
        source, done = self.source(), threading.Event()
        server = self.serve(*self.pulling(source), *self.listening(), "--log", "relay")
        server.wait_for_gtids(source.add())

        def load():
            while not done.wait(0.005) and len(source.transactions) < 1500:
                source.add(3, text=b"x" * 30_000, statements=3)

        loader = threading.Thread(target=load)
        loader.start()
        try:
            for _ in range(30):
                binvault("verify", self.store, "--keyring", self.keys)
        finally:
            done.set()
            loader.join()

    def test_once_fails_if_the_dump_ends_before_all_that_the_source_had(self):
        source = self.telling_source(3)
        source.scripts.append(lambda dump: (dump.begin_file(), dump.send(*source.transactions[1]), dump.link.send(wire.END)))
        self.assertIn(f"before it had sent {SOURCE_UUID}:2-3", self.serve_to_exit(*self.pulling(source), "--once", status=1))
        self.serve_to_exit(*self.pulling(source), "--once")
        self.assertEqual(self.stored_gtids(), f"{SOURCE_UUID}:1-3")

    def test_new_transactions_that_come_before_the_proof_are_stored_only_after_it(self):
        source = self.telling_source(2)
        self.serve_to_exit(*self.pulling(source), "--once")
        source.variables["gtid_executed"] = source.add()
        send = lambda second: lambda dump: (dump.begin_file(), dump.send(*source.transactions[3], *second), dump.link.await_hang_up())
        source.scripts.append(send(wire.transaction(2, text=b"another")))
        self.assertIn("reset or restored", self.serve_to_exit(*self.pulling(source), "--once", status=1))
        self.assertEqual(self.stored_gtids(), f"{SOURCE_UUID}:1-2")
        source.scripts.append(send(source.transactions[2]))
        self.serve_to_exit(*self.pulling(source), "--once")
        self.assertEqual(self.stored_gtids(), f"{SOURCE_UUID}:1-3")
        self.assertFalse((self.store / "binvault.halt").exists())

    def test_a_source_that_is_behind_is_warned_of_and_checked_when_it_catches_up(self):
        source = self.telling_source(3)
        self.serve_to_exit(*self.pulling(source), "--once")
        source.variables |= {"gtid_executed": f"{SOURCE_UUID}:1-2", "server_uuid": SERVER}
        source.transactions[3] = wire.transaction(3, text=b"another")
        source.add()
        said = self.serve_to_exit(*self.pulling(source), "--once", status=1)
        self.assertRegex(said, f"(?s)fewer transactions.*{SOURCE_UUID}:3 is not the one")
        self.assertEqual(self.stored_gtids(), f"{SOURCE_UUID}:1-3")

    def test_a_source_of_another_history_is_refused_and_a_log_with_nothing_to_compare_warns(self):
        source = self.telling_source(2)
        self.serve_to_exit(*self.pulling(source), "--once")
        stranger = self.source(gtid_executed=f"{SERVER}:1-5", server_uuid=SERVER)
        self.assertIn("none of this log's transactions", self.serve_to_exit(*self.pulling(stranger), status=1))
        binvault("purge", self.store, "--keep-size", "1", "--keyring", self.keys)
        source.variables["gtid_executed"] = source.add()
        self.assertIn("a reset would go unnoticed", self.serve_to_exit(*self.pulling(source), "--once"))

    def test_the_record_of_a_halt_outlives_the_evidence_and_has_a_version(self):
        source = self.telling_source(2)
        self.serve_to_exit(*self.pulling(source), "--once")
        source.variables |= {"gtid_purged": f"{SOURCE_UUID}:1-2", "gtid_executed": source.add()}
        record = (ROOT / "tests/data/formats/v1/binvault.halt").read_text()
        for text, cause in (record, "reset or restored"), ("", "no longer says why"), (record.replace("1", "2", 1), "version 2"):
            (self.store / "binvault.halt").write_text(text)
            self.assertIn(cause, self.serve_to_exit(*self.pulling(source), "--once", status=1))
        self.assertEqual(self.stored_gtids(), f"{SOURCE_UUID}:1-2")

    def test_a_refused_first_start_leaves_nothing_behind(self):
        source = self.source(gtid_purged=f"{SERVER}:1-9")
        source.scripts.append(lambda dump: dump.link.send(b"\xff\xcb\x04#42000Access denied; you need REPLICATION SLAVE"))
        self.assertIn("REPLICATION SLAVE", self.serve_to_exit(*self.pulling(source), status=1))
        self.assertFalse(self.store.exists())
        self.assertEqual(binvault_json("key", "list", "--keyring", self.keys)["keys"], [])

    def test_a_served_file_may_be_replaced_by_a_longer_copy_but_not_by_another_log(self):
        def replace(log):
            log.bytes[21] |= 1  # In use.
            log.save(self.dir / "next").rename(self.store / "binlog.000001")

        self.store.mkdir()
        replace(PlainLog().statement(b"DO 1"))
        server = self.serve("--read-only", *self.listening())
        stream = (event for event in server.client().dump(gtids=b"", blocking=True) if event.type == wire.GTID)
        self.assertEqual(gtid_numbers([next(stream)]), [1])
        replace(PlainLog().statement(b"DO 1").statement(b"DO 2"))
        self.assertEqual(gtid_numbers([next(stream)]), [2])
        replace(PlainLog().statement(b"DO 7").statement(b"DO 8").statement(b"DO 9"))
        self.assertIn("reset or replaced", self.refused(1236, next, stream))
        self.refused(1236, list, server.client().dump(gtids=wire.encode_gtids(SERVER, (1, 2))))
