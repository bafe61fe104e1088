"""`binvault serve` between real MySQL servers."""

import itertools
import random
import shutil
import threading
import time

from harness import binvault, binvault_json, free_port, run, snapshot, wait_until
from serving import ServerCase

ROW_TEXT = "confidential-row"
SCHEMA = "CREATE DATABASE d; CREATE TABLE d.t (id BIGINT PRIMARY KEY AUTO_INCREMENT, n INT, text LONGTEXT);"


def insert(n=0, text=f"'{ROW_TEXT}'"):
    return f"INSERT INTO d.t (n, text) VALUES ({n}, {text});"


class Replication(ServerCase):
    def source_with_table(self, *options):
        source = self.mysql("source", *options)
        source.sql(SCHEMA)
        return source

    def follow(self, replica, port):
        replica.sql(f"""STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {port},
            SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', SOURCE_SSL = 1, SOURCE_AUTO_POSITION = 1,
            SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 1000, SOURCE_HEARTBEAT_PERIOD = 0.2; START REPLICA""")

    def expect_same(self, source, replica):
        gtids = source.gtid_executed()
        try:
            wait_until(lambda: replica.gtid_executed() == gtids, f"the replica has {gtids}")
        except AssertionError as error:
            self.fail(f"{error}: {replica.sql('SHOW REPLICA STATUS')}")
        self.assertEqual(replica.sql("CHECKSUM TABLE d.t, d.loaded"), source.sql("CHECKSUM TABLE d.t, d.loaded"))

    def load(self, source, *scripts):
        """Runs each script over and over on a thread of its own, until the returned function is called."""
        done, turns = threading.Event(), itertools.count()

        def repeat(script):
            while not done.wait(0.05):
                statements = "".join(script(next(turns)) for _ in range(5))
                run(*source.client("--local-infile"), input=statements.encode(), status=None)

        def stop():
            done.set()
            for thread in threads:
                thread.join()

        threads = [threading.Thread(target=repeat, args=[script]) for script in scripts]
        for thread in threads:
            thread.start()
        self.addCleanup(stop)
        return stop


class UnderLoad(Replication):
    def test_a_parallel_replica_ends_up_equal_through_kills_and_a_source_restart(self):
        source = self.source_with_table("--local-infile=ON", "--max-binlog-size=1M")
        replica = self.mysql("replica", "--replica-parallel-workers=4")
        source.sql("CREATE TABLE d.loaded (n INT, text TEXT)")
        port = free_port()
        start = lambda: self.serve(*self.pulling(source), *self.listening(port), "--rotate-key-at-startup", "--cache-size", "32K")
        server = start()
        self.follow(replica, port)
        rows = self.secret_file("rows.tsv", "".join(f"{n}\t{ROW_TEXT}\n" for n in range(20)))
        stop_load = self.load(
            source,
            lambda n: insert(n) + f"UPDATE d.t SET n = n + 1 WHERE id = {n % 7 + 1};",
            lambda n: f"XA START 'x{n}'; {insert(n)} XA END 'x{n}'; XA PREPARE 'x{n}'; XA {'COMMIT' if n % 3 else 'ROLLBACK'} 'x{n}';",
            lambda n: "SET binlog_transaction_compression = ON;" + insert(n, f"REPEAT('{ROW_TEXT}', 100)"),
            lambda n: "SET gtid_next = 'AUTOMATIC:batch';" + insert(n),
            lambda n: f"SET binlog_format = STATEMENT; LOAD DATA LOCAL INFILE '{rows}' INTO TABLE d.loaded;",
        )
        moments = random.Random(1)
        for turn in range(8):
            server.wait_for("sending to repl")
            if turn == 2:
                source.sql(insert(text=f"REPEAT('{ROW_TEXT}', 1300000)"))
            if turn == 4:
                source.stop()
                source.start()
                server.wait_for("pulling from", times=2)
            time.sleep(moments.uniform(0, 0.5))
            server.kill()
            server = start()
        stop_load()
        self.expect_same(source, replica)
        self.assertIn("TLSv1.3", server.log)
        self.assertEqual([row["Replica_UUID"] for row in server.sql("SHOW REPLICAS")], [replica.value("@@server_uuid")])
        server.stop()

        self.assertEqual(self.stored_gtids(), source.gtid_executed())
        kinds = binvault("events", self.store, "--keyring", self.keys).out
        for kind in ("XA_prepare", "Transaction_payload", ":batch:", "Execute_load_query"):
            self.assertTrue(kind in kinds, kind)
        self.assertEqual(len({file["key_id"] for file in binvault_json("ls", self.store)["files"]}), 9)
        self.assertEqual([path for path, content in snapshot(self.store).items() if ROW_TEXT.encode() in content], [])

    def test_with_semisync_every_acknowledged_commit_survives_killing_both(self):
        source = self.source_with_table("--plugin-load-add=semisync_source.so", "--sync-binlog=0")
        server = self.serve(*self.pulling(source), *self.listening(), "--semisync")
        server.wait_for_gtids(source.gtid_executed())
        source.sql("SET GLOBAL rpl_semi_sync_source_timeout = 3600000, GLOBAL rpl_semi_sync_source_enabled = ON")
        script = "".join(f"{insert(n, 'CONCAT(CONNECTION_ID(), %s)' % repr(f'-{n}.'))} SELECT CONCAT(CONNECTION_ID(), '-{n}.');\n" for n in range(5000))
        outputs = []
        commit = lambda: outputs.append(run(*source.client("--unbuffered", "--skip-column-names"), input=script.encode(), status=None).out)
        clients = [threading.Thread(target=commit) for _ in range(4)]
        for client in clients:
            client.start()
        wait_until(lambda: int(source.sql("SHOW STATUS LIKE 'Rpl_semi_sync_source_yes_tx'")[0][1]) > 500, "commits are acknowledged")
        server.kill()
        self.assertEqual(source.sql("SHOW STATUS LIKE 'Rpl_semi_sync_source_no_tx'")[0][1], "0")
        source.crash()
        for client in clients:
            client.join()

        binvault("recover", self.store, "--keyring", self.keys)
        stored = binvault("extract", self.store, "--keyring", self.keys).stdout
        acknowledged = [row for output in outputs for row in output.split()]
        self.assertGreater(len(acknowledged), 490)
        self.assertEqual([row for row in acknowledged if row.encode() not in stored], [])


class Topologies(Replication):
    def test_two_servers_in_a_chain_feed_mysql_whatever_the_checksum_setting(self):
        source, replica = self.source_with_table(), self.mysql("replica")
        first = self.serve(*self.pulling(source), *self.listening(), store=self.dir / "first")
        second = self.serve(*self.pulling(first), *self.listening())
        self.follow(replica, second.port)
        source.sql(f"{insert(1)} SET GLOBAL binlog_checksum = NONE; {insert(2)}")
        self.expect_same(source, replica)
        self.assertEqual(second.client().value("@@binlog_checksum"), "NONE")
        self.follow(replica, first.port)
        source.sql(f"{insert(3)} SET GLOBAL binlog_checksum = CRC32; {insert(4)}")
        self.expect_same(source, replica)

        # By position too, from the middle of a file.
        [end] = first.sql("SHOW BINARY LOG STATUS")
        replica.sql(f"""STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_AUTO_POSITION = 0,
            SOURCE_LOG_FILE = '{end["File"]}', SOURCE_LOG_POS = {end["Position"]}; START REPLICA""")
        first.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        source.sql(insert(5))
        self.expect_same(source, replica)

    def test_after_a_failover_it_goes_on_from_the_promoted_replica(self):
        source, promoted, replica = self.source_with_table(), self.mysql("promoted"), self.mysql("replica")
        self.follow(promoted, source.port)
        source.sql(insert(1))
        self.serve_to_exit(*self.pulling(source), "--once")
        source.sql(insert(2))
        self.expect_same(source, promoted)
        source.crash()
        promoted.sql(f"STOP REPLICA; {insert(3)}")
        server = self.serve(*self.pulling(promoted), *self.listening())
        self.follow(replica, server.port)
        self.expect_same(promoted, replica)

    def test_mysql_applies_the_relay_logs(self):
        source, replica = self.source_with_table(), self.mysql("replica", "--skip-replica-start", start=False)
        pull = lambda: self.serve_to_exit(*self.pulling(source), "--once", "--log", "relay", "--max-file-size", "64K")
        source.sql(f"{insert(1)} BEGIN; {insert(2, 'REPEAT(1, 5000)') * 50} COMMIT; FLUSH LOGS; {insert(3)}")
        pull()
        source.sql(f"{insert(4)} SET GLOBAL binlog_checksum = NONE; {insert(5)}")
        pull()
        source.sql(f"{insert(6)} SET GLOBAL binlog_checksum = CRC32; {insert(7)}")
        pull()
        self.assertEqual(self.stored_gtids(), source.gtid_executed())

        for path in self.store.glob("relay.*"):
            shutil.copy(path, replica.data)
        binvault("keyring", "export", "--keyring", self.keys, "-o", replica.keyring)
        replica.start()
        replica.sql("""CHANGE REPLICATION SOURCE TO RELAY_LOG_FILE = 'relay.000001', RELAY_LOG_POS = 4, SOURCE_HOST = '127.0.0.1';
            START REPLICA SQL_THREAD""")
        self.expect_same(source, replica)

    def test_a_replica_is_restored_from_an_archive_of_mysqls_own_files(self):
        source, replica = self.source_with_table(), self.mysql("replica")
        source.sql(f"{insert(1)} FLUSH LOGS; {insert(2)}")
        server = self.serve("--read-only", *self.listening(), store=source.data, keyring=source.keyring)
        self.follow(replica, server.port)
        source.sql(f"{insert(3)} FLUSH LOGS; {insert(4)}")
        self.expect_same(source, replica)


class Sources(Replication):
    def test_every_way_to_log_in_and_to_be_refused(self):
        source = self.source_with_table()
        pull = lambda *options, status=0, **how: self.serve_to_exit(*self.pulling(source, **how), "--once", *options, status=status)
        forget = lambda: source.sql("FLUSH LOCAL PRIVILEGES")
        self.assertIn("--source-get-public-key", pull(ssl_mode="DISABLED", status=1))
        self.assertIn("no TLS", pull("--source-get-public-key", ssl_mode="DISABLED"))
        pull(ssl_mode="DISABLED")  # The source remembers the password now.
        forget()
        pull("--source-public-key", source.data / "public_key.pem", ssl_mode="DISABLED")
        forget()
        self.assertIn("TLSv1.3", pull("--source-ssl-ca", source.data / "ca.pem"))

        source.sql("""SET sql_log_bin = 0; CREATE USER idle IDENTIFIED BY 'repl-password';
            CREATE USER known IDENTIFIED BY 'repl-password' REQUIRE X509; GRANT REPLICATION SLAVE ON *.* TO known""")
        pull("--source-ssl-cert", source.data / "client-cert.pem", "--source-ssl-key", source.data / "client-key.pem", user="known")
        self.assertEqual(self.stored_gtids(), source.gtid_executed())

        refusal = lambda *options, **how: self.serve_to_exit(*self.pulling(source, **how), *options, status=1)
        self.assertIn("Access denied", refusal(password=self.secret_file("wrong.pw", "wrong")))
        self.assertIn("Access denied", refusal(user="idle"))
        self.assertIn("failed verification", refusal("--source-ssl-ca", self.certificate("other")[0]))
        self.assertIn("failed verification", refusal("--source-ssl-ca", source.data / "ca.pem", ssl_mode="VERIFY_IDENTITY"))
        source.sql("SET GLOBAL gtid_mode = ON_PERMISSIVE")
        self.assertIn("gtid_mode=ON_PERMISSIVE", refusal())

    def test_an_empty_store_starts_after_what_is_purged_and_a_gap_is_named(self):
        source = self.source_with_table()

        def purge():
            source.sql("FLUSH LOGS")
            source.sql(f"PURGE BINARY LOGS TO '{source.sql('SHOW BINARY LOG STATUS')[0][0]}'")

        purge()
        source.sql(insert())
        uuid = source.value("@@server_uuid")
        self.assertIn(f"gtid_purged: {uuid}:1-2", self.serve_to_exit(*self.pulling(source), "--once"))
        source.sql(insert() * 2)
        purge()
        self.assertIn(f"lacks: {uuid}:4-5", self.serve_to_exit(*self.pulling(source), status=1))
        self.assertEqual(self.stored_gtids(), f"{uuid}:1-3")


class SameServerId(Replication):
    def test_a_replica_with_its_logs_own_server_id_keeps_its_position_and_is_pointed_out(self):
        source = self.source_with_table()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.gtid_executed())
        [end] = server.sql("SHOW BINARY LOG STATUS")
        replica = self.mysql("replica", f"--server-id={source.port}")
        replica.sql(f"""CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {server.port},
            SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', SOURCE_SSL = 1, SOURCE_AUTO_POSITION = 0,
            SOURCE_LOG_FILE = '{end["File"]}', SOURCE_LOG_POS = 4; START REPLICA""")
        server.wait_for("give it another server_id")
        read_to = lambda: replica.sql("SHOW REPLICA STATUS")[0][5:7]
        wait_until(lambda: read_to() == [end["File"], end["Position"]], f"the replica has read to {end}", seconds=20)
        self.assertEqual(replica.gtid_executed(), "")
