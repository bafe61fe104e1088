"""Files as people bring them, and files that are not what they should be."""

import json
import os
import shutil

from harness import TOOL, Case, binvault, binvault_json, run
from logs import PlainLog, flip


class WithBasicCase(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")
        self.keys = ["--keyring", self.logs / "keyring.json"]

    def verify(self, **options):
        return binvault_json("verify", self.logs, *self.keys, **options)

    def statuses(self, status):
        return [file["status"] for file in self.verify(status=status)["files"]]


class Variants(WithBasicCase):
    def test_a_json_keyring_may_be_saved_in_any_usual_way(self):
        clean, path = self.verify(), self.logs / "keyring.json"
        document = json.loads(path.read_text())
        for element in document["elements"]:
            element["data"] = element["data"].lower()
        text = json.dumps(document, indent=2).replace("\n", "\r\n")
        for encoding, mark in [("utf-8", ""), ("utf-8", "\ufeff"), ("utf-16-le", "\ufeff"), ("utf-16-be", "\ufeff")]:
            with self.subTest(encoding=encoding, mark=mark):
                path.write_bytes((mark + text).encode(encoding))
                self.assertEqual(self.verify(), clean)

    def test_an_index_may_come_from_windows_or_another_host_or_be_absent(self):
        clean, index = self.verify(), self.logs / "binlog.index"
        for line in ["./{}\r\n", "\n{}\n\n", ".\\{}\r\n", "/srv/mysql/{}\n", "C:\\Data\\{}\r\n"]:
            with self.subTest(line):
                index.write_bytes("".join(line.format(f"binlog.00000{n}") for n in (1, 2, 3)).encode())
                self.assertEqual(self.verify(), clean)
                self.assertEqual(binvault_json("verify", index, *self.keys), clean)
        index.unlink()
        self.assertEqual(self.verify(), clean)

    def test_a_copy_never_reads_the_files_of_its_original(self):
        (self.logs / "binlog.index").write_text("".join(f"{self.logs}/binlog.00000{n}\n" for n in (1, 2, 3)))
        self.logs = shutil.copytree(self.logs, self.dir / "copy")
        (self.logs / "binlog.000002").unlink()
        self.assertEqual(self.statuses(1), ["ok", "missing", "ok"])

    def test_numbers_past_999999_sort_as_numbers(self):
        PlainLog(1).statement(b"DO 1").save(self.dir / "old/binlog.999999")
        PlainLog(2).statement(b"DO 2").save(self.dir / "old/binlog.1000000")
        names = [file["name"] for file in binvault_json("verify", self.dir / "old")["files"]]
        self.assertEqual(names, ["binlog.999999", "binlog.1000000"])

    def test_read_only_media_work(self):
        keyring = self.keyring(self.logs / "keyring.json")
        tool = shutil.copy(TOOL, self.dir)
        as_other = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}  # Permissions do not bind root.
        for path in [self.dir, *self.dir.rglob("*")]:
            path.chmod(0o555)
        self.addCleanup(run, "chmod", "-R", "u+w", self.dir)
        for command in "ls", "verify", "events", "extract":
            self.assertTrue(run(tool, command, self.logs, "--keyring", keyring, **as_other).stdout)

    def test_a_passphrase_file_may_end_in_a_newline_or_start_with_a_mark(self):
        keys = ["--keyring", self.dir / "keys.db"]
        binvault("keyring", "create", *keys, env={"BINVAULT_PASSPHRASE": "żółć 1"})
        for text in "żółć 1\n", "\ufeffżółć 1\r\n":
            binvault("keyring", "check", *keys, "--passphrase-file", self.secret_file("passphrase", text))
        binvault("keyring", "check", *keys, "--passphrase-file", self.secret_file("passphrase", "żółć 1 "), status=3)

    def test_a_keyring_that_others_can_read_gets_a_warning(self):
        self.assertEqual(binvault("verify", self.logs, *self.keys).err, "")
        (self.logs / "keyring.json").chmod(0o644)
        self.assertIn("other users can read the keyring", binvault("verify", self.logs, *self.keys).err)


class Faults(WithBasicCase):
    def test_what_is_no_log_is_called_so(self):
        junk = self.secret_file("notes.txt", "These are not the bytes of a log.")
        for command in "ls", "verify", "decrypt", "events", "extract":
            with self.subTest(command):
                self.assertRegex(binvault(command, junk, status=1).err, "notes.txt is not a MySQL")
                self.assertIn("does not exist", binvault(command, self.dir / "absent", status=1).err)

    def test_what_is_no_keyring_is_called_so(self):
        for path, cause in [
            (self.secret_file("notes.txt", "No keys here."), "not a binvault keyring"),
            (self.logs / "binlog.000001", "is a log, not a keyring"),
            (self.logs, "is a directory"),
        ]:
            self.assertIn(cause, binvault("verify", self.logs, "--keyring", path, status=3).err)

    def test_a_missing_key_is_named(self):
        key = binvault_json("ls", self.logs)["files"][0]["key_id"]
        for self.keys in [], ["--keyring", self.keyring()]:
            self.assertEqual(self.statuses(3), ["key_missing"] * 3)
            for command in "decrypt", "events", "extract":
                result = binvault(command, self.logs / "binlog.000001", *self.keys, status=3)
                self.assertEqual(result.stdout, b"")
                self.assertIn(key, result.err)

    def test_a_wrong_key_is_not_taken_for_damage(self):
        path = self.logs / "keyring.json"
        document = json.loads(path.read_text())
        document["elements"][0]["data"] = "AB" * 32
        path.write_text(json.dumps(document))
        self.assertEqual(self.statuses(3), ["wrong_key"] * 3)

    def test_verify_reports_every_damaged_file_with_its_position(self):
        flip(self.logs / "binlog.000001", 512 + 170)
        os.truncate(self.logs / "binlog.000002", 5000)
        report = self.verify(status=1)
        self.assertEqual([file["status"] for file in report["files"]], ["damaged", "damaged", "ok"])
        self.assertEqual((report["ok"], report["files"][0]["position"]), (False, 158))
        self.assertIn("damaged at 158", binvault("verify", self.logs, *self.keys, status=1).out)

    def test_a_gap_between_files_is_damage(self):
        (self.logs / "binlog.index").unlink()
        (self.logs / "binlog.000002").unlink()
        self.assertIn(":23-24", binvault("verify", self.logs, *self.keys, status=1).err)

    def test_decrypt_keeps_damaged_bytes_and_says_so(self):
        file = self.logs / "binlog.000001"
        plain = bytearray(binvault("decrypt", file, *self.keys).stdout)
        flip(file, 512 + 200)
        plain[200] ^= 0x55
        result = binvault("decrypt", file, *self.keys, status=1)
        self.assertEqual(result.stdout, plain)
        self.assertIn("158", result.err)

    def test_ls_still_lists_when_a_file_or_the_default_keyring_is_gone(self):
        (self.logs / "binlog.000002").unlink()
        result = binvault("ls", self.logs, "--json", env={"BINVAULT_KEYRING": str(self.dir / "lost.db")}, status=1)
        self.assertEqual([file["size"] is None for file in json.loads(result.out)["files"]], [False, True, False])
        self.assertIn("lost.db does not exist", result.err)
