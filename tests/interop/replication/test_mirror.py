"""A mirror of a real MySQL."""

import os
import random
import re
import shutil
import time

from harness import MYSQL_BIN, binvault, binvault_json, mysqlbinlog, run, snapshot, wait_until
from interop.read.test_history import GTIDS_OFF, GTIDS_ON, TABLE, History, insert, rows_in

KILLS = int(os.environ.get("BINVAULT_MIRROR_KILLS", 50))


class Mirror(History):
    def mirroring(self, db, **account):
        return [*self.pulling(db, **account), "--log", "mirror"]

    def expect_equal(self, db, first=1, doubts=""):
        """`doubts` is a pattern for the warnings that the source's own files may raise."""
        self.serve_to_exit(*self.mirroring(db), "--once")
        plain = {}
        for name, logs, keys in ("theirs", db.data / "binlog.index", db.keyring), ("ours", self.store, self.keys):
            shutil.rmtree(self.dir / name, ignore_errors=True)
            self.assertRegex(binvault("decrypt", logs, "--keyring", keys, "-o", self.dir / name).err, f"^({doubts})*$")
            plain[name] = {path.name: content for path, content in snapshot(self.dir / name).items() if path.suffix[1:].isdigit()}
        wanted = {name: content for name, content in plain["theirs"].items() if int(name[-6:]) >= first}
        self.assertEqual(sorted(name for name in plain["ours"] if int(name[-6:]) >= first), sorted(wanted))
        self.assertEqual([name for name in wanted if plain["ours"][name] != wanted[name]], [])


class Killed(Mirror):
    def test_a_mirror_of_a_busy_source_equals_it_though_each_side_is_killed_again_and_again(self):
        db = self.mysql("db", "--gtid-mode=OFF", "--max-binlog-size=300K", "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", peer="mysql-8.0")
        db.sql("CREATE DATABASE d; CREATE TABLE d.t (v LONGBLOB) ENGINE=InnoDB")
        stop_load = self.load(db, lambda n: f"INSERT d.t VALUES (REPEAT('x', {n % 50 * 300}));", lambda n: "DELETE FROM d.t LIMIT 2;")
        moments = random.Random(1)
        for turn in range(KILLS):
            server = self.serve(*self.mirroring(db), *self.listening())
            server.wait_for("pulling from")
            time.sleep(moments.uniform(0, 0.2))
            if turn % 10 == 0:
                server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
            if turn % 2:
                server.kill()
            db.crash()
            db.start()
            time.sleep(moments.uniform(0, 0.2))
            self.assertNotIn("stopped for good", server.log)
            server.kill()
        stop_load()
        # Without GTIDs, a kill between a rotate event and the next file looks like a reset.
        self.expect_equal(db, doubts=".* may not follow from .* by a reset or a restart\n")
        self.assertGreater(len(binvault_json("ls", self.store)["files"]), KILLS)


class Uses(Mirror):
    def test_a_dump_of_a_server_without_gtids_is_brought_up_to_date(self):
        db, target = self.start("db", "--gtid-mode=OFF"), self.start("target", "--gtid-mode=OFF")
        db.sql(TABLE + insert(1) + "FLUSH LOGS;" + insert(2))
        dump = run(MYSQL_BIN / "mysqldump", "--no-defaults", "-uroot", f"--socket={db.dir}/mysql.sock", "--source-data=2", "--databases", "d").stdout
        place = ":".join(re.search(r"LOG_FILE='(.*)', \w+=(\d+)", dump.decode()).groups())
        db.sql(insert(3))
        self.serve_to_exit(*self.mirroring(db), "--once", "--source-start", "binlog.000002")
        db.stop()
        db.start()
        db.sql(insert(4))
        self.expect_equal(db, first=2)
        self.assertFalse((self.store / "binlog.000001").exists())
        target.sql(dump)
        target.sql(mysqlbinlog("-", input=binvault("extract", self.store, "--keyring", self.keys, "--start-position", place).stdout))
        self.assertEqual(rows_in(target), [1, 2, 3, 4])

    def test_it_goes_on_through_changes_of_mode_checksums_and_encryption_and_serves_by_gtids(self):
        db, replica = self.start("db", "--plugin-load-add=semisync_source.so"), self.start("replica")
        server = self.serve(*self.mirroring(db), *self.listening(), "--semisync", "--encryption", "off", "--keep-size", "1G")
        server.wait_for("semisync")
        db.sql("SET GLOBAL rpl_semi_sync_source_timeout = 60000, GLOBAL rpl_semi_sync_source_enabled = ON;" + TABLE + insert(1))
        self.follow(replica, server.port)
        wait_until(lambda: replica.gtid_executed() == db.gtid_executed(), "the replica has caught up")
        server.sql("SET GLOBAL binlog_encryption = ON")
        self.assertEqual([file["encrypted"] for file in binvault_json("ls", self.store)["files"]], [True])
        self.assertIn("source's alone", self.refused(1105, server.sql, "FLUSH LOGS"))
        db.sql(insert(2) + "SET GLOBAL binlog_checksum = NONE;" + insert(3))
        wait_until(lambda: replica.gtid_executed() == db.gtid_executed(), "the replica has followed")
        replica.sql("STOP REPLICA")
        db.sql(GTIDS_OFF + insert(4) + GTIDS_ON + insert(5))
        self.assertEqual(db.sql("SHOW STATUS LIKE 'Rpl_semi_sync_source_no_tx'")[0][1], "0")
        server.sql("PURGE BINARY LOGS TO 'binlog.000002'")
        server.stop()
        binvault("key", "rotate", self.store, "--keyring", self.keys)
        self.expect_equal(db, first=2)

    def test_it_goes_on_through_a_change_of_mode_that_it_slept_through(self):
        db = self.start("db", "--gtid-mode=OFF")
        db.sql(TABLE + insert(1))
        self.expect_equal(db)
        for change, row in (GTIDS_ON, 2), (GTIDS_OFF, 3):
            db.sql(change + insert(row))
            self.expect_equal(db)

        # MySQL withholds the transactions that its present mode does not allow.
        for row, change, mode, permissive in (4, GTIDS_ON, "ON", "ON_PERMISSIVE"), (5, GTIDS_OFF, "OFF", "OFF_PERMISSIVE"):
            db.sql(insert(row) + change)
            self.assertIn(f"set gtid_mode={permissive} there", self.serve_to_exit(*self.mirroring(db), "--once", status=1))
            self.assertFalse((self.store / "binvault.halt").exists())
            db.sql(f"SET GLOBAL gtid_mode = {permissive}")
            self.expect_equal(db)
            db.sql(f"SET GLOBAL gtid_mode = {mode}")

    def test_it_keeps_and_serves_the_files_of_starts_that_failed(self):
        db = self.mysql("db", peer="mysql-5.7")
        pull = [*self.pulling(db, "DISABLED"), "--log", "mirror"]
        db.sql(TABLE + insert(1))
        backup = db.gtid_executed()
        db.sql(insert(2))
        db.stop()
        identity = (db.data / "auto.cnf").read_text()
        (db.data / "auto.cnf").write_text("[auto]\nserver-uuid=garbled\n")
        self.assertRaises(AssertionError, db.start)
        (db.data / "auto.cnf").write_text(identity)
        db.start()
        db.sql(insert(3))
        self.serve_to_exit(*pull, "--once")
        self.assertEqual([file["events"] for file in binvault_json("verify", self.store, "--keyring", self.keys)["files"]][1], 2)
        replica = self.start("replica")
        replica.sql(f"{TABLE}{insert(1)} RESET BINARY LOGS AND GTIDS; SET GLOBAL gtid_purged = '{backup}'")
        server = self.serve(*pull, *self.listening())
        self.follow(replica, server.port)
        server.wait_until(lambda: 3 in rows_in(replica), "the replica has caught up")
        self.assertEqual(rows_in(replica), [1, 2, 3])


class Breaks(Mirror):
    def halts(self, db, cause):
        before = binvault("extract", self.store, "--keyring", self.keys).stdout
        for _ in range(2):
            self.assertRegex(self.serve_to_exit(*self.mirroring(db), status=1), f"stopped for good: .*{cause}")
        self.assertEqual(binvault("extract", self.store, "--keyring", self.keys).stdout, before)

    def test_another_server_a_reset_and_a_purge_each_stop_it_with_the_cause(self):
        db, other = self.start("db", "--gtid-mode=OFF"), self.start("other", "--gtid-mode=OFF")
        for server in db, other:
            server.sql(TABLE + insert(1, 2))
        self.expect_equal(db)
        self.halts(other, "another server")
        db.sql(insert(3))
        self.expect_equal(db)
        self.assertFalse((self.store / "binvault.halt").exists())
        db.sql(insert(4) + "FLUSH LOGS; PURGE BINARY LOGS TO 'binlog.000002'")
        self.halts(db, "no longer has binlog.000001")
        (self.store / "binvault.halt").unlink()
        db.sql("RESET BINARY LOGS AND GTIDS;" + insert(*range(10, 20)))
        self.halts(db, "reset")

    def test_a_reset_under_a_running_mirror_is_never_spliced_on(self):
        db = self.start("db", "--gtid-mode=OFF")
        db.sql(TABLE + insert(1))
        server = self.serve(*self.mirroring(db), *self.listening())
        server.wait_until(lambda: len(server.files()) == 1 and self.rows(self.store) == [1], "it has caught up")
        db.sql("RESET BINARY LOGS AND GTIDS; FLUSH LOGS;" + insert(2))
        server.wait_for("stopped for good")
        self.assertEqual(self.rows(self.store), [1])

    def test_a_wrong_start_and_a_wrong_kind_are_refused(self):
        db = self.start("db", "--gtid-mode=OFF")
        self.assertIn("has no file binlog.000009", self.serve_to_exit(*self.mirroring(db), "--source-start", "binlog.000009", status=1))
        db.sql("CREATE USER plain IDENTIFIED BY 'repl-password'; GRANT REPLICATION SLAVE ON *.* TO plain")
        self.assertIn("REPLICATION CLIENT", self.serve_to_exit(*self.mirroring(db, user="plain"), "--once", status=1))
        self.assertFalse(self.store.exists())
        self.expect_equal(db)
        for kind in [], ["--log", "relay"]:
            self.assertIn("was made as a mirror", self.serve_to_exit(*self.pulling(db), *kind, status=2))
