"""A key's life: rotation, pruning, cloning, backup and restore."""

import bz2
import fcntl
import json
import lzma
import os
import shutil
from itertools import permutations

from harness import Case, binvault, binvault_json, snapshot
from logs import NOON, expected, flip


class WithImportedKeys(Case):
    """MySQL's logs under three master keys, which `keys.db` has."""

    def setUp(self):
        super().setUp()
        self.logs = self.corpus("startup-rotation")
        self.path = self.keyring(self.logs / "keyring.json")
        self.keys = ["--keyring", self.path]
        self.prefix = f"MySQLReplicationKey_{expected(self.logs)['server_uuid']}_"

    def key_numbers(self):
        return [key["id"].removeprefix(self.prefix) for key in binvault_json("key", "list", *self.keys)["keys"]]

    def header_numbers(self):
        return [file["key_id"].removeprefix(self.prefix) for file in binvault_json("ls", self.logs)["files"]]


class Rotation(WithImportedKeys):
    def test_key_list_shows_which_files_need_which_key(self):
        keys = binvault_json("key", "list", self.logs, *self.keys)["keys"]
        self.assertEqual(
            [(key["id"], key["current"], key["files"]) for key in keys],
            [(f"{self.prefix}{n}", n == 3, [f"binlog.00000{n}"]) for n in (1, 2, 3)],
        )

    def test_key_list_tells_directories_apart(self):
        archive = shutil.copytree(self.logs, self.dir / "archive")
        listed = binvault("key", "list", self.logs, archive, *self.keys).out
        self.assertIn(f"{archive}/binlog.000001, {self.logs}/binlog.000001", listed)

    def test_encrypt_points_out_a_file_that_may_still_grow(self):
        crashed = self.corpus("crashed")
        result = binvault("encrypt", crashed, "-o", self.dir / "vault", "--source-keyring", crashed / "keyring.json", *self.keys)
        self.assertEqual(result.err.count("is in use; if it grows"), 1)

    def test_rotation_changes_only_headers_and_keeps_the_old_keys(self):
        bodies = lambda: {name: content[512:] for name, content in snapshot(self.logs).items()}
        before, archive = bodies(), shutil.copytree(self.logs, self.dir / "archive")
        self.assertIn("keyring export", binvault("key", "rotate", self.logs, *self.keys).err)
        self.assertEqual((self.header_numbers(), self.key_numbers()), (["4"] * 3, ["1", "2", "3", "4"]))
        self.assertEqual(bodies(), before)
        self.assertIn("opens 6 of 6", binvault("keyring", "check", self.logs, archive, *self.keys).out)

    def test_a_rewrapped_file_looks_changed_and_hardly_any_younger(self):
        files = list(self.logs.glob("binlog.0*"))
        for file in files:
            os.utime(file, (NOON, NOON))
        for rotations in 1, 2:
            binvault("key", "rotate", self.logs, *self.keys)
            self.assertEqual({file.stat().st_mtime for file in files}, {NOON + rotations})

    def test_no_rewrap_leaves_the_files(self):
        before = snapshot(self.logs)
        binvault("key", "rotate", self.logs, "--no-rewrap", *self.keys)
        self.assertEqual((snapshot(self.logs), self.key_numbers()), (before, ["1", "2", "3", "4"]))

    def test_a_file_that_cannot_be_rewrapped_does_not_stop_the_others(self):
        flip(self.logs / "binlog.000002", 70)
        self.assertIn("binlog.000002", binvault("key", "rotate", self.logs, *self.keys, status=3).err)
        self.assertEqual(self.header_numbers(), ["4", "2", "4"])

    def test_rotation_refuses_a_locked_directory_a_file_in_use_and_a_keyring_of_mysql(self):
        crashed = self.corpus("crashed")
        binvault("keyring", "import", crashed / "keyring.json", *self.keys)
        before = snapshot(self.dir)
        self.assertIn("recover", binvault("key", "rotate", crashed, *self.keys, status=1).err)
        self.assertIn(
            "import", binvault("key", "rotate", self.logs, "--keyring", self.logs / "keyring.json", status=3).err
        )
        directory = os.open(self.logs, os.O_RDONLY)
        self.addCleanup(os.close, directory)
        fcntl.flock(directory, fcntl.LOCK_EX)
        self.assertIn("locked", binvault("key", "rotate", self.logs, *self.keys, status=1).err)
        self.assertEqual(snapshot(self.dir), before)

    def test_prune_removes_only_what_no_named_directory_needs_and_only_with_yes(self):
        archive = self.dir / "archive"
        archive.mkdir()
        shutil.copy(self.logs / "binlog.000002", archive)
        binvault("key", "rotate", self.logs, *self.keys)
        removed = bytes.fromhex(json.loads((self.logs / "keyring.json").read_text())["elements"][0]["data"])
        self.assertIn(removed, self.path.read_bytes())

        (self.dir / "unmounted").mkdir()
        for name in "mistyped", "unmounted":
            binvault("key", "prune", self.logs, self.dir / name, "--yes", *self.keys, status=1)
        preview = binvault("key", "prune", self.logs, archive, *self.keys)
        self.assertEqual(preview.out, f"Would remove {self.prefix}1\nWould remove {self.prefix}3\n")
        self.assertIn("copies of logs elsewhere", preview.err)
        self.assertEqual(self.key_numbers(), ["1", "2", "3", "4"])
        binvault("key", "prune", self.logs, archive, "--yes", *self.keys)
        self.assertEqual(self.key_numbers(), ["2", "4"])
        self.assertNotIn(removed, self.path.read_bytes())

    def test_prune_refuses_while_a_header_is_unreadable(self):
        binvault("key", "rotate", self.logs, *self.keys)
        flip(self.logs / "binlog.000001", 4)
        self.assertIn("binlog.000001", binvault("key", "prune", self.logs, "--yes", *self.keys, status=1).err)
        self.assertEqual(self.key_numbers(), ["1", "2", "3", "4"])

    def test_a_clone_makes_its_own_key_and_never_removes_its_source_s(self):
        (self.logs / "auto.cnf").unlink()
        binvault("key", "rotate", self.logs, *self.keys)
        binvault("key", "prune", self.logs, "--yes", *self.keys)
        (own,) = set(self.header_numbers())
        self.assertEqual(set(self.key_numbers()), {"1", "2", "3", own})
        self.assertRegex(own, "^MySQLReplicationKey_.*_1$")

    def test_an_archive_that_mysql_stranded_opens_after_both_imports_in_either_order(self):
        case = self.corpus("online-rotation")
        archived, newer = case / "archive/binlog.000002", case / "keyring.json"
        key = f"MySQLReplicationKey_{expected(case)['server_uuid']}_"
        self.assertIn(
            key + "1", binvault("verify", archived, "--keyring", self.keyring(newer, name="newer.db"), status=3).err
        )
        for number, order in enumerate(permutations([newer, case / "archive/keyring-before.json"])):
            keys = ["--keyring", self.keyring(*order, name=f"{number}.db")]
            binvault("verify", archived, *keys)
            binvault("verify", case, *keys)
            self.assertEqual(
                [use["id"] for use in binvault_json("key", "list", *keys)["keys"] if use["current"]], [key + "2"]
            )


class WhereAPruneLooks(WithImportedKeys):
    """`self.old` is the only file that needs key 2."""

    def setUp(self):
        super().setUp()
        self.archive, self.far = self.dir / "archive", self.dir / "far"
        self.archive.mkdir()
        self.far.mkdir()
        self.old = shutil.copy(self.logs / "binlog.000002", self.far / "binlog.000002")
        binvault("key", "rotate", self.logs, *self.keys)

    def prune(self, *paths, **options):
        return binvault("key", "prune", *paths, "--yes", *self.keys, **options).err

    def assert_found(self, path):
        said = self.prune(self.logs, path)
        self.assertIn(f"saw 3 log files in {self.logs}\nbinvault: saw 1 log file in {path}\n", said)
        self.assertEqual(self.key_numbers(), ["2", "4"])
        self.assertEqual(len(binvault_json("key", "list", path, *self.keys)["keys"][0]["paths"]), 1)

    def assert_refused(self, cause, *paths):
        self.assertIn(cause, self.prune(*paths, status=1))
        self.assertEqual(self.key_numbers(), ["1", "2", "3", "4"])

    def test_in_subdirectories(self):
        shutil.copy(self.logs / "auto.cnf", self.archive)
        shutil.copytree(self.far, self.archive / "2026/.january")
        self.assert_found(self.archive)

    def test_behind_symbolic_links_even_in_a_circle(self):
        (self.archive / "january").symlink_to(self.far)
        (self.far / "back").symlink_to(self.archive)
        self.assert_found(self.archive)

    def test_where_an_index_points(self):
        for line in self.old, "../far/binlog.000002":
            (self.archive / "binlog.index").write_text(f"{line}\n")
            self.assert_found(self.archive)
            self.assert_found(self.archive / "binlog.index")

    def test_a_path_without_logs_is_refused_whatever_else_it_has(self):
        shutil.copy(self.logs / "auto.cnf", self.archive)
        self.assert_refused("has no logs", self.logs, self.archive)
        (self.archive / "binlog.index").touch()
        shutil.copytree(self.far, self.archive / ".set-aside")
        self.assert_refused("has no logs", self.logs, self.archive)

    def test_so_is_an_index_or_a_link_that_leads_nowhere(self):
        (self.far / "february").symlink_to(self.dir / "unmounted")
        self.assert_refused("leads nowhere", self.logs, self.far)
        (self.archive / "binlog.index").write_text(f"{self.dir}/unmounted/binlog.000001\n")
        self.assert_refused("binlog.000001 is missing", self.logs, self.archive)

    def test_so_is_a_log_that_is_compressed_in_a_way_that_hides_its_key(self):
        for ending, module in ("xz", lzma), ("bz2", bz2):
            hidden = self.logs / f"binlog.000002.{ending}"
            hidden.write_bytes(module.compress(self.old.read_bytes()))
            self.assert_refused(f"{hidden} may be a log", self.logs)
            hidden.rename(self.logs / f"dump.20260131.sql.{ending}")
        self.prune(self.logs)
        self.assertEqual(self.key_numbers(), ["4"])

    def test_neither_a_stale_copy_nor_another_servers_logs_speak_for_newer_keys(self):
        self.assertIn("no log in these paths is under a newer one", self.prune(self.logs / "auto.cnf", self.corpus("basic") / "binlog.index"))
        self.assertEqual(self.key_numbers(), ["1", "2", "3", "4"])
        shutil.copy(self.logs / "auto.cnf", self.far)
        self.assertIn("keeping 1 retired key, since no log in these paths is under a newer one", self.prune(self.far))
        self.assertEqual(self.key_numbers(), ["2", "3", "4"])

    def test_an_auto_cnf_that_lies_apart_can_be_named(self):
        identity = (self.logs / "auto.cnf").rename(self.archive / "auto.cnf")
        self.assert_refused("no logs were named", identity)
        self.assert_refused("has no auto.cnf", self.logs)
        self.prune(identity, self.logs, self.far)
        self.assertEqual(self.key_numbers(), ["2", "4"])


class Backup(WithImportedKeys):
    def setUp(self):
        super().setUp()
        self.backup = self.dir / "keys.backup"

    def passphrase(self, text, option="--passphrase-file"):
        return [option, self.secret_file(text, text)]

    def test_only_create_and_restore_make_a_keyring(self):
        self.path.unlink()
        before = snapshot(self.dir)
        for command in [
            *([name, self.logs] for name in ("ls", "verify", "events", "extract", "recover")),
            *([name, self.logs, "-o", self.dir / "out"] for name in ("decrypt", "encrypt")),
            *(["key", name, self.logs] for name in ("list", "rotate", "prune")),
            *(["keyring", name] for name in ("passwd", "check")),
            *(["keyring", name, "-o", self.dir / "out"] for name in ("export", "backup")),
            ["keyring", "import", self.logs / "keyring.json"],
        ]:
            self.assertIn("keys.db does not exist", binvault(*command, *self.keys, status=3).err)
        self.assertEqual(snapshot(self.dir), before)

    def test_create_replaces_nothing_and_wants_a_passphrase_or_a_refusal(self):
        binvault("keyring", "create", "--no-passphrase", *self.keys, status=1)
        self.assertEqual(self.key_numbers(), ["1", "2", "3"])
        fresh = self.dir / "fresh.db"
        self.assertIn("--no-passphrase", binvault("keyring", "create", "--keyring", fresh, status=3).err)
        self.assertFalse(fresh.exists())

    def test_a_lost_keyring_comes_back_sealed_as_it_was(self):
        one = self.passphrase("one")
        binvault("keyring", "passwd", *self.keys, *one)
        self.assertIn("no backup holds 3 keys", binvault("key", "list", *self.keys, *one).err)
        binvault("keyring", "backup", "-o", self.backup, *self.keys, *one)
        self.assertEqual(binvault("key", "list", *self.keys, *one).err, "")
        self.path.unlink()
        binvault("keyring", "restore", self.backup, *self.keys, *self.passphrase("two"), status=3)
        self.assertFalse(self.path.exists())
        binvault("keyring", "restore", self.backup, *self.keys, "--passphrase-file", "/dev/stdin", input=b"one\n")
        self.assertEqual(self.path.stat().st_mode & 0o777, 0o600)
        binvault("verify", self.logs, *self.keys, *one)
        binvault("verify", self.logs, *self.keys, status=3)

    def test_a_backup_is_sealed_unless_that_is_declined(self):
        self.assertIn("--no-passphrase", binvault("keyring", "backup", "-o", self.backup, *self.keys, status=3).err)
        own = self.passphrase("own", "--backup-passphrase-file")
        binvault("keyring", "backup", "-o", self.backup, *self.keys, *own)
        binvault("keyring", "check", "--keyring", self.backup, status=3)
        binvault("keyring", "check", self.logs, "--keyring", self.backup, *own)
        self.path.unlink()
        binvault("keyring", "restore", self.backup, *self.keys, *own)
        binvault("keyring", "check", *self.keys, status=3)

    def test_a_stale_backup_is_found_out_and_does_no_harm(self):
        binvault("keyring", "backup", "-o", self.backup, "--no-passphrase", *self.keys)
        binvault("key", "rotate", self.logs, *self.keys)
        self.assertIn(
            self.prefix + "4", binvault("keyring", "check", self.logs, "--keyring", self.backup, status=3).err
        )
        binvault("keyring", "restore", self.backup, *self.keys)
        binvault("verify", self.logs, *self.keys)

    def test_a_command_that_makes_a_key_asks_for_a_backup(self):
        for command in ["encrypt", self.logs, "-o", self.dir / "vault"], ["key", "rotate", self.logs]:
            binvault("keyring", "backup", "-o", self.backup, "--force", "--no-passphrase", *self.keys)
            self.assertIn("no backup holds 1 key yet", binvault(*command, *self.keys).err)

    def test_a_missing_backup_is_not_taken_for_a_missing_keyring(self):
        for command in "restore", "import":
            result = binvault("keyring", command, self.backup, *self.keys, status=3)
            self.assertEqual(result.err, f"binvault: {self.backup} does not exist\n")

    def test_a_damaged_backup_changes_nothing(self):
        binvault("keyring", "backup", "-o", self.backup, "--no-passphrase", *self.keys)
        sound = self.backup.read_bytes()
        for content in b"", sound[:-1], sound[:100] + b"?" + sound[101:]:
            self.backup.write_bytes(content)
            before = snapshot(self.dir)
            for keyring in self.path, self.dir / "fresh.db":
                self.assertIn(
                    "another backup", binvault("keyring", "restore", self.backup, "--keyring", keyring, status=1).err
                )
            self.assertEqual(snapshot(self.dir), before)

    def test_an_import_with_one_conflicting_key_adds_nothing(self):
        entry = lambda number: {"user": "", "data_id": f"{self.prefix}{number}", "data_type": "AES", "data": "AB" * 32}
        other = self.secret_file("other.json", json.dumps({"version": "1.0", "elements": [entry(9), entry(2)]}))
        self.assertIn(self.prefix + "2", binvault("keyring", "import", other, *self.keys, status=1).err)
        self.assertEqual(self.key_numbers(), ["1", "2", "3"])

    def test_entries_that_are_not_ours_pass_through(self):
        entry = {"user": "app@%", "data_id": 'a "secret"', "data_type": "SECRET", "data": "00FF10", "extension": []}
        binvault("keyring", "import", self.secret_file("other.json", json.dumps({"elements": [entry]})), *self.keys)
        binvault("keyring", "export", "-o", self.dir / "out.json", *self.keys)
        self.assertIn(entry, json.loads((self.dir / "out.json").read_text())["elements"])

    def test_passwd_never_takes_the_old_passphrase_for_the_new(self):
        one = self.passphrase("one")
        binvault("keyring", "passwd", *self.keys, *one)
        self.assertIn("--new-passphrase-file", binvault("keyring", "passwd", *self.keys, *one, status=3).err)
        binvault("keyring", "passwd", *self.keys, *one, *self.passphrase("two", "--new-passphrase-file"))
        binvault("keyring", "check", *self.keys, *one, status=3)
        binvault("keyring", "passwd", *self.keys, "--no-passphrase", env={"BINVAULT_PASSPHRASE": "two"})
        binvault("verify", self.logs, env={"BINVAULT_KEYRING": str(self.path)})
