"""Directories that another process is writing to, and directories of another user."""

import os
import shutil
import subprocess
import time
import unittest

from harness import TOOL, Case, binvault, run, snapshot
from logs import flip

SERVICE = 12345


def as_service(*arguments, **options):
    return run("setpriv", f"--reuid={SERVICE}", f"--regid={SERVICE}", "--clear-groups", *arguments, **options)


class OpenFiles(Case):
    def changes(self, logs):
        """Every command that changes a directory."""
        keys = ["--keyring", self.keyring(logs / "keyring.json", name=f"{logs.name}.db")]
        source = self.corpus("mixed")
        password = self.secret_file("password", "secret")
        kind = "relay" if logs.name == "relay" else "binary"
        return [
            ["recover", logs, "--force", *keys],
            ["purge", logs, "--keep-size", "0", "--force", *keys],
            ["key", "rotate", logs, "--force", *keys],
            ["encrypt", source, "-o", logs, "--force", "--source-keyring", source / "keyring.json", *keys],
            ["decrypt", source, "-o", logs, "--force", "--keyring", source / "keyring.json"],
            ["serve", logs, "--listen", "127.0.0.1:0", "--user", "repl", "--password-file", password, "--log", kind, *keys],
        ]

    def assert_refused(self, logs, names):
        commands, before = self.changes(logs), snapshot(logs)
        for name in names:
            with open(logs / name, "r+b"):
                for command in commands:
                    with self.subTest(name=name, command=command[0]):
                        said = binvault(*command, status=1, timeout=20).err
                        self.assertIn(f"{name} is in use by process {os.getpid()}", said)
                        self.assertTrue(snapshot(logs) == before)

    def test_a_log_or_an_index_that_is_open_for_writing_stops_even_a_forced_change(self):
        self.assert_refused(self.corpus("basic"), ["binlog.000001", "binlog.000003", "binlog.index"])

    def test_so_does_a_relay_log_whose_index_is_elsewhere(self):
        logs = self.corpus("relay")
        (logs / "relay.index").unlink()
        self.assert_refused(logs, ["relay.000007"])

    def test_an_output_file_does_not_take_its_place_either(self):
        logs, source = self.corpus("basic"), self.corpus("mixed")
        before = snapshot(logs)
        for name in "binlog.000003", "binlog.index":
            with open(logs / name, "r+b"):
                for command in ["decrypt", source / "binlog.000001"], ["extract", source], ["keyring", "export"]:
                    said = binvault(*command, "-o", logs / name, "--force", "--keyring", source / "keyring.json", status=1).err
                    self.assertIn(f"{name} is in use by process {os.getpid()}", said)
        self.assertTrue(snapshot(logs) == before)

    def test_a_reader_stops_nothing(self):
        logs = self.corpus("crashed")
        with open(logs / "binlog.000001", "rb"):
            self.assertIn("cleared", binvault("recover", logs, "--keyring", logs / "keyring.json").out)

    def test_an_index_whose_logs_are_elsewhere_is_not_emptied(self):
        logs, data = self.corpus("basic"), self.dir / "data"
        data.mkdir()
        (logs / "binlog.index").unlink()
        (data / "binlog.index").write_text("".join(f"{path}\n" for path in sorted(logs.glob("binlog.0*"))))
        before = snapshot(self.dir)
        for command in ["recover", data], ["decrypt", logs, "-o", data]:
            self.assertIn("kept apart", binvault(*command, "--force", "--keyring", logs / "keyring.json", status=1).err)
        self.assertEqual(snapshot(self.dir), before)


@unittest.skipUnless(os.geteuid() == 0 and shutil.which("setpriv"), "needs root and setpriv")
class OtherUsers(Case):
    def setUp(self):
        super().setUp()
        self.dir.chmod(0o755)
        self.tool = shutil.copy(TOOL, self.dir)
        self.logs = self.corpus("crashed")
        self.last, self.keys = self.logs / "binlog.000001", ["--keyring", self.logs / "keyring.json"]
        os.utime(self.last)
        for path in self.logs, *self.logs.iterdir():
            os.chown(path, SERVICE, SERVICE)

    def test_a_writer_of_another_user_is_noticed(self):
        with open(self.last, "r+b"):
            said = as_service(self.tool, "recover", self.logs, "--force", *self.keys, status=1).err
        self.assertIn("in use by another process", said)
        as_service(self.tool, "recover", self.logs, *self.keys)

    def test_where_no_writer_could_be_seen_a_fresh_file_in_use_takes_force(self):
        os.chown(self.last, 0, SERVICE)
        self.last.chmod(0o660)
        before = snapshot(self.logs)
        for command in ["recover"], ["purge", "--keep-size", "1G"]:
            self.assertIn("--force", as_service(self.tool, *command, self.logs, *self.keys, status=1).err)
        self.assertEqual(snapshot(self.logs), before)
        as_service(self.tool, "purge", self.logs, "--keep-size", "1G", "--force", *self.keys)
        os.utime(self.last, (time.time() - 3600,) * 2)
        self.assertIn("cleared", as_service(self.tool, "recover", self.logs, *self.keys).out)
        self.assertIn("Nothing needed", as_service(self.tool, "recover", self.logs, *self.keys).out)

    def test_all_that_root_makes_in_a_user_s_directory_is_that_user_s(self):
        home, password = self.logs, self.secret_file("password", "secret")
        backup, keys = self.dir / "keys.backup", ["--keyring", home / "keys.db"]
        binvault("keyring", "backup", "-o", backup, "--no-passphrase", *self.keys)
        binvault("keyring", "restore", backup, "--no-passphrase", *keys)
        binvault("encrypt", home, "-o", home / "deep/archive/", *keys)
        flip(self.last, 512 + 1200)
        binvault("recover", home, "--force", *keys)
        binvault("encrypt", home, "-o", home / "deep/archive", "--force", *keys)
        binvault("key", "rotate", home, *keys)
        binvault("keyring", "backup", "-o", home / "saved", "--no-passphrase", *keys)
        binvault("keyring", "export", "-o", home / "keyring.json", "--force", *keys)
        options = "--listen", "127.0.0.1:0", "--user", "repl", "--password-file", password
        server = self.spawn(TOOL, "serve", home, *options, *keys, stderr=subprocess.PIPE)
        self.assertTrue(any(b"listening on" in line for line in server.stderr))
        server.terminate()
        server.wait()

        made = {str(path.relative_to(home)): (path.stat().st_uid, path.stat().st_gid) for path in home.rglob("*")}
        self.assertLessEqual({"binlog.000002", ".set-aside/binlog.000001.old-1", "deep/archive/.set-aside"}, set(made))
        self.assertEqual(made, dict.fromkeys(made, (SERVICE, SERVICE)))
        as_service(self.tool, "key", "rotate", home, *keys)

    def test_a_file_that_root_replaces_keeps_its_owner_unless_anyone_could_have_put_it_there(self):
        for mode, owner in (0o755, SERVICE), (0o1777, 0):
            self.dir.chmod(mode)
            output = self.secret_file("export.json", "")
            os.chown(output, SERVICE, SERVICE)
            binvault("keyring", "export", "-o", output, "--force", *self.keys)
            self.assertEqual((output.stat().st_uid, output.stat().st_mode & 0o777), (owner, 0o600))
