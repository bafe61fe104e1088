"""The kind of log that a directory keeps, and clients with the older password plugin."""

import shutil

import wire
from harness import ROOT, binvault, snapshot
from logs import SERVER, PlainLog
from serving import ServerCase


class Kinds(ServerCase):
    def test_a_directory_keeps_the_kind_that_it_was_made_with(self):
        source = self.source()
        source.add()
        for made, others in ("binary", ["relay", "mirror"]), ("relay", ["binary", "mirror"]):
            store = self.dir / made
            self.serve_to_exit(*self.pulling(source), "--once", "--log", made, store=store)
            before = snapshot(store)
            for other in others:
                for check in [], ["--check"]:
                    self.assertIn("made", self.serve_to_exit(*self.pulling(source), "--log", other, *check, store=store, status=2))
            self.assertEqual(snapshot(store), before)

    def test_the_mark_of_a_mirror_has_a_version(self):
        self.store.mkdir()
        mark = shutil.copy(ROOT / "tests/data/formats/v1/binvault.mirror", self.store)
        self.assertIn("made as a mirror", self.serve_to_exit(*self.listening(), status=2))
        server = self.serve(*self.listening(), "--log", "mirror")
        self.assertEqual(server.files(), [])
        self.assertIn("no file yet", self.refused(1105, list, server.client().dump()))
        server.stop()
        with open(mark, "w") as file:
            file.write("binvault mirror 2\n")
        self.assertIn("format version 2", self.serve_to_exit(*self.listening(), "--log", "mirror", status=1))

    def test_a_mirror_of_a_binvault_takes_a_new_password_at_each_start_and_may_find_its_last_file_purged(self):
        logs = self.dir / "logs"
        first = PlainLog().statement(b"DO 1")
        first.bytes[21] |= 1  # In use.
        first.save(logs / "binlog.000001")
        source = self.serve("--read-only", *self.listening(), "--server-id", 5, store=logs)
        pull = lambda **options: self.serve_to_exit(*self.pulling(source), "--log", "mirror", "--once", **options)
        pull()
        stored = (self.store / "binlog.000001").read_bytes()
        first.statement(b"DO 2").event(wire.STOP, b"").bytes[21] &= 0xFE
        first.save(logs / "binlog.000001")
        pull()
        self.assertNotEqual((self.store / "binlog.000001").read_bytes()[512:528], stored[512:528])
        second = PlainLog(3).statement(b"DO 3").event(wire.STOP, b"").save(logs / "binlog.000002")
        source.files()
        (logs / "binlog.000001").unlink()
        pull()
        for name, content in ("binlog.000001", first.bytes), ("binlog.000002", second.read_bytes()):
            self.assertEqual(binvault("decrypt", self.store / name, "--keyring", self.keys).stdout, content)


class Mirror(ServerCase):
    """Of a read-only binvault, which serves `self.logs`."""

    def setUp(self):
        super().setUp()
        self.logs = self.dir / "logs"

    def pull(self, *options, **more):
        source = self.serve("--read-only", *self.listening(), "--server-id", 5, store=self.logs)
        said = self.serve_to_exit(*self.pulling(source), "--log", "mirror", "--once", *options, **more)
        source.stop()
        return said

    def expect_equal(self, store=None, keyring=None):
        for path in self.logs.iterdir():
            copy = binvault("decrypt", (store or self.store) / path.name, "--keyring", keyring or self.keys)
            self.assertEqual(copy.stdout, path.read_bytes(), path.name)

    def test_the_files_of_starts_that_failed_are_sound_and_are_kept(self):
        PlainLog().statement(b"DO 1").event(wire.STOP, b"").save(self.logs / "binlog.000001")
        PlainLog(None).save(self.logs / "binlog.000002")
        PlainLog(None).event(wire.STOP, b"").save(self.logs / "binlog.000003")
        self.pull()
        PlainLog(None).save(self.logs / "binlog.000004")
        last = PlainLog()  # MySQL now begins the previous GTIDs anew.
        last.next_gtid = 2
        last.statement(b"DO 2").event(wire.STOP, b"").save(self.logs / "binlog.000005")
        self.assertNotIn("warning: binlog", self.pull())
        self.expect_equal()
        self.assertEqual(binvault("verify", self.store, "--keyring", self.keys).err, "")
        self.assertRegex(binvault("extract", self.store, "--keyring", self.keys).err, "^binvault: extracted 2 ")

        PlainLog(3).statement(b"DO 3").save(self.logs / "binlog.000005")
        for command in "verify", "extract":
            self.assertIn(f"lack {SERVER}:2,", binvault(command, self.logs, status=1).err)

    def test_a_file_that_only_may_follow_a_purged_one_stops_it(self):
        first = PlainLog().event(2, bytes(14) + b"DO 1").event(wire.ROTATE, (4).to_bytes(8, "little") + b"binlog.000002")
        first.save(self.logs / "binlog.000001")
        self.pull()
        (self.logs / "binlog.000001").unlink()
        PlainLog().event(2, bytes(14) + b"DO 2").save(self.logs / "binlog.000002")
        self.assertRegex(self.pull(status=1), "stopped for good: binlog.000002 may not follow")
        self.assertFalse((self.store / "binlog.000002").exists())

    def test_a_check_finds_a_wrong_start_another_server_and_a_purge(self):
        def check(*options, **more):
            source = self.serve("--read-only", *self.listening(), "--server-id", 5, store=self.logs)
            return self.serve_to_exit(*self.pulling(source), "--log", "mirror", "--check", *options, **more)

        first = PlainLog().statement(b"CREATE DATABASE d")
        first.bytes[21] |= 1  # In use.
        first.save(self.logs / "binlog.000001")
        self.assertEqual(check(), "")
        self.assertIn("cannot send binlog.000007", check("--source-start", "binlog.000007", status=1))
        self.pull()
        before = snapshot(self.store)
        self.assertEqual(check(), "")
        shutil.copy(ROOT / "tests/data/mysql-5.7/binlog.000001", self.logs)
        self.assertIn("is not the file that this mirror holds", check(status=1))
        (self.logs / "binlog.000001").rename(self.logs / "binlog.000002")
        self.assertIn("cannot send binlog.000001", check(status=1))
        self.assertEqual(snapshot(self.store), before)

    def test_it_goes_on_in_a_copy_under_other_keys_and_warns_of_a_start_that_comes_too_late(self):
        PlainLog().statement(b"DO 1").event(wire.STOP, b"").save(self.logs / "binlog.000001")
        self.pull()
        places = {"store": self.dir / "copy", "keyring": self.keyring(name="new.db")}
        binvault("encrypt", self.store, "-o", places["store"], "--keyring", places["keyring"], "--source-keyring", self.keys)
        PlainLog(2).statement(b"DO 2").event(wire.STOP, b"").save(self.logs / "binlog.000002")
        self.assertIn("only for an empty directory", self.pull("--source-start", "binlog.000002", **places))
        self.expect_equal(**places)


class NativePassword(ServerCase):
    def log_in(self, server, password):
        link = wire.connect(server.port)
        self.addCleanup(link.close)
        link.receive()
        link.send(b"\1\x82\x08\0" + bytes(28) + b"repl\0\0mysql_native_password\0")
        switch = link.receive()
        if b"mysql_native_password" not in switch:
            return link.close()
        link.send(wire.native_proof(password, switch[-21:-1]))
        return link.receive()[0]

    def test_it_is_accepted_only_with_the_option_and_the_right_password(self):
        server = self.serve(*self.listening())
        self.assertIsNone(self.log_in(server, b"repl-password"))
        server.wait_for("--allow-native-password")
        server.stop()
        server = self.serve(*self.listening(), "--allow-native-password")
        self.assertEqual(self.log_in(server, b"repl-password"), 0)
        self.refused(1045, self.log_in, server, b"wrong")
        self.assertEqual(server.client().value("1"), "1")
