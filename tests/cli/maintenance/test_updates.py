"""`--force` over files that are there."""

import gzip
import os
import shutil
import struct

from harness import Case, binvault, binvault_json, run, set_aside, snapshot
from logs import NOON, PlainLog, flip


class ArchiveUpdates(Case):
    def setUp(self):
        super().setUp()
        self.logs, self.copy = self.corpus("basic"), self.dir / "copy"
        self.keys = ["--keyring", self.keyring(self.logs / "keyring.json")]
        for log in self.logs.glob("binlog.0*"):
            os.utime(log, (NOON, NOON))
        self.update()
        self.before = self.copies()

    def update(self, *options, source=None, **expectations):
        return binvault("encrypt", source or self.logs, "-o", self.copy, "--force", *options, *self.keys, **expectations)

    def copies(self):
        return {path.name: path.read_bytes() for path in self.copy.glob("binlog.0*")}

    def plain(self, path):
        return binvault("decrypt", path, *self.keys, status=None).stdout

    def test_a_damaged_source_does_not_replace_a_sound_copy(self):
        source = self.logs / "binlog.000002"
        sound = source.read_bytes()
        for damage in lambda: flip(source, 3000), lambda: os.truncate(source, 3001):
            source.write_bytes(sound)
            damage()
            for _ in range(2):
                self.assertRegex(self.update(status=1).err, "copy/binlog.000002 is sound, and stays")
            self.assertEqual((self.copies(), set_aside(self.copy)), (self.before, {}))
        binvault("verify", self.copy, *self.keys)

    def test_a_damaged_copy_is_mended_and_kept(self):
        flip(self.copy / "binlog.000002", 3000)
        damaged = self.copies()["binlog.000002"]
        self.update()
        self.assertEqual(set_aside(self.copy), {"binlog.000002.old-1": damaged})
        binvault("verify", self.copy, *self.keys)

    def test_recheck_finds_damage_that_left_the_time_alone(self):
        flip(self.copy / "binlog.000001", 600)
        os.utime(self.copy / "binlog.000001", (NOON, NOON))
        self.update("--recheck")
        binvault("verify", self.copy, *self.keys)

    def test_damage_that_was_copied_is_reported_by_every_update(self):
        flip(self.logs / "binlog.000001", 700)
        shutil.rmtree(self.copy)
        for _ in range(3):
            self.assertIn("binlog.000001 is damaged", self.update(status=1).err)

    def test_a_foreign_file_replaces_the_old_one_which_is_kept_named_and_counted(self):
        other = self.corpus("clone")
        said = self.update("--source-keyring", other / "keyring.json", source=other, status=None).err
        self.assertIn("copy/.set-aside/binlog.000002.old-1", said)
        self.assertEqual(set_aside(self.copy), {f"binlog.00000{n}.old-1": self.before[f"binlog.00000{n}"] for n in (1, 2)})
        self.assertEqual(self.plain(self.copy / "binlog.000001"),
                         binvault("decrypt", other / "binlog.000001", "--keyring", other / "keyring.json").stdout)

        kept = self.copy / ".set-aside/binlog.000002.old-1"
        self.assertIn(str(kept), binvault_json("verify", self.copy, *self.keys, status=None)["set_aside"])
        self.assertIn(str(kept), binvault("verify", self.copy / "binlog.index", *self.keys, status=None).err)
        self.assertEqual(binvault("ls", self.copy, "--brief").err, "")
        binvault("key", "rotate", self.copy, *self.keys)
        self.assertEqual(binvault("key", "prune", self.copy, "--yes", *self.keys).out, "No key to remove.\n")
        self.assertEqual(self.plain(kept), self.plain(self.logs / "binlog.000002"))

    def test_a_file_that_grows_is_replaced_and_an_older_state_of_it_sets_the_newer_aside(self):
        shutil.rmtree(self.copy)
        log = PlainLog().statement(b"DO 1")
        log.bytes[21] |= 1  # In use.
        stale = log.save(self.dir / "stale/binlog.000001")
        log.bytes[21] &= ~1
        grown = log.statement(b"DO 2").save(self.dir / "grown/binlog.000001")
        for source in stale, grown:
            self.update(source=source)
            self.assertEqual((self.plain(self.copy / source.name), set_aside(self.copy)), (source.read_bytes(), {}))
        self.before = self.copies()
        self.update(source=stale)
        self.assertEqual(self.plain(self.copy / stale.name), stale.read_bytes())
        self.assertEqual(set_aside(self.copy), {"binlog.000001.old-1": self.before["binlog.000001"]})

    def test_a_file_that_the_keys_at_hand_do_not_open_is_kept_as_it_is(self):
        binvault("decrypt", self.logs, "-o", self.copy, "--force", "--keyring", self.logs / "keyring.json")
        self.assertEqual(set_aside(self.copy), {f"{name}.old-1": content for name, content in self.before.items()})

    def test_a_symbolic_link_is_replaced_and_what_it_led_to_stays(self):
        target = PlainLog().statement(b"DO 1").save(self.dir / "elsewhere/binlog.000001")
        content = target.read_bytes()
        (self.copy / target.name).unlink()
        (self.copy / target.name).symlink_to("../elsewhere/binlog.000001")
        self.update()
        self.assertEqual((target.read_bytes(), set_aside(self.copy)), (content, {"binlog.000001.old-1": content}))

    def test_files_that_are_up_to_date_are_not_written_again(self):
        self.assertIn("3 were up to date", self.update().out)
        os.utime(self.logs / "binlog.000001")
        self.assertIn("3 were up to date", self.update().out)
        self.assertEqual(self.copies(), self.before)

    def test_nor_are_they_read_even_after_a_key_rotation(self):
        shutil.rmtree(self.copy)
        source = self.dir / "large"
        for number in 1, 2:
            log = PlainLog(first_gtid=10 * number - 9)
            for _ in range(10):
                log.statement(b"DO 1 -- " + b"x" * (1 << 20))
            log.event(4, struct.pack("<Q", 4) + b"binlog.00000%d" % (number + 1)).save(source / f"binlog.00000{number}")
        self.update(source=source)
        binvault("key", "rotate", self.copy, *self.keys)
        script = '"$@" >&2 && cat /proc/$$/io'  # It counts the children that have ended.
        command = binvault("encrypt", source, "-o", self.copy, "--force", *self.keys).args
        self.assertLess(int(run("sh", "-c", script, "sh", *command).out.split()[1]), 4 << 20)

    def test_a_plain_copy_or_one_under_an_old_key_is_not_up_to_date_and_looks_changed_afterwards(self):
        binvault("key", "rotate", self.copy, "--no-rewrap", *self.keys)
        binvault("decrypt", self.logs / "binlog.000001", "-o", self.copy, "--force", *self.keys)
        self.update()
        self.assertEqual({file["key_id"][-2:] for file in binvault_json("ls", self.copy)["files"]}, {"_2"})
        self.assertEqual(set_aside(self.copy), {})
        self.assertEqual((self.copy / "binlog.000002").stat().st_mtime, NOON + 1)


class MistypedOutputs(Case):
    def setUp(self):
        super().setUp()
        self.logs, self.other = self.corpus("basic"), self.corpus("mixed")
        self.keys = ["--keyring", self.logs / "keyring.json"]
        self.commands = [["extract", self.logs], ["decrypt", self.logs / "binlog.000001"], ["keyring", "export"],
                         ["keyring", "backup", "--no-passphrase"]]

    def test_a_log_that_an_output_replaces_is_kept(self):
        for number, command in enumerate(self.commands, 1):
            log = self.other / f"binlog.00000{number}"
            content = log.read_bytes()
            self.assertIn(f".set-aside/{log.name}.old-1", binvault(*command, "-o", log, "--force", *self.keys).err)
            self.assertEqual(set_aside(self.other)[f"{log.name}.old-1"], content)

    def test_so_is_a_compressed_one(self):
        logs, packed = self.other, self.dir / "binlog.000001.gz"
        packed.write_bytes(content := gzip.compress((logs / "binlog.000001").read_bytes()))
        binvault("extract", logs, "-o", packed, "--force", "--keyring", logs / "keyring.json")
        self.assertEqual((self.dir / ".set-aside/binlog.000001.gz.old-1").read_bytes(), content)

    def test_so_are_keys(self):
        keyring = self.other / "keyring.json"
        content = keyring.read_bytes()
        for command in self.commands:
            keyring.write_bytes(content)
            self.assertIn("keyring.json.old-1", binvault(*command, "-o", keyring, "--force", *self.keys).err)
            self.assertEqual((self.other / "keyring.json.old-1").read_bytes(), content)

    def test_an_export_keeps_a_keyring_of_an_unknown_kind(self):
        binvault("keyring", "export", "-o", self.secret_file("sealed", "MySQL's own cipher text"), "--force", *self.keys)
        self.assertEqual((self.dir / "sealed.old-1").read_text(), "MySQL's own cipher text")

    def test_earlier_outputs_do_not_pile_up(self):
        before = snapshot(self.dir)
        for name, command in 2 * list(zip(["replay.bin", "binlog.000001", "export", "backup"], self.commands)):
            binvault(*command, "-o", self.dir / name, "--force", *self.keys)
        binvault("extract", self.logs, "--stop-position", "binlog.000002:4", "-o", self.dir / "replay.bin", "--force", *self.keys)
        self.assertEqual(len(snapshot(self.dir)), len(before) + len(self.commands))

    def test_an_export_moves_a_stale_backup_out_of_mysql_s_way(self):
        stale = shutil.copy(self.other / "keyring.json", self.dir / "mysql.json.backup")
        content = stale.read_bytes()
        said = binvault("keyring", "export", "-o", self.dir / "mysql.json", *self.keys).err
        self.assertRegex(said, "mysql.json.backup.old-1; it may hold other keys")
        self.assertEqual((stale.exists(), (self.dir / "mysql.json.backup.old-1").read_bytes()), (False, content))

    def test_a_backup_under_the_name_that_mysql_would_take_for_its_own_gets_a_warning(self):
        backup = lambda name: binvault("keyring", "backup", "--no-passphrase", "-o", self.logs / name, *self.keys).err
        self.assertIn("give the backup another name", backup("keyring.json.backup"))
        self.assertEqual(backup("keys.backup"), "")
