"""Input past a limit, and machines that run short."""

import hashlib
import os
import sqlite3
import struct
from contextlib import closing

from harness import TOOL, Case, binvault, binvault_json, run, skip_if_sanitized
from logs import PlainLog, large_log


def confined(*arguments, megabytes=128, **options):
    """Fails by a signal or for lack of memory if the tool does the work that a length or a cost asks for."""
    return run("prlimit", f"--as={megabytes << 20}", "--cpu=10", TOOL, *arguments, **options)


class Limits(Case):
    @skip_if_sanitized("a limit on memory")
    def test_a_length_field_allocates_nothing_that_is_not_there(self):
        for size in (1 << 30) - 1, (1 << 32) - 1:
            log = PlainLog().statement(b"DO 1")
            log.bytes += struct.pack("<IBIIIH", 0, 2, 1, size, 0, 0) + bytes(1000)
            path = log.save(self.dir / "binlog.000001")
            for command in "verify", "decrypt", "events", "extract":
                with self.subTest(command=command, size=size):
                    self.assertIn("binlog.000001", confined(command, path, status=1).err)

    @skip_if_sanitized("a limit on memory")
    def test_a_compressed_transaction_that_claims_a_huge_size_allocates_nothing(self):
        fields = b"\x02\x01\x00" + b"\x03\x09\xfe" + struct.pack("<Q", 1 << 40) + b"\x01\x01\x04" + b"\x00"
        path = PlainLog().event(40, fields + b"junk").save(self.dir / "binlog.000001")
        self.assertIn("binlog.000001:", confined("events", path, status=1).err)

    @skip_if_sanitized("a limit on memory")
    def test_too_little_memory_to_unpack_is_not_called_damage(self):
        inner = struct.pack("<IBIIIHQ", 0, 16, 1, 27, 0, 0, 1)
        frame = b"\x28\xb5\x2f\xfd\x00\x88" + (len(inner) << 3 | 1).to_bytes(3, "little") + inner  # A window of 128 MiB.
        fields = b"\x02\x01\x00" + b"\x03\x01\x1b" + b"\x00"
        path = PlainLog().event(40, fields + frame).save(self.dir / "binlog.000001")
        self.assertIn("COMMIT", binvault("events", path).out)
        self.assertIn("out of memory", confined("events", path, megabytes=96, status=1).err)

    @skip_if_sanitized("a limit on memory")
    def test_an_oversized_or_overdeep_keyring_is_refused(self):
        huge = self.secret_file("huge.json", "{")
        os.truncate(huge, 1 << 33)
        deep = self.secret_file("deep.json", '{"elements":' + "[" * 1_000_000)
        wide = self.secret_file("wide.json", '{"elements":[' + "0," * 5_000_000 + "0]}")
        for path in huge, deep, wide:
            self.assertIn("limit", confined("keyring", "check", "--keyring", path, status=1).err)

    @skip_if_sanitized("a limit on memory")
    def test_an_oversized_index_or_passphrase_file_is_refused(self):
        index = large_log(self.dir / "binlog.000001", 0).with_suffix(".index")
        index.touch()
        os.truncate(index, 1 << 33)
        self.assertIn("limit", confined("ls", self.dir, status=1).err)
        options = "--keyring", self.dir / "keys.db", "--passphrase-file", "/dev/zero"
        self.assertIn("limit", confined("keyring", "create", *options, status=3).err)

    @skip_if_sanitized("a limit on memory")
    def test_a_backup_cannot_ask_for_any_scrypt_cost(self):
        backup, env = self.dir / "keys.backup", {"BINVAULT_PASSPHRASE": "secret"}
        binvault("keyring", "backup", "-o", backup, "--keyring", self.keyring(), env=env)
        content = bytearray(backup.read_bytes()[:-32])
        content[content.index(struct.pack("<IB", 1, 1)) + 5] = 40  # After the version and "sealed": log2 of N.
        backup.write_bytes(content + hashlib.sha256(content).digest())
        self.assertIn("N=2^40", confined("keyring", "check", "--keyring", backup, env=env, status=1).err)

    @skip_if_sanitized("a limit on memory")
    def test_memory_does_not_grow_with_a_file(self):
        log, keys = large_log(self.dir / "binlog.000001", 100), ["--keyring", self.keyring()]
        confined("encrypt", log, "-o", self.dir / "vault", *keys, megabytes=64)
        for command in ["verify"], ["decrypt", "-o", "/dev/null"], ["extract", "-o", "/dev/null"]:
            confined(*command, self.dir / "vault/binlog.000001", *keys, megabytes=64)

    def test_an_index_cannot_make_purge_delete_outside_its_directory(self):
        outside = PlainLog().save(self.dir / "other/binlog.000001")
        PlainLog().save(self.dir / "logs/binlog.000002")
        for line in "../other/binlog.000001", outside:
            (self.dir / "logs/binlog.index").write_text(f"{line}\n./binlog.000002\n")
            binvault("purge", self.dir / "logs", "--keep-size", "0", status=None)
            self.assertTrue(outside.exists())


class KeyringFaults(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")
        self.path = self.keyring(self.logs / "keyring.json")

    def assert_nothing_was_lost(self):
        keys = binvault_json("key", "list", self.logs, "--keyring", self.path)["keys"]
        self.assertEqual([len(key["files"]) for key in keys], [3])
        binvault("verify", self.logs, "--keyring", self.path)

    def test_a_full_disk_under_the_keyring_is_named_and_loses_nothing(self):
        if run("unshare", "-rm", "true", status=None).returncode != 0:
            self.skipTest("this machine allows no private mount")
        (self.dir / "small").mkdir()
        script = """
            mount -t tmpfs -o size=256k tmpfs small && cp keys.db small/ || exit 9
            cat /dev/zero >small/filler 2>/dev/null
            "$@" --keyring small/keys.db; status=$?
            cp small/keys.db* .; exit $status
        """
        for command in [
            ["key", "rotate", self.logs],
            ["keyring", "import", self.corpus("clone") / "keyring.json"],
            ["keyring", "passwd", "--new-passphrase-file", self.secret_file("passphrase", "secret")],
            ["keyring", "backup", "--no-passphrase", "-o", "small/keys.backup"],
        ]:
            with self.subTest(command):
                result = run("unshare", "-rm", "sh", "-c", script, "sh", TOOL, *command, cwd=self.dir, status=1)
                self.assertRegex(result.err, "small/keys.*(disk is full|No space left)")
                self.assert_nothing_was_lost()

    def test_a_keyring_that_another_process_keeps_locked_is_named(self):
        with closing(sqlite3.connect(self.path, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            self.assertRegex(
                binvault("key", "rotate", self.logs, "--keyring", self.path, status=1).err, "keys.db.*locked"
            )
        self.assert_nothing_was_lost()
