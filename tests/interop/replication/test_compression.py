"""The compressed protocol, with MySQL at either end."""

import hashlib

from harness import run, wait_until
from serving import ServerCase
from interop.server.test_serve_clients import command

ROWS = "INSERT INTO d.t VALUES (REPEAT('x', 17000000)), (RANDOM_BYTES(1000)); INSERT INTO d.t VALUES ('short')"


class Compression(ServerCase):
    def test_a_chain_from_mysql_to_mysql_is_compressed_all_the_way(self):
        source = self.mysql("source", "--plugin-load-add=semisync_source.so", "--rpl-semi-sync-source-enabled",
                            "--rpl-semi-sync-source-wait-no-replica=OFF")
        replica = self.mysql("replica")
        status = lambda server, name: int(server.sql(f"SHOW GLOBAL STATUS LIKE '{name}'")[0][1])
        source.sql("CREATE DATABASE d; CREATE TABLE d.t (b LONGBLOB)")
        for algorithm in "zlib", "zstd":
            server = self.serve(*self.pulling(source), *self.listening(), "--source-compression", algorithm, "--semisync")
            replica.sql(f"""STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {server.port},
                SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', SOURCE_AUTO_POSITION = 1,
                SOURCE_SSL = {int(algorithm == "zstd")}, SOURCE_COMPRESSION_ALGORITHMS = '{algorithm}'; START REPLICA""")
            # The source counts a client at once, but waits for it only once it has caught up.
            server.wait_until(lambda: source.sql("SHOW GLOBAL STATUS LIKE 'Rpl_semi_sync_source_status'")[0][1] == "ON", "the source waits for it")
            counts = lambda: [status(source, "Bytes_sent"), status(replica, "Bytes_received"), status(source, "Rpl_semi_sync_source_yes_tx")]
            before = counts()
            source.sql(ROWS)
            server.wait_until(lambda: replica.gtid_executed() == source.gtid_executed(), "the replica has it all")
            sent, received, acknowledged = (after - first for after, first in zip(counts(), before))
            self.assertEqual((sent < 1e6, received < 1e6, acknowledged), (True, True, 2))
            self.assertEqual(replica.sql("CHECKSUM TABLE d.t"), source.sql("CHECKSUM TABLE d.t"))
            self.assertNotIn("cannot pull", server.log)
            server.stop()
            wait_until(lambda: source.sql("CREATE DATABASE IF NOT EXISTS d") or status(source, "Rpl_semi_sync_source_clients") == 0, "it is gone")

    def test_mysqlbinlog_and_the_client_get_the_same_with_either(self):
        server, _ = self.serve_corpus("event-kinds")

        def both(*options):
            run(*command("mysqlbinlog", server, *options, "-R", "--raw", "--to-last-log", "binlog.000001"), cwd=self.dir)
            shown = run(*command("mysql", server, *options, "-e", f"SHOW BINLOG EVENTS; SELECT '{'x' * 40000}' AS v")).stdout
            return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(self.dir.glob("binlog.0*"))) + shown).digest()

        expected = both()
        for algorithms in "zlib", "zstd", "zstd,zlib":
            for path in self.dir.glob("binlog.0*"):
                path.unlink()
            self.assertEqual(both(f"--compression-algorithms={algorithms}", "--zstd-compression-level=9"), expected)
