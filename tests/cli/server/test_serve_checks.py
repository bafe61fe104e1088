"""What `binvault serve` does for its keys and says of its retention, and `serve --check`."""

import os
import shutil

from harness import binvault, binvault_json, free_port, run, snapshot
from logs import NOON, flip
from serving import ServerCase
from wire import SOURCE_UUID

ROTATE = "ALTER INSTANCE ROTATE BINLOG MASTER KEY"


class KeysInMemory(ServerCase):
    def setUp(self):
        super().setUp()
        self.sealed = ["--passphrase-file", self.secret_file("passphrase", "secret")]
        binvault("keyring", "passwd", "--keyring", self.keys, *self.sealed)
        self.options = ["--keyring", self.keys, *self.sealed]
        self.server, self.backup = self.serve(*self.listening(), *self.sealed), self.dir / "old.backup"
        binvault("keyring", "backup", "-o", self.backup, *self.options)
        self.old_copy = shutil.copy2(self.keys, self.dir / "old.db")
        for _ in range(2):
            self.server.sql(ROTATE)

    def key_numbers(self):
        return [int(key["id"][-1]) for key in binvault_json("key", "list", self.store, *self.options)["keys"]]

    def test_keys_that_an_older_backup_lacks_are_written_back_before_a_stop(self):
        self.keys.unlink()
        binvault("keyring", "restore", self.backup, *self.options)
        self.server.stop()
        self.assertEqual(self.key_numbers(), [1, 2, 3])
        binvault("verify", self.store, *self.options)

    def test_and_unprompted_so_that_a_kill_loses_none(self):
        shutil.copy2(self.old_copy, self.keys)
        self.server.wait_for("written back", times=2)
        self.server.kill()
        self.assertEqual(self.key_numbers(), [1, 2, 3])

    def test_and_before_a_rotation_makes_them_look_pruned(self):
        os.replace(self.old_copy, self.keys)
        self.server.sql(ROTATE)
        self.server.kill()
        self.assertEqual(self.key_numbers(), [1, 2, 3, 4])

    def test_a_pruned_key_does_not_come_back(self):
        binvault("key", "prune", self.store, "--yes", *self.options)
        self.server.sql("FLUSH LOGS")
        self.server.stop()
        self.assertEqual(self.key_numbers(), [3])
        self.assertEqual(os.listdir(self.keys.parent), ["keys.db"])

    def test_without_a_keyring_to_take_them_they_are_saved_sealed_at_the_stop(self):
        self.keys.unlink()
        self.server.stop()
        self.assertIn(f"keyring restore {self.keys}.old-1", self.server.log)
        binvault("keyring", "check", "--keyring", f"{self.keys}.old-1", status=3)
        binvault("keyring", "restore", f"{self.keys}.old-1", *self.options)
        self.assertEqual(self.key_numbers(), [1, 2, 3])


class FileInUse(ServerCase):
    def test_its_removal_is_an_error_that_gives_the_way_on(self):
        server = self.serve(*self.listening())
        server.sql("FLUSH LOGS")
        (self.store / "binlog.000002").unlink()
        server.wait_for("binlog.000002, the file in use, was removed")


class Checks(ServerCase):
    def fill_store(self):
        logs = self.corpus("basic")
        binvault("encrypt", logs, "-o", self.store, "--keyring", self.keys, "--source-keyring", logs / "keyring.json")
        os.utime(self.store / "binlog.000001", (NOON - 400 * 86400,) * 2)

    def check(self, *options, **expectations):
        before = snapshot(self.dir), sorted(self.dir.rglob("*"))
        result = run(*self.command("--check", *options), **expectations)
        self.assertEqual((snapshot(self.dir), sorted(self.dir.rglob("*"))), before)
        return result

    def test_a_keep_size_without_its_unit_is_pointed_out_and_each_removal_names_its_rule(self):
        self.fill_store()
        options = *self.listening(), "--keep-size", "500", "--keep-age", "30d"
        rules = "(?s)binlog.000001 by the rule keep-age.*binlog.000002 by the rule keep-size"
        result = self.check(*options)
        self.assertRegex(result.out, rules)
        self.assertIn("500G", result.err)
        server = self.serve(*options)
        server.wait_for("retention removed")
        self.assertRegex(server.log, rules)
        self.assertRegex(server.log, "warning: keep-size is 500 bytes.* 500G")

    def test_once_applies_retention_after_its_last_upload(self):
        source, url = self.source(), f"file://{self.dir}/archive"
        gtids = source.add(5, text=b"x" * 150_000)
        self.serve_to_exit(*self.pulling(source), "--once", "--max-file-size", "100K", "--keep-size", "200K", "--archive", url, "--no-keys")
        self.assertLess(sum(path.stat().st_size for path in self.store.glob("binlog.0*")), 200 << 10)
        self.assertEqual(self.stored_gtids(url), gtids)

    def test_a_first_start_is_tried_without_making_a_directory_or_a_key(self):
        source = self.source()
        result = self.check(*self.listening(), *self.pulling(source), "--keep-size", "500G", "--rotate-key-at-startup")
        self.assertRegex(result.out, "(?s)no logs yet.*remove nothing.*can listen.*can log in")
        self.assertEqual((result.err, [dump.blocking for dump in source.dumps]), ("", [False]))

    def test_a_source_that_refuses_the_dump_fails_it_even_in_a_list(self):
        sound, refusing, gone = (self.source() for _ in range(3))
        refusing.scripts += [lambda dump: dump.link.send(b"\xff\xcb\x04#42000you need the REPLICATION SLAVE privilege")] * 2
        gone.close()
        for sources in [refusing], [sound, refusing]:
            self.assertIn("REPLICATION SLAVE", self.check(*self.pulling(sources), status=1).err)
        self.assertRegex(self.check(*self.pulling([gone, sound])).err, f"warning.*{gone.port}: cannot connect")

    def test_a_source_that_has_reused_the_stored_gtids_fails_it(self):
        source, reset = self.source(), self.source()
        source.variables["gtid_executed"] = source.add(2)
        reset.variables["gtid_executed"] = reset.add(3, text=b"other text")
        self.serve_to_exit(*self.pulling(source), "--once")
        self.check(*self.pulling(source))
        self.assertIn(f"{SOURCE_UUID}:2 is not the one that this log has", self.check(*self.pulling(reset), status=1).err)
        self.assertIn("reset or restored", self.check(*self.pulling([reset, source])).err)

    def test_it_says_what_each_setting_of_the_source_will_cost(self):
        usual = {"binlog_format": "ROW", "binlog_row_image": "FULL", "binlog_expire_logs_seconds": "2592000",
                 "log_replica_updates": "1", "sync_binlog": "1", "read_only": "0"}
        for changes, cost in [
            ({}, "^$"),
            ({"binlog_format": "MIXED"}, "binlog_format=MIXED.* undone"),
            ({"binlog_row_image": "MINIMAL"}, "binlog_row_image=MINIMAL.* undone"),
            ({"binlog_expire_logs_seconds": "600"}, "binlog_expire_logs_seconds=600.* gap"),
            ({"binlog_expire_logs_seconds": "600", "binlog_expire_logs_auto_purge": "0"}, "^$"),
            ({"sync_binlog": "0"}, "sync_binlog=0"),
            ({"log_replica_updates": "0"}, "log_replica_updates=OFF"),
        ]:
            self.assertRegex(self.check(*self.pulling(self.source(**usual | changes))).err, cost)

    def test_a_directory_that_cannot_be_made_is_named(self):
        self.store = self.keys / "logs"
        self.assertIn(f"{self.store} does not exist, and cannot be made", self.check(*self.listening(), status=1).err)

    def test_it_works_beside_the_running_server(self):
        self.fill_store()
        port = free_port()
        self.serve(*self.listening(port))
        said = self.check(*self.listening(port), "--keep-age", "30d").out
        self.assertRegex(said, "(?s)in use by a running binvault.*Would remove binlog.000001")

    def test_it_fails_where_a_start_would(self):
        self.fill_store()
        source = self.source()
        wrong = self.secret_file("wrong.pw", "wrong")
        self.assertIn("Access denied", self.check(*self.pulling(source, password=wrong), status=1).err)
        purged = self.source(gtid_purged=f"{SOURCE_UUID}:1-5")
        self.assertIn("purged", self.check(*self.pulling(purged), status=1).err)
        self.assertIn(str(source.port), self.check(*self.listening(source.port), status=1).err)
        self.check(*self.listening(), "--read-only", "--keep-age", "1d", status=2)
        flip(self.store / "binlog.000003", 512 + 300)
        self.assertIn("binlog.000003 is damaged", self.check(*self.listening(), status=1).err)
        self.keys = self.keyring(name="empty.db")
        self.assertIn("needs master key", self.check(*self.listening(), status=3).err)
