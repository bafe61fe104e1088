"""Where column names come from, with a real source."""

import json
import shutil

from harness import binvault
from serving import ServerCase

SMALL = "--innodb-buffer-pool-size=32M", "--performance-schema=OFF"
GRANT = "SET sql_log_bin = 0; GRANT REFERENCES ON *.* TO repl@'127.0.0.1'"


class Snapshots(ServerCase):
    def changes(self, *options, store=None):
        return binvault("changes", store or self.store, "--keyring", self.keys, "--json", *options)

    def names(self, *options, **place):
        """The column names of each inserted row."""
        return [",".join(json.loads(line)["after"]) for line in self.changes(*options, **place).out.splitlines()]

    def await_names(self, server, *expected, **place):
        server.wait_until(lambda: (place.get("store") or self.store).exists() and self.names(**place) == list(expected), f"the names are {expected}")

    def live(self, source, user="repl"):
        return "--schema-from", f"127.0.0.1:{source.port}", "--schema-user", user, "--schema-password-file", self.passwords["repl"]

    def test_the_grant_a_single_pull_a_purge_an_archive_and_a_live_server(self):
        source = self.mysql("source", *SMALL, "--lower-case-table-names=0", "--loose-innodb-native-foreign-keys=ON")
        source.sql("""CREATE DATABASE d; USE d; CREATE TABLE t (id INT PRIMARY KEY, a INT); CREATE TABLE T (x INT, y INT);
            CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES t (id) ON DELETE CASCADE); INSERT t VALUES (1, 1);
            CREATE USER viewer IDENTIFIED BY 'repl-password'; GRANT REFERENCES ON *.* TO viewer""")
        check = lambda: binvault("serve", self.store, "--keyring", self.keys, *self.pulling(source), "--check").out
        self.assertIn("GRANT REFERENCES", check())
        self.assertIn("GRANT REFERENCES", self.serve_to_exit(*self.pulling(source), "--once"))
        self.assertEqual(self.names(), ["@1,@2"])
        self.assertEqual(self.names("--column-names", "d.t=k, v"), ["k,v"])
        self.assertEqual(self.names(*self.live(source, "viewer")), ["id,a"])

        source.sql(GRANT)
        source.sql("ALTER TABLE d.T RENAME COLUMN x TO z")
        self.assertEqual(self.names(*self.live(source)), ["id,a"])
        self.assertEqual(self.names(*self.live(source, "viewer")), ["@1,@2"])
        self.assertIn("REPLICATION SLAVE", self.changes(*self.live(source, "viewer")).err)
        bare = shutil.copytree(self.store, self.dir / "bare")
        self.assertIn("can take snapshots", check())
        self.serve_to_exit(*self.pulling(source), "--once")
        self.assertEqual(self.names(), ["id,a"])
        self.assertIn("d.child", self.changes("--table", "d.child").err)

        # While nothing pulls, a row comes before DDL, so that only the earlier snapshot has its names.
        source.sql("INSERT d.t VALUES (2, 2); ALTER TABLE d.t RENAME COLUMN a TO b; INSERT d.t VALUES (3, 3)")
        self.assertEqual(self.names(*self.live(source), store=bare), ["@1,@2"])
        server = self.serve(*self.pulling(source), *self.listening())
        self.await_names(server, "id,a", "id,a", "id,b")
        server.sql(f"PURGE BINARY LOGS TO '{server.files()[2]}'")
        self.assertEqual(self.names(), ["id,a", "id,b"])
        self.assertEqual([path for path in self.store.glob("records/schema/*") if b"child" in path.read_bytes()], [])

        second = self.dir / "second"
        said = self.serve_to_exit(*self.pulling(server), "--once", "--server-id", "77", store=second)
        self.assertIn("no information_schema", said)
        server.stop()

        archive = f"file://{self.dir}/archive"
        binvault("archive", "push", self.store, "--to", archive, "--keyring", self.keys, "--no-keys")
        self.assertEqual(self.names(store=archive), ["id,a", "id,b"])

    def test_a_mirror_without_gtids_and_logs_that_begin_after_a_purge(self):
        source = self.mysql("source", *SMALL, "--gtid-mode=OFF")
        source.sql(GRANT)
        source.sql("CREATE DATABASE d; CREATE TABLE d.t (id INT, a INT); INSERT d.t VALUES (1, 1); FLUSH BINARY LOGS")
        server = self.serve(*self.pulling(source), "--log", "mirror", *self.listening())
        server.wait_until(lambda: list(self.store.glob("records/schema/*")), "there is a snapshot")
        source.sql("ALTER TABLE d.t RENAME COLUMN a TO b; INSERT d.t VALUES (2, 2)")
        self.await_names(server, "id,a", "id,b")
        server.stop()
        source.sql("INSERT d.t VALUES (3, 3); ALTER TABLE d.t RENAME COLUMN b TO c; INSERT d.t VALUES (4, 4)")
        server = self.serve(*self.pulling(source), "--log", "mirror", *self.listening())
        self.await_names(server, "id,a", "id,b", "id,b", "id,c")
        server.stop()
        shutil.rmtree(self.store / "records")
        source.sql("INSERT d.t VALUES (5, 5)")
        self.assertEqual(self.names(*self.live(source)), ["@1,@2"] * 3 + ["id,c"])
        source.sql("ALTER TABLE d.t RENAME COLUMN c TO e")
        self.assertEqual(self.names(*self.live(source)), ["@1,@2"] * 4)

        for mode in "OFF_PERMISSIVE", "ON_PERMISSIVE", "ON":
            source.sql(f"SET GLOBAL gtid_mode = {mode}")
        source.sql("RESET BINARY LOGS AND GTIDS; INSERT d.t VALUES (6, 6); FLUSH BINARY LOGS")
        source.sql("PURGE BINARY LOGS TO 'binlog.000002'; INSERT d.t VALUES (7, 7)")
        for kind in "relay", "binary":
            store = self.dir / kind
            self.serve_to_exit(*self.pulling(source), "--log", kind, "--once", store=store)
            self.assertEqual(self.names(store=store), ["id,e"])

    def test_a_snapshot_of_abandoned_ddl_does_not_hold_after_the_fork(self):
        old, new = (self.mysql(name, *SMALL, "--binlog-encryption=OFF", start=name == "old") for name in ("old", "new"))
        old.sql("CREATE DATABASE d; CREATE TABLE d.t (a INT); INSERT d.t VALUES (1);" + GRANT)
        old.stop()
        shutil.rmtree(new.data)
        shutil.copytree(old.data, new.data, ignore=shutil.ignore_patterns("auto.cnf"))
        old.start()
        new.start()
        self.serve_to_exit(*self.pulling(old), "--once")
        old.sql("ALTER TABLE d.t RENAME COLUMN a TO abandoned; INSERT d.t VALUES (2)")
        self.serve_to_exit(*self.pulling(old), "--once")
        self.assertEqual(self.names(), ["a", "abandoned"])
        server = self.serve(*self.pulling(new), *self.listening())
        server.wait_for("pulling from")
        new.sql("INSERT d.t VALUES (3)")
        self.await_names(server, "a", "a")
        self.assertEqual(self.names("--abandoned"), ["abandoned"])
