"""`recover` and `purge`."""

import os

from harness import TOOL, Case, binvault, binvault_json, run, set_aside, snapshot
from logs import NOON, expected, flip


class Recover(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("crashed")
        self.file, self.keys = self.logs / "binlog.000001", ["--keyring", self.logs / "keyring.json"]

    def state(self):
        report = binvault_json("verify", self.logs, *self.keys)
        return report["files"][0]["status"], report["gtid_executed"].split(":")[1]

    def test_a_torn_tail_passes_verify_and_recovery_cuts_just_that(self):
        os.truncate(self.file, self.file.stat().st_size - 7)
        self.assertEqual(self.state(), ("torn_tail", "1-11"))
        self.assertIn("binlog.000001", binvault("recover", self.logs, *self.keys).out)
        self.assertEqual(self.state(), ("ok", "1-11"))
        self.assertEqual(binvault("recover", self.logs, *self.keys).out, "Nothing needed recovery.\n")
        self.assertEqual(set_aside(self.logs), {})

    def test_sound_commits_after_damage_go_only_with_force(self):
        flip(self.file, 512 + 1200)
        before = snapshot(self.logs)
        self.assertIn("--force", binvault("recover", self.logs, *self.keys, status=1).err)
        self.assertEqual(snapshot(self.logs), before)
        damaged = self.file.read_bytes()
        self.assertIn(".set-aside/binlog.000001.old-1", binvault("recover", self.logs, "--force", *self.keys).out)
        self.assertEqual(self.state(), ("ok", "1-3"))
        self.assertEqual(set_aside(self.logs), {"binlog.000001.old-1": damaged})

    def test_a_disk_without_room_to_keep_the_file_leaves_it_uncut(self):
        if run("unshare", "-rm", "true", status=None).returncode != 0:
            self.skipTest("this machine allows no private mount")
        flip(self.file, 512 + 1200)
        (self.dir / "small").mkdir()
        script = """
            mount -t tmpfs -o size=256k tmpfs small && cp crashed/binlog.* small/ || exit 9
            cat /dev/zero >small/filler 2>/dev/null
            "$@"; status=$?
            cmp small/binlog.000001 crashed/binlog.000001 && exit $status || exit 9
        """
        command = TOOL, "recover", "small", "--force", *self.keys
        said = run("unshare", "-rm", "sh", "-c", script, "sh", *command, cwd=self.dir, status=1).err
        self.assertRegex(said, "cannot be set aside.*No space left")

    def test_an_emptied_last_file_is_damage(self):
        for case, name in ("basic", "binlog.000003"), ("relay", "relay.000007"), (None, "binlog.000001"):
            logs = self.corpus(case) if case else self.logs
            keys = "--keyring", logs / "keyring.json"
            os.truncate(logs / name, 0)
            before = snapshot(logs)
            self.assertRegex(binvault("recover", logs, *keys, status=1).err, f"(?s){name}.*is empty.*--force")
            self.assertEqual(snapshot(logs), before)
            self.assertIn(f"removed {name}", binvault("recover", logs, "--force", *keys).out)

    def test_recovery_without_the_key_changes_nothing(self):
        before = snapshot(self.logs)
        binvault("recover", self.logs, status=3)
        self.assertEqual(snapshot(self.logs), before)


class Purge(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")

    def left_after(self, *options, status=0):
        binvault("purge", self.logs, *options, status=status)
        report = binvault_json("verify", self.logs, "--keyring", self.logs / "keyring.json")
        self.assertEqual(report["gtid_executed"], expected(self.logs)["gtid_executed"])
        names = [file["name"] for file in report["files"]]
        self.assertEqual(names, sorted(path.name for path in self.logs.glob("binlog.0*")))
        return [int(name[-1]) for name in names]

    def test_by_name(self):
        self.assertEqual(self.left_after("--to", "binlog.000009", status=1), [1, 2, 3])
        self.assertEqual(self.left_after("--to", "binlog.000002"), [2, 3])

    def test_by_size_down_to_the_newest_file(self):
        self.assertEqual(self.left_after("--keep-size", "1MiB"), [1, 2, 3])
        self.assertEqual(self.left_after("--keep-size", "114k"), [2, 3])
        self.assertEqual(self.left_after("--keep-size", "0"), [3])

    def test_the_newest_whole_file_stays_if_a_later_one_is_half_made_or_missing(self):
        newest = self.logs / "binlog.000003"
        for size in 512 + 127, 100, 0:
            os.truncate(newest, size)
            binvault("purge", self.logs, "--keep-size", "1")
            self.assertEqual(sorted(self.logs.glob("binlog.0*")), [self.logs / "binlog.000002", newest])
        newest.unlink()
        self.assertIn("the file before it stays", binvault("purge", self.logs, "--keep-size", "1").err)
        self.assertTrue((self.logs / "binlog.000002").exists())

    def test_a_file_cut_inside_its_previous_gtids_is_not_whole(self):
        plain = self.logs / "plain"
        keyring = "--keyring", self.logs / "keyring.json"
        binvault("decrypt", self.logs, "-o", plain, *keyring)
        for logs, header, options in (self.logs, 512, keyring), (plain, 0, ()):
            os.truncate(logs / "binlog.000003", header + 160)
            self.assertIn("the file before it stays", binvault("purge", logs, "--keep-size", "1", *options).err)
            self.assertEqual(sorted(path.name for path in logs.glob("binlog.0*")), ["binlog.000002", "binlog.000003"])

    def test_a_keyring_that_does_not_open_stops_no_purge(self):
        result = binvault("purge", self.logs, "--to", "binlog.000002", "--keyring", self.logs / "absent")
        self.assertIn("going on without it", result.err)
        self.assertEqual(result.out, "Removed binlog.000001\n")

    def test_the_index_keeps_its_owner_and_mode(self):
        index = self.logs / "binlog.index"
        owner = (12345, 54321) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
        access = lambda: (index.stat().st_uid, index.stat().st_gid, index.stat().st_mode & 0o777)
        os.chown(index, *owner)
        index.chmod(0o640)
        self.assertEqual(self.left_after("--to", "binlog.000002"), [2, 3])
        self.assertEqual(access(), (*owner, 0o640))
        index.unlink()
        os.chown(self.logs, *owner)
        binvault("recover", self.logs, "--keyring", self.logs / "keyring.json")
        self.assertEqual(access(), (*owner, 0o600))

    def test_each_removal_names_its_rule(self):
        os.utime(self.logs / "binlog.000001", (NOON, NOON))
        said = binvault("purge", self.logs, "--before", "2026-02-02", "--keep-size", "1").err
        self.assertRegex(said, "removed binlog.000001 by the rule before.*\n.*removed binlog.000002 by the rule keep-size")

    def test_a_size_below_one_file_gets_a_warning_that_suggests_the_unit(self):
        self.assertEqual(binvault("purge", self.logs, "--keep-size", "500G").err, "")
        self.assertRegex(binvault("purge", self.logs, "--keep-size", "500").err, "warning: keep-size is 500 bytes.* 500G")
        self.assertRegex(binvault("purge", self.logs, "--keep-size", "1K").err, "keep-size is 1024 bytes.*K, M, G and T are units")

    def test_by_age(self):
        os.utime(self.logs / "binlog.000001", (NOON, NOON))
        os.utime(self.logs / "binlog.000002", (NOON + 60, NOON + 60))
        self.assertEqual(self.left_after("--before", "2026-01-31T12:00:30Z"), [2, 3])
