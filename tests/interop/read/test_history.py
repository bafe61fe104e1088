"""Histories that a real MySQL breaks, and sound ones that look broken."""

import re
import shutil
import signal
import socket
import subprocess
import threading

from harness import MYSQL_BIN, binvault, mysqlbinlog, run, wait_until
from interop.server.test_serve import Replication

TABLE = "CREATE DATABASE d; CREATE TABLE d.t (i INT PRIMARY KEY);"
SEED = "11111111-1111-1111-1111-111111111111"
MODES = "OFF", "OFF_PERMISSIVE", "ON_PERMISSIVE", "ON"
GTIDS_ON = "".join(f"SET GLOBAL gtid_mode = {mode};" for mode in MODES[1:])
GTIDS_OFF = "".join(f"SET GLOBAL gtid_mode = {mode};" for mode in reversed(MODES[:-1]))


def insert(*values):
    return "".join(f"INSERT d.t VALUES ({value});" for value in values)


def rows_in(server):
    return [int(row[0]) for row in server.sql("SELECT i FROM d.t")]


class History(Replication):
    def start(self, name="db", *options):
        return self.mysql(name, "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", *options)

    def rows(self, logs, *options, keyring=None, warns=False):
        result = binvault("extract", logs, "--keyring", keyring or self.keys, *options)
        self.assertEqual("warning" in result.err, warns, result.err)
        return [int(value) for value in re.findall(rb"@1=(\d+)", mysqlbinlog("-v", "-", input=result.stdout))]

    def copy(self, db, *numbers, to="logs"):
        (self.dir / to).mkdir(exist_ok=True)
        for number in numbers:
            shutil.copy(db.data / f"binlog.{number:06}", self.dir / to)
        return self.dir / to

    def both_reject(self, logs, db, cause):
        for command in "verify", "extract":
            self.assertIn(cause, binvault(command, logs, "--keyring", db.keyring, status=1).err)

    def receiver_error(self, replica):
        return re.search(r"Last_IO_Errno: (\d+)", run(*replica.client("-E", "-e", "SHOW REPLICA STATUS")).out)[1]


class Reading(History):
    def test_anonymous_transactions_count_as_backed_up_only_before_an_excluded_gtid(self):
        db = self.start("db", "--gtid-mode=OFF")
        db.sql(TABLE + insert(1) + GTIDS_ON + insert(2))
        backup = db.gtid_executed()
        db.sql(insert(3))
        self.assertEqual(self.rows(db.data, "--exclude-gtids", backup, keyring=db.keyring), [3])
        backup = db.gtid_executed()
        db.sql(GTIDS_OFF + insert(4) + GTIDS_ON + insert(5))
        self.assertEqual(self.rows(db.data, "--exclude-gtids", backup, keyring=db.keyring), [4, 5])
        logs = self.copy(db, 1, 2, 3, 4, 5, 6, 8, 9, 10)
        self.both_reject(logs, db, "binlog.000007")
        self.assertIn("binlog.000007", binvault("extract", logs, "--keyring", db.keyring, "--exclude-gtids", backup, status=1).err)

    def test_without_gtids_a_file_that_is_missing_after_a_restart_is_named_and_a_reset_is_warned_of(self):
        db = self.start("db", "--gtid-mode=OFF", "--max-binlog-size=4096")
        db.sql(TABLE + insert(1))
        db.stop()
        db.start()
        db.sql(insert(2) + "FLUSH LOGS; SET timestamp = 1000000000;" + insert(*range(3, 40)))
        self.assertEqual(self.rows(db.data, keyring=db.keyring), list(range(1, 40)))
        self.both_reject(self.copy(db, 1, 3), db, "binlog.000002")
        self.assertEqual(self.rows(self.dir / "logs", "--allow-gaps", keyring=db.keyring, warns=True)[:2], [1, 3])
        self.copy(db, 2, to="spliced")
        db.sql("RESET BINARY LOGS AND GTIDS TO 3;" + insert(50))
        self.rows(self.copy(db, 3, to="spliced"), keyring=db.keyring, warns=True)

    def test_two_histories_a_hole_and_an_incident_are_rejected(self):
        db = self.start()
        db.sql(TABLE + insert(1) + "FLUSH LOGS")
        self.copy(db, 1)
        db.sql("RESET BINARY LOGS AND GTIDS TO 2;" + insert(*range(11, 71)))
        self.both_reject(self.copy(db, 2), db, "does not follow")
        holed = self.copy(db, 2, to="holed") / "binlog.000002"
        with holed.open("r+b") as file:
            file.seek(6 * 512)
            file.write(bytes(512))
        self.both_reject(holed.parent, db, "sound commits follow")
        salvaged = self.rows(holed, "--allow-gaps", keyring=db.keyring, warns=True)
        self.assertTrue(len(salvaged) in (57, 58) and salvaged[-1] == 70, salvaged)

        db.sql("CREATE TABLE d.m (t LONGTEXT) ENGINE=MyISAM; SET GLOBAL binlog_stmt_cache_size = 4096, GLOBAL max_binlog_stmt_cache_size = 4096")
        run(*db.client("-e", "INSERT d.m VALUES (REPEAT('a', 10000)), (REPEAT('b', 10000))"), status=1)
        backup = db.gtid_executed()
        db.sql(insert(99))
        self.both_reject(db.data, db, "incident")
        self.assertEqual(self.rows(db.data, "--exclude-gtids", backup, keyring=db.keyring), [99])
        self.assertEqual(self.rows(db.data, "--allow-gaps", keyring=db.keyring, warns=True)[-1], 99)

    def test_a_seeded_servers_logs_and_a_replicas_relay_logs_must_reach_the_backup(self):
        db, replica = self.start(), self.start("replica", "--relay-log-purge=OFF")
        for server in db, replica:
            server.sql(f"SET sql_log_bin = 0; {TABLE} RESET BINARY LOGS AND GTIDS; SET GLOBAL gtid_purged = '{SEED}:1-20'")
        db.sql(insert(1) + "".join(f"SET gtid_next = '{SEED}:{n}'; {insert(n)}" for n in (21, 22, 1000)))
        self.follow(replica, db.port)
        wait_until(lambda: replica.gtid_executed() == db.gtid_executed(), "the replica has caught up")
        for logs, keyring in (db.data, db.keyring), (replica.data / "relay.index", replica.keyring):
            result = binvault("extract", logs, "--keyring", keyring, "--exclude-gtids", f"{SEED}:1-10", status=1)
            self.assertEqual((result.stdout, f"{SEED}:11-20" in result.err), (b"", True))
            self.assertEqual(self.rows(logs, "--exclude-gtids", f"{SEED}:1-20", keyring=keyring), [1, 21, 22, 1000])

    def test_what_a_replica_fetched_twice_is_replayed_once(self):
        db = self.start("db", "--gtid-mode=OFF")
        replica = self.start("replica", "--gtid-mode=OFF", "--relay-log-purge=OFF", "--relay-log-recovery=ON")
        logs = replica.data / "relay.index"
        fetched = lambda: binvault("events", logs, "--keyring", replica.keyring).out.count("Write_rows")
        db.sql(TABLE + insert(1))
        replica.sql(f"""CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {db.port}, SOURCE_USER = 'repl',
            SOURCE_PASSWORD = 'repl-password', SOURCE_SSL = 1; START REPLICA IO_THREAD""")
        wait_until(lambda: fetched() == 1, "the replica has fetched the first row")
        replica.stop()
        db.sql(insert(2))
        replica.start()
        wait_until(lambda: fetched() == 3, "the replica has fetched the first again, and the second")
        self.assertEqual(self.rows(logs, keyring=replica.keyring), [1, 2])

    def test_a_start_time_within_what_was_pulled_from_a_purged_source_raises_nothing(self):
        db = self.start()
        db.sql(TABLE + "SET timestamp = UNIX_TIMESTAMP() - 100; FLUSH LOGS; PURGE BINARY LOGS TO 'binlog.000002';" + insert(1))
        db.sql(insert(2))
        self.serve_to_exit(*self.pulling(db), "--once")
        start = db.value("DATE_FORMAT(UTC_TIMESTAMP() - INTERVAL 50 SECOND, '%Y-%m-%dT%TZ')")
        self.assertEqual(self.rows(self.store, "--start-datetime", start), [2])

    def test_an_updated_copy_keeps_the_order_when_the_base_name_has_changed(self):
        db = self.start()
        update = lambda: binvault("encrypt", db.data / "binlog.index", "-o", self.store, "--keyring", self.keys,
                                  "--source-keyring", db.keyring, "--force")
        db.sql("RESET BINARY LOGS AND GTIDS TO 5;" + TABLE + insert(1) + "FLUSH LOGS;" + insert(2))
        update()
        db.stop()
        db.start("--log-bin=newname", "--log-bin-index=binlog.index")
        db.sql(insert(3) + "FLUSH LOGS;" + insert(4))
        update()
        db.sql("PURGE BINARY LOGS TO 'newname.000002'")
        update()
        self.assertEqual(self.rows(self.store), [1, 2, 3, 4])


class Replaying(History):
    def test_a_restart_drops_temporary_tables_in_the_replay_too(self):
        options = "--gtid-mode=OFF", "--enforce-gtid-consistency=OFF"
        db, target = self.start("db", *options), self.start("target", *options)
        as_77 = "SET binlog_format = STATEMENT, pseudo_thread_id = 77;"
        db.sql(TABLE + insert(1))
        self.spawn(*db.client("-e", as_77 + "CREATE TEMPORARY TABLE d.t (i INT); INSERT d.t VALUES (-1); DO SLEEP(60)"), stderr=subprocess.DEVNULL)
        wait_until(lambda: "DO SLEEP" in str(db.sql("SHOW PROCESSLIST")), "the session sleeps")
        db.crash()
        db.start()
        db.sql("FLUSH LOGS;" + as_77 + insert(2))
        target.sql(mysqlbinlog("-", input=binvault("extract", db.data, "--keyring", db.keyring).stdout))
        self.assertEqual(rows_in(target), [1, 2])

    def test_a_server_that_is_restored_across_restarts_and_crashes_equals_its_source(self):
        db, target = self.start(), self.start("target")
        db.sql(TABLE + insert(1))
        dump = run(MYSQL_BIN / "mysqldump", "--no-defaults", "-uroot", f"--socket={db.dir}/mysql.sock", "--databases", "d").stdout
        for turn, end in enumerate([db.stop, db.crash, db.stop, db.crash], 1):
            db.sql(insert(10 * turn) + f"UPDATE d.t SET i = i + 1 ORDER BY i DESC; SET gtid_next = '{db.value('@@server_uuid')}:{1000 * turn}';" + insert(10 * turn + 5))
            self.serve_to_exit(*self.pulling(db), "--once")
            end()
            db.start()
        target.sql(dump)
        extracts = [binvault("extract", logs, "--keyring", keys, "--exclude-gtids", target.gtid_executed())
                    for logs, keys in ((db.data, db.keyring), (self.store, self.keys))]
        self.assertEqual(extracts[0].err, extracts[1].err)
        self.assertNotIn("warning", extracts[0].err)
        target.sql(mysqlbinlog("-", input=extracts[0].stdout))
        self.assertEqual((rows_in(target), target.gtid_executed()), (rows_in(db), db.gtid_executed()))

    def test_mysql_applies_the_logs_of_a_relay_server_that_was_stopped_inside_a_transaction(self):
        db, applier = self.start(), self.mysql("applier", "--skip-replica-start", start=False)
        db.sql("CREATE DATABASE d; CREATE TABLE d.t (v LONGBLOB); INSERT d.t WITH RECURSIVE n AS "
               "(SELECT 1 i UNION ALL SELECT i + 1 FROM n WHERE i < 200) SELECT REPEAT('x', 9000) FROM n")
        relay, stalled = ["--log", "relay", "--encryption", "off", "--cache-size", "64K"], threading.Event()
        link = self.enterContext(socket.create_server(("127.0.0.1", 0)))

        def pump(source, sink, left):
            while left > 0 and (data := source.recv(16384)):
                sink.sendall(data)
                left -= len(data)
            stalled.set()

        server = self.serve(*self.pulling(type("Link", (), {"port": link.getsockname()[1]})), *relay)
        near, far = self.enterContext(link.accept()[0]), self.enterContext(socket.create_connection(("127.0.0.1", db.port)))
        for ends in (near, far, 1e9), (far, near, 1_000_000):
            threading.Thread(target=pump, args=ends, daemon=True).start()
        self.assertTrue(stalled.wait(60))
        server.stop()
        self.serve_to_exit(*self.pulling(db), *relay, "--once")
        for file in self.store.glob("relay.*"):
            shutil.copy(file, applier.data)
        applier.start()
        applier.sql("CHANGE REPLICATION SOURCE TO RELAY_LOG_FILE = 'relay.000001', RELAY_LOG_POS = 4, SOURCE_HOST = '127.0.0.1'; START REPLICA SQL_THREAD")
        self.assertEqual(applier.value(f"WAIT_FOR_EXECUTED_GTID_SET('{db.gtid_executed()}', 30)"), "0")


class Pulling(History):
    def expect_halt(self, db, cause):
        """Now, and at a later start that only serves."""
        self.assertIn(cause, self.serve_to_exit(*self.pulling(db), "--once", status=1))
        server = self.serve(*self.pulling(db), *self.listening())
        server.wait_for("stopped for good")
        [status] = server.sql("SHOW REPLICA STATUS")
        self.assertEqual(status["Replica_IO_Running"], "No")
        self.assertRegex(status["Last_IO_Error"], f"{cause}.*to go on")
        server.stop()

    def test_a_reset_under_a_running_server_stops_it_for_good(self):
        db = self.start()
        db.sql(TABLE + insert(1, 2, 3))
        server = self.serve(*self.pulling(db), *self.listening())
        server.wait_for_gtids(db.gtid_executed())
        db.sql("RESET BINARY LOGS AND GTIDS")
        for row in db.sql("SHOW PROCESSLIST"):
            if row[4].startswith("Binlog"):
                run(*db.client("-e", f"KILL {row[0]}"), status=None)
        server.wait_for("stopped for good")
        server.stop()
        db.sql(insert(*range(11, 16)) + "FLUSH LOGS; PURGE BINARY LOGS TO 'binlog.000002';" + insert(16))
        self.expect_halt(db, "reset or restored")
        self.assertEqual(self.rows(self.store), [1, 2, 3])

    def test_a_source_that_was_restored_meanwhile_is_caught_and_a_true_replica_takes_over(self):
        db, replica = self.start(), self.start("replica", "--binlog-row-image=MINIMAL", "--binlog-transaction-compression=ON")
        db.sql(TABLE + insert(1))
        db.stop()
        shutil.copytree(db.data, self.dir / "snapshot")
        db.start()
        db.sql(insert(2, 3))
        self.follow(replica, db.port)
        wait_until(lambda: replica.gtid_executed() == db.gtid_executed(), "the replica has caught up")
        replica.sql("STOP REPLICA;" + insert(4))
        self.serve_to_exit(*self.pulling(db), "--once")
        db.stop()
        shutil.rmtree(db.data)
        shutil.move(self.dir / "snapshot", db.data)
        db.start()
        db.sql(insert(2, 3, 14))
        self.expect_halt(db, "is not the one that this log has")
        self.serve_to_exit(*self.pulling(replica), "--once")
        self.assertEqual(self.rows(self.store), [1, 2, 3, 4])

    def test_a_restored_source_is_caught_though_the_last_transaction_is_another_servers(self):
        db = self.start()
        upstream = f"SET original_commit_timestamp = 1700000000000000, gtid_next = '{SEED}:1'; {insert(5)}"
        db.sql(TABLE + insert(1) + upstream)
        self.serve_to_exit(*self.pulling(db), "--once")
        db.sql("DELETE FROM d.t; RESET BINARY LOGS AND GTIDS;" + insert(11, 12, 13, 14) + upstream)
        self.expect_halt(db, f"{db.value('@@server_uuid')}:3 is not the one")

    def test_an_anonymous_transaction_is_not_jumped_over_and_a_new_directory_goes_on_after_it(self):
        db = self.start()
        db.sql(TABLE + insert(1))
        self.serve_to_exit(*self.pulling(db), "--once")
        db.sql(GTIDS_OFF + GTIDS_ON + insert(2))
        self.serve_to_exit(*self.pulling(db), "--once")
        db.sql(GTIDS_OFF + insert(3) + GTIDS_ON)
        backup = db.gtid_executed()
        db.sql(insert(4))
        self.expect_halt(db, "anonymous transaction")
        self.assertEqual(self.rows(self.store), [1, 2])
        self.serve_to_exit(*self.pulling(db), "--once", status=1, store=self.dir / "too-early")
        self.serve_to_exit(*self.pulling(db), "--once", "--source-start-after", backup, store=self.dir / "new")
        self.assertEqual(self.rows(self.dir / "new", "--exclude-gtids", backup), [4])

    def test_once_does_not_take_a_killed_dump_for_a_finished_one(self):
        db = self.start("db", "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0")
        db.sql("CREATE DATABASE d; CREATE TABLE d.t (v LONGBLOB) ENGINE=BLACKHOLE;" + "INSERT d.t VALUES (REPEAT('x', 100000));" * 2000)
        server = self.serve(*self.pulling(db), "--once")
        while "pulling from" not in server.log and server.process.poll() is None:
            pass
        server.process.send_signal(signal.SIGSTOP)
        dumps = lambda: [row[0] for row in db.sql("SHOW PROCESSLIST") if row[4].startswith("Binlog")]
        while not dumps():  # It may have been stopped just before it asked.
            server.process.send_signal(signal.SIGCONT)
            server.process.send_signal(signal.SIGSTOP)
        db.sql(f"KILL QUERY {dumps()[0]}")
        server.process.send_signal(signal.SIGCONT)
        server.expect_exit(1)
        self.serve_to_exit(*self.pulling(db), "--once")
        self.assertEqual(self.stored_gtids(), db.gtid_executed())


class Serving(History):
    def serve_files(self, logs, db, replica):
        server = self.serve("--read-only", *self.listening(), store=logs, keyring=db.keyring)
        self.follow(replica, server.port)

    def test_damage_in_the_last_file_does_not_keep_a_replica_from_what_is_before_it(self):
        db, replica = self.start(), self.start("replica")
        db.sql(TABLE + insert(1, 2) + "FLUSH LOGS;" + insert(3, 4))
        db.stop()
        last = self.copy(db, 1, 2) / "binlog.000002"
        content = bytearray(last.read_bytes())
        content[-60] ^= 1
        last.write_bytes(content)
        self.serve_files(last.parent, db, replica)
        wait_until(lambda: self.receiver_error(replica) == "13114", "the replica is told of the damage")
        wait_until(lambda: replica.gtid_executed().endswith(":1-5"), "the replica has applied the rest")
        self.assertEqual(rows_in(replica), [1, 2, 3])

    def test_a_directory_that_is_reset_gives_its_replicas_an_error_now_and_later(self):
        db, replica = self.start(), self.start("replica")
        db.sql(TABLE + insert(1, 2, 3))
        self.serve_files(db.data, db, replica)
        wait_until(lambda: replica.gtid_executed() == db.gtid_executed(), "the replica has caught up")
        db.sql("RESET BINARY LOGS AND GTIDS;" + insert(11, 12))
        wait_until(lambda: self.receiver_error(replica) == "13114", "the replica is told of the reset")
        db.sql(insert(*range(13, 18)))
        replica.sql("STOP REPLICA; START REPLICA")
        wait_until(lambda: self.receiver_error(replica) == "13114", "the replica is refused")
        self.assertEqual(rows_in(replica), [1, 2, 3])
