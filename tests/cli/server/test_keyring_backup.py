"""`serve --keyring-backup`."""

import shutil

import wire
from harness import binvault, binvault_json, snapshot
from serving import ServerCase

ROTATE = "ALTER INSTANCE ROTATE BINLOG MASTER KEY"


class StandingBackup(ServerCase):
    def setUp(self):
        super().setUp()
        (self.dir / "elsewhere").mkdir()
        self.backup = self.dir / "elsewhere/keys.backup"
        self.sealed = "--passphrase-command", "echo for the backup"
        self.options = "--keyring-backup", self.backup, "--backup-passphrase-command", self.sealed[1], *self.listening()

    def key_list(self):
        return binvault_json("key", "list", "--keyring", self.keys)["keys"]

    def ids_in_backup(self):
        return [key["id"] for key in binvault_json("key", "list", "--keyring", self.backup, *self.sealed)["keys"]]

    def test_the_backup_alone_opens_the_logs_at_any_time_and_keeps_pruned_keys(self):
        server = self.serve(*self.options)
        binvault("verify", self.store, "--keyring", self.backup, *self.sealed)
        server.sql(ROTATE)
        binvault("key", "prune", self.store, "--yes", "--keyring", self.keys)
        server.sql(ROTATE)
        server.kill()
        self.assertNotIn("no backup holds", server.log)
        self.assertEqual([(key["id"][-2:], key["backed_up"]) for key in self.key_list()], [("_2", True), ("_3", True)])
        self.assertEqual([name[-2:] for name in self.ids_in_backup()], ["_1", "_2", "_3"])
        binvault("verify", self.store, "--keyring", self.backup, *self.sealed)
        binvault("verify", self.store, "--keyring", self.backup, status=3)
        self.assertEqual(list(self.backup.parent.iterdir()), [self.backup])

    def test_a_rotation_at_rest_keeps_the_servers_backup_current(self):
        self.assertIn("has no keys", binvault("keyring", "backup", "-o", self.dir / "empty", "--keyring", self.keys, *self.sealed).err)
        self.serve(*self.options).stop()
        config = self.secret_file("conf", f"keyring = {self.keys}\nkeyring-backup = {self.backup}\nbackup-passphrase-command = {self.sealed[1]}\n")
        self.assertNotIn("no backup", binvault("key", "rotate", self.store, "--config", config).err)
        binvault("verify", self.store, "--keyring", self.backup, *self.sealed)
        shutil.rmtree(self.backup.parent)
        before = snapshot(self.store)
        self.assertIn("elsewhere", binvault("key", "rotate", self.store, "--config", config, status=1).err)
        self.assertEqual(snapshot(self.store), before)

    def test_without_a_backup_the_rotation_fails_and_the_old_key_goes_on(self):
        source = self.source()
        server = self.serve(*self.options, *self.pulling(source))
        before = self.key_list()
        shutil.rmtree(self.backup.parent)
        with self.assertRaisesRegex(wire.SqlError, "without a backup.*elsewhere"):
            server.sql(ROTATE)
        server.wait_for_gtids(source.add(3))
        server.sql("FLUSH BINARY LOGS")
        self.assertEqual(self.key_list(), before)
        self.assertEqual({file["key_id"] for file in binvault_json("ls", self.store)["files"]}, {before[0]["id"]})
        self.assertIn("No key to remove", binvault("key", "prune", self.store, "--keyring", self.keys).out)

        self.backup.parent.mkdir()
        server.sql(ROTATE)
        self.assertEqual(len(self.ids_in_backup()), 2)

    def test_a_file_that_cannot_be_merged_stops_the_start_and_stays(self):
        binvault("keyring", "backup", "-o", self.backup, "--keyring", self.keys, "--passphrase-command", "echo other")
        other = self.backup.read_bytes()
        for content, status, cause in [(other, 3, "passphrase is wrong"), (other[:-1], 1, "damaged"), (b"notes", 1, "not a backup")]:
            self.backup.write_bytes(content)
            before = snapshot(self.dir)
            for check in [], ["--check"]:
                self.assertIn(cause, self.serve_to_exit(*self.options, *check, status=status))
            self.assertEqual(snapshot(self.dir), before)

    def test_it_is_sealed_under_the_keyrings_passphrase_and_never_left_in_the_clear(self):
        options = "--keyring-backup", self.backup, *self.listening()
        self.assertIn("needs a passphrase", self.serve_to_exit(*options, status=3))
        binvault("keyring", "passwd", "--keyring", self.keys, *self.sealed)
        self.serve_to_exit(*options, *self.sealed, "--check")
        self.assertFalse(self.backup.exists())
        self.assertIn("keyring itself", self.serve_to_exit("--keyring-backup", self.keys, *self.listening(), *self.sealed, status=1))
        self.serve(*options, *self.sealed).stop()
        self.assertEqual(len(self.ids_in_backup()), 1)
