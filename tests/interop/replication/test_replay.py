"""`replay`, and a read-only server that stops, with real MySQL as the target."""

import json
import re
import shutil
import signal
import socket
import subprocess

from harness import TOOL, binvault, run, wait_until
from serving import ServerCase

SMALL = "--innodb-buffer-pool-size=32M", "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0"
PRIVILEGES = "REPLICATION_SLAVE_ADMIN, REPLICATION SLAVE, REPLICATION CLIENT, RELOAD, SYSTEM_VARIABLES_ADMIN"


def inserts(first, last):
    return "".join(f"INSERT d.t VALUES ({n}, REPEAT('x', 300));" for n in range(first, last + 1))


class Restored(ServerCase):
    """A source, and as the target a cold copy of it from after 10 rows, with its server id and UUID."""

    peer = None

    def setUp(self):
        super().setUp()
        source = self.source = self.mysql("source", *SMALL, "--performance-schema=OFF", "--server-id=7", peer=self.peer)
        source.sql(f"""CREATE USER dba IDENTIFIED BY 'secret'; GRANT {PRIVILEGES} ON *.* TO dba; GRANT SELECT ON performance_schema.* TO dba;
            CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, pad TEXT); {inserts(1, 10)}""")
        source.stop()
        self.target = self.mysql("target", *SMALL, "--server-id=7", "--replicate-ignore-db=d", "--skip-slave-start" if self.peer else "--skip-replica-start", peer=self.peer, start=False)
        shutil.copytree(source.data, self.target.data, dirs_exist_ok=True)
        shutil.copy(source.keyring, self.target.keyring)
        self.target.start()
        source.start()
        self.logs = [source.data, "--keyring", source.keyring]
        self.password = self.secret_file("dba.pw", "secret")

    def arguments(self, *options, user="dba", logs=None):
        login = "--target", f"127.0.0.1:{self.target.port}", "--target-user", user, "--target-password-file", self.password
        return ["replay", *(logs or self.logs), *login, *options]

    def replay(self, *options, status=0, **more):
        return binvault(*self.arguments(*options, **more), status=status).err

    def state(self):
        """Of the target's settings and channels."""
        settings = [row for row in self.target.sql("SHOW GLOBAL VARIABLES") if not row[0].startswith("gtid_")]
        return settings, self.target.sql("SELECT * FROM mysql.slave_master_info"), self.target.sql("SELECT * FROM performance_schema.replication_applier_filters")

    def held(self, server):
        return server.gtid_executed(), server.sql("CHECKSUM TABLE d.t")

    def position_of(self, text):
        return binvault("events", *self.logs, "--grep", text).out.split()[0]


class EachVersion:
    def test_a_backup_with_the_sources_identity_is_brought_to_the_stop(self):
        newer = self.peer != "mysql-8.0.19"
        self.source.sql(f"""{inserts(11, 200)} FLUSH BINARY LOGS; SET GLOBAL binlog_checksum = NONE;
            {"SET binlog_transaction_compression = ON;" * newer} {inserts(201, 300)} UPDATE d.t SET pad = id;
            SET GLOBAL binlog_checksum = CRC32; CREATE TABLE d.copy LIKE d.t;
            XA START 'x'; {inserts(301, 301)} XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x';
            {"SET gtid_next = 'AUTOMATIC:batch';" * (self.peer in (None, "mysql-8.4"))} {inserts(302, 310)}""")
        self.source.stop()
        self.source.start()
        self.source.sql(inserts(311, 320))
        wanted, before = self.held(self.source), self.state()
        self.source.sql("DROP TABLE d.t")
        stop = "--stop-position", self.position_of("drop table")

        self.assertRegex(self.replay(*stop), r"^binvault: replayed 31\d transactions[^\n]*\n$")
        self.assertEqual((self.held(self.target), self.state()), (wanted, before))
        self.assertIn("already has all", self.replay(*stop))
        self.assertIn("past the stop", self.replay("--stop-position", self.position_of("d.copy like"), status=1))

        uuid, last = self.target.value("@@server_uuid"), int(re.search(r":1-(\d+)", wanted[0])[1])
        self.source.sql("CREATE DATABASE e; CREATE DATABASE f; CREATE DATABASE g")
        self.target.sql("CREATE USER late; GRANT RELOAD ON *.* TO late")
        taken, held = f"{uuid}:{last + 1}-{last + 2}", self.held(self.target)
        self.assertIn(f"other transactions than the logs as {taken}:", self.replay(status=1))
        self.assertEqual(self.held(self.target), held)
        self.assertIn("replayed 2 transactions", self.replay("--exclude-gtids", taken))


class Replay8019(EachVersion, Restored):
    peer = "mysql-8.0.19"


class Replay8033(EachVersion, Restored):
    peer = "mysql-8.0"


class Replay84(EachVersion, Restored):
    peer = "mysql-8.4"


class Replay97(EachVersion, Restored):
    def test_what_stands_in_the_way_is_named_and_nothing_is_left_behind(self):
        self.source.sql(f"{inserts(11, 20)} FLUSH BINARY LOGS; {inserts(21, 30)} FLUSH BINARY LOGS; {inserts(31, 40)}")
        self.target.sql("""SET sql_log_bin = 0; CREATE USER weak IDENTIFIED BY 'secret'; GRANT REPLICATION CLIENT ON *.* TO weak;
            CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = 1; INSERT d.t VALUES (25, 'in the way')""")
        before, held = self.state(), self.held(self.target)

        self.assertIn("GRANT REPLICATION_SLAVE_ADMIN, RELOAD, SYSTEM_VARIABLES_ADMIN ON *.* TO 'weak'@'%'", self.replay(user="weak", status=1))
        self.assertRegex(self.replay(user="nobody", status=1), "Access denied|does not exist")
        self.target.sql("SET GLOBAL gtid_mode = ON_PERMISSIVE")
        self.assertIn("gtid_mode=ON_PERMISSIVE", self.replay(status=1))
        self.target.sql("SET GLOBAL gtid_mode = ON, GLOBAL replica_exec_mode = IDEMPOTENT")
        self.assertIn("replica_exec_mode", self.replay(status=1))
        self.target.sql("SET GLOBAL replica_exec_mode = STRICT")
        broken = self.dir / "broken"
        binvault("decrypt", *self.logs, "-o", broken)
        (broken / "binlog.000003").unlink()
        self.assertIn("binlog.000003", self.replay(logs=[broken], status=1))
        self.assertIn("--listen", self.replay("--advertise", f"127.0.0.1:{self.port_of_nothing()}", status=1))
        self.assertEqual((self.held(self.target), self.state()), (held, before))

        uuid, last = self.source.gtid_executed().split(":1-")
        clash = f"{uuid}:{int(last) - 15}"
        for _ in range(10):  # Which worker's error the status shows is a race.
            self.assertRegex(self.replay(status=1), f"error 1062: .*{clash}.*Duplicate entry '25'")
        self.assertEqual(self.state(), before)
        self.target.sql("SET sql_log_bin = 0; GRANT REPLICATION_SLAVE_ADMIN, RELOAD ON *.* TO weak")
        for _ in range(10):
            self.assertIn(clash, self.replay(user="weak", status=1))
        self.assertRegex(self.replay("--exclude-gtids", clash, user="weak"), "(?s)own log cannot be read.*REPLICATION SLAVE.*let no client write")
        self.assertEqual(self.target.value(f"GTID_SUBTRACT('{self.source.gtid_executed()}', @@gtid_executed)"), clash)
        self.assertEqual((self.target.value("COUNT(*) FROM d.t"), self.state()), ("40", before))
        self.target.sql("START REPLICA SQL_THREAD")
        self.assertIn("replicating on the channel ''", self.replay("--exclude-gtids", clash))

    def test_the_targets_session_defaults_do_not_matter(self):
        self.source.sql(inserts(11, 20))
        self.target.sql("SET GLOBAL sql_select_limit = 0, GLOBAL autocommit = 0")
        self.replay()
        self.target.sql("SET GLOBAL sql_select_limit = DEFAULT, GLOBAL autocommit = 1")
        self.assertEqual(self.held(self.target), self.held(self.source))

    def test_a_target_from_before_a_reset_of_the_source_is_refused(self):
        self.target.stop()
        (self.target.data / "auto.cnf").unlink()
        self.target.start()
        held, uuid = self.held(self.target), self.source.value("@@server_uuid")
        had = int(held[0].split(":1-")[1])
        self.source.sql(f"RESET BINARY LOGS AND GTIDS; {inserts(11, 13)}")
        self.assertIn(f"other transactions than the logs as {uuid}:1-3:", self.replay(status=1))
        self.source.sql(inserts(14, 50))
        self.assertIn(f"other transactions than the logs as {uuid}:1-{had}:", self.replay(status=1))
        self.assertEqual(self.held(self.target), held)

    def test_it_goes_on_after_the_target_has_crashed(self):
        self.source.sql("SET binlog_format = STATEMENT;" + "".join(f"INSERT d.t VALUES ({n}, SLEEP(@@port = {self.target.port}));" for n in range(11, 17)))
        self.target.sql("SET GLOBAL replica_parallel_workers = 1, GLOBAL innodb_flush_log_at_trx_commit = 1, GLOBAL sync_binlog = 1")
        had = self.target.gtid_executed()
        process = self.spawn(TOOL, *self.arguments("--workers", 1), stderr=subprocess.PIPE)
        wait_until(lambda: self.target.gtid_executed() != had, "it has begun")
        self.target.crash()
        self.assertRegex(process.communicate(timeout=60)[1].decode(), r"the target \S+ closed the connection")
        self.assertEqual(process.returncode, 1)
        self.target.start()
        self.replay()
        self.assertEqual((self.held(self.target), self.state()[1]), (self.held(self.source), []))

    def port_of_nothing(self):
        probe = socket.socket()  # Bound, so that it is nobody else's, and not listening.
        self.addCleanup(probe.close)
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]

    def test_it_goes_on_after_ctrl_c_or_a_kill_and_keeps_clients_from_taking_gtids(self):
        slow = "SET binlog_format = STATEMENT;" + "".join(f"INSERT d.t VALUES ({n}, SLEEP(@@port = {self.target.port}));" for n in range(11, 19))
        self.source.sql(slow)
        self.target.sql("SET GLOBAL replica_parallel_workers = 1")
        before = self.state()
        for number in signal.SIGINT, signal.SIGKILL:
            had = self.target.gtid_executed()
            process = self.spawn(TOOL, *self.arguments("--workers", 2), stderr=subprocess.PIPE)
            wait_until(lambda: self.target.gtid_executed() != had, "it has begun")
            self.assertIn("super-read-only", run(*self.target.client("-eCREATE DATABASE x"), status=1).err)
            process.send_signal(number)
            self.assertEqual(process.wait(60), -number)
            self.assertEqual(self.state() == before, number == signal.SIGINT)
        self.replay()
        self.assertEqual((self.held(self.target), self.state()), (self.held(self.source), before))

    def test_relay_logs_are_replayed_and_a_read_only_server_stops(self):
        base = int(self.source.value("UNIX_TIMESTAMP()")) - 3600  # Earlier than the events that open each file.
        self.source.sql(f"SET timestamp = {base}; {inserts(11, 20)} FLUSH BINARY LOGS; {inserts(21, 30)}")
        first = self.held(self.source)
        self.source.sql(f"FLUSH BINARY LOGS; SET timestamp = {base}; {inserts(31, 40)}")
        second = self.held(self.source)
        self.source.sql(f"SET timestamp = {base + 60}; CREATE TABLE d.later (a INT); FLUSH BINARY LOGS; {inserts(41, 50)}")

        self.serve_to_exit(*self.pulling(self.source), "--once", "--log", "relay", "--max-file-size", 4096)
        self.replay("--include-gtids", first[0], logs=[self.store, "--keyring", self.keys])
        self.assertEqual(self.held(self.target), first)

        self.store = self.dir / "copy"
        binvault("decrypt", *self.logs, "-o", self.store)
        for name in "binlog.000001", "binlog.000002":
            (self.store / name).unlink()
        self.target.sql("SET GLOBAL server_id = 8; CHANGE REPLICATION FILTER REPLICATE_IGNORE_DB = ()")
        later = json.loads(binvault("events", *self.logs, "--grep", "d.later", "--json").out)
        for stop in ("--stop-datetime", later["time"]), ("--stop-position", f"{later['file']}:{later['position']}"):
            server = self.serve(*self.listening(), "--read-only", *stop)
            self.target.sql(f"""CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {server.port}, SOURCE_SSL = 1,
                SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', SOURCE_AUTO_POSITION = 1, SOURCE_HEARTBEAT_PERIOD = 0.1; START REPLICA""")
            beats = "count_received_heartbeats FROM performance_schema.replication_connection_status"
            wait_until(lambda: self.held(self.target) == second and int(self.target.value(beats)) > 10, "it idles at the stop")
            self.assertEqual(self.target.value("service_state FROM performance_schema.replication_connection_status"), "ON")
            self.target.sql("STOP REPLICA")
            server.stop()
            self.assertEqual(self.held(self.target), second)
