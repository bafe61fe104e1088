"""What an archive does in either kind of store. A test class adds `Store`, and derives from `ServerCase` too."""

import json
import os
import re
import shutil
import time
from unittest import mock

from harness import ENVIRONMENT, TOOL, binvault, binvault_json, snapshot, wait_until
from serving import Server
from wire import SOURCE_UUID, gtid_numbers

ROTATE = "ALTER INSTANCE ROTATE BINLOG MASTER KEY"
ROW = b"confidential-row"


class ArchiveCase:
    def setUp(self):
        super().setUp()
        self.objects = self.Store(self)
        self.url = self.objects.url
        patch = mock.patch.dict(ENVIRONMENT, BINVAULT_PASSPHRASE="open sesame")
        patch.start()
        self.addCleanup(patch.stop)

    def push(self, logs, *options, keyring=None, **more):
        keyring = keyring or (logs / "keyring.json" if (logs / "keyring.json").exists() else self.keys)
        return binvault("archive", "push", logs, "--to", self.url, "--keyring", keyring, *options, **more)

    def read(self, *command, **more):
        """Reads with nothing but the archive and its passphrase."""
        return binvault(*command, self.url, "--keyring", self.url, **more)

    def verified(self, **more):
        return json.loads(self.read("verify", "--json", **more).stdout)

    def content(self):
        return {key: self.objects.get(key) for key in self.objects.keys()}

    def archiving(self, source, *options, **places):
        archive = ["--archive", self.url, "--archive-interval", "50ms"]
        return self.serve(*self.pulling(source), *self.listening(), *archive, *options, **places)

    def status(self, server):
        return {row["Variable_name"]: row["Value"] for row in server.sql("SHOW STATUS LIKE 'Archive%'")}

    def commit(self, source, server, count=1, **content):
        """Waits until the archive has these transactions."""
        gtids = source.add(count, **{"text": ROW} | content)
        server.wait_for_gtids(gtids)
        self.wait_for_archive(server)
        return gtids

    def wait_for_archive(self, server):
        def caught_up():
            (end,), status = server.sql("SHOW BINARY LOG STATUS"), self.status(server)
            return (status["Archive_file"], status["Archive_position"]) == (end["File"], end["Position"])

        server.wait_until(caught_up, "the archive has caught up")

    def wait_for_closed(self, name):
        closed = lambda: f"logs/{name}" in self.objects.keys("logs") and not self.objects.keys(f"tail/{name}/")
        wait_until(closed, f"{name} is there whole")


class Pushing(ArchiveCase):
    def test_mysqls_logs_read_from_the_archive_as_from_their_directory(self):
        logs = self.corpus("startup-rotation")
        before, keys = snapshot(logs), ["--keyring", logs / "keyring.json"]
        self.assertIn("with 3 closed files", self.push(logs).out)
        self.assertEqual(snapshot(logs), before)
        for file in logs.glob("binlog.0*"):
            self.assertEqual(self.objects.get(f"logs/{file.name}"), file.read_bytes())
        for command in ["events"], ["extract"], ["transactions"], ["ls", "--brief"]:
            self.assertEqual(self.read(*command).stdout, binvault(*command, logs, *keys).stdout, command)
        self.assertEqual([file["authenticated"] for file in self.verified()["files"]], [True] * 3)
        plain = binvault("decrypt", logs / "binlog.000002", *keys).stdout
        for one in "binlog.000002", "logs/binlog.000002":
            self.assertEqual(binvault("decrypt", f"{self.url}/{one}", *keys).stdout, plain)

        stored = self.content()
        self.assertIn("Uploaded 0 B", self.push(logs).out)
        self.assertEqual(self.content(), stored)
        secrets = [bytes.fromhex(entry["data"]) for entry in json.loads(keys[1].read_text())["elements"]]
        self.assertEqual([s for s in [b"CANARY", *secrets] if len(s) > 5 and s in b"".join(stored.values())], [])

        restored = self.dir / "restored.db"
        binvault("keyring", "restore", self.url, "--keyring", restored, env={"BINVAULT_PASSPHRASE": "no"}, status=3)
        binvault("keyring", "restore", self.url, "--keyring", restored)
        listed = binvault_json("key", "list", self.url, "--keyring", restored)["keys"]
        self.assertEqual(sum(len(key["files"]) for key in listed), 3)

    def test_what_others_removed_goes_up_again(self):
        logs = self.corpus("startup-rotation")
        self.push(logs)
        head = self.verified()["head"]
        self.objects.delete("logs/binlog.000002")
        self.objects.delete("manifests/binlog.000003.manifest")
        self.assertEqual([file["status"] for file in self.verified(status=1)["files"]], ["ok", "missing", "damaged"])
        self.push(logs)
        self.assertEqual(self.verified()["head"], head)

    def test_a_file_that_is_deleted_at_either_end_is_told_of_and_never_taken_for_pruned(self):
        logs = self.corpus("startup-rotation")
        os.utime(logs / "binlog.000001", (0, 1000))
        self.push(logs)
        binvault("archive", "prune", self.url, "--keep-age", "5d", "--yes")
        head = self.verified()["head"]
        for name in "binlog.000003", "binlog.000002":
            self.objects.delete(f"logs/{name}")
            self.assertIn(name, self.read("extract", status=1).err)
            if name == "binlog.000002":
                self.assertEqual(self.purge(logs).out, "Removed binlog.000001\n")
            self.assertIn("with 1 closed file", self.push(logs).out)
            self.assertEqual((self.verified()["head"], self.read("verify").err), (head, ""))

    def purge(self, logs, *options):
        return binvault("purge", logs, "--keep-size", "1", "--archive", self.url, *options)

    def test_purge_spares_a_file_whose_copy_is_altered_or_has_no_manifest(self):
        source = self.source()
        source.add(30, text=os.urandom(1000))
        for _ in range(2):
            self.serve_to_exit(*self.pulling(source), "--once", "--archive", self.url)
        name = max(self.store.glob("binlog.0*"), key=lambda path: path.stat().st_size).name
        log, keys = self.objects.get(f"logs/{name}"), ["--keyring", self.keys]
        self.objects.put(f"logs/{name}", log[:15000] + bytes([log[15000] ^ 1]) + log[15001:])
        for options in [], keys:
            self.assertIn(f"{name} and the later files stay", self.purge(self.store, *options).err)
        self.objects.put(f"logs/{name}", log)
        self.objects.delete(f"manifests/{name}.manifest")
        self.assertIn(f"{name} and the later files stay", self.purge(self.store).err)
        self.push(self.store)
        self.assertIn(f"Removed {name}", self.purge(self.store, *keys).out)

    def test_a_damaged_backup_of_the_keys_is_passed_over_and_made_good(self):
        logs = self.corpus("basic")
        keys = self.keyring(logs / "keyring.json", name="all.db")
        self.push(logs, keyring=keys)
        self.objects.put("keys/000001.backup", b"spoilt")
        self.assertIn("keys/000001.backup: it is damaged", self.read("verify", status=1).err)
        self.assertIn("a new backup goes up", self.push(logs, keyring=keys).err)
        self.assertEqual(self.read("verify").err, "")

        # Now only the archive has the key that its headers name.
        binvault("key", "rotate", logs, "--keyring", keys)
        binvault("key", "prune", logs, "--keyring", keys, "--yes")
        self.push(logs, keyring=keys)
        self.objects.put("keys/000003.backup", self.objects.get("keys/000003.backup")[:-1])
        self.assertIn("keys/000003.backup: it is damaged", self.read("verify").err)
        self.objects.delete("manifests/binlog.000002.manifest")
        self.push(logs, keyring=keys)
        self.assertEqual(self.read("verify").err, "")

    def test_nothing_goes_up_unsealed_or_plain_unless_that_is_asked_for(self):
        logs = self.corpus("mixed")
        self.assertIn("--no-keys", self.push(logs, env={"BINVAULT_PASSPHRASE": ""}, status=3).err)
        self.assertIn("--allow-plain-logs", self.push(logs, status=1).err)
        self.assertEqual(self.objects.keys(), [])
        self.push(logs, "--allow-plain-logs", "--no-keys")
        self.assertEqual(self.objects.keys("keys"), [])
        self.assertIn("has no keys", self.read("verify", status=3).err)
        keys = ["--keyring", logs / "keyring.json"]
        self.assertIn("is plain", binvault("extract", self.url, *keys, status=1).err)
        whole = binvault("extract", logs, *keys).stdout
        self.assertEqual(binvault("extract", self.url, *keys, "--allow-unauthenticated").stdout, whole)
        self.push(logs, "--allow-plain-logs")
        self.assertEqual(self.read("extract", "--allow-unauthenticated").stdout, whole)

    def test_a_new_passphrase_begins_a_new_series_of_backups(self):
        logs, other = self.corpus("basic"), {"BINVAULT_PASSPHRASE": "another"}
        self.push(logs)
        self.assertRegex(self.push(logs, env=other).err, "another passphrase.*keep the old passphrase")
        self.assertEqual(self.objects.keys("keys"), ["keys/000001.backup", "keys/000002-new.backup"])
        self.assertEqual(self.read("verify", env=other).err, "")
        self.assertIn("under another passphrase", self.read("verify").err)

    def test_a_torn_tail_stays_at_home_and_the_recovered_file_replaces_its_pieces(self):
        logs = self.corpus("crashed")
        keys, last = ["--keyring", logs / "keyring.json"], max(logs.glob("binlog.0*"))
        os.truncate(last, last.stat().st_size - 10)
        self.push(logs)
        report = self.verified()
        self.assertEqual((report["files"][-1]["status"], report["files"][-1]["authenticated"]), ("in_use", True))
        self.assertEqual(report["gtid_executed"], binvault_json("verify", logs, *keys)["gtid_executed"])
        binvault("recover", logs, *keys)
        self.push(logs)
        self.assertEqual((self.objects.keys("tail"), self.objects.get(f"logs/{last.name}")), ([], last.read_bytes()))

    def test_a_file_that_has_lost_its_end_never_replaces_its_pieces(self):
        logs = self.corpus("startup-rotation")
        self.push(logs)
        closed = self.objects.get("logs/binlog.000002")
        for key in "logs/binlog.000002", "manifests/binlog.000002.manifest":
            self.objects.delete(key)
        piece = f"tail/binlog.000002/0001-{closed[512:520].hex()}/{0:014}-{len(closed) + 100:014}"
        self.objects.put(piece, closed + bytes(151))
        self.assertIn("binlog.000002 has lost its end", self.push(logs, status=1).err)
        self.assertEqual((self.objects.keys("tail"), self.objects.keys("logs/binlog.000002")), ([piece], []))

    def test_a_damaged_file_stays_out_and_the_later_ones_go_up(self):
        logs = self.corpus("startup-rotation")
        sound = (logs / "binlog.000002").read_bytes()
        (logs / "binlog.000002").write_bytes(sound[:-40] + bytes([sound[-40] ^ 1]) + sound[-39:])
        for _ in range(2):
            self.assertIn("binlog.000002 is damaged", self.push(logs, status=1).err)
        self.assertEqual(self.objects.keys("logs"), ["logs/binlog.000001", "logs/binlog.000003"])
        self.assertIn("binlog.000002", self.read("extract", status=1).err)
        (logs / "binlog.000002").write_bytes(sound)
        self.push(logs)
        self.read("verify")

    def test_a_killed_push_of_a_large_file_leaves_nothing_unfinished_after_the_next(self):
        source = self.source()
        source.add(30, text=os.urandom(1 << 20))
        self.serve_to_exit(*self.pulling(source), "--once")
        push = self.spawn(TOOL, "archive", "push", self.store, "--to", self.url, "--keyring", self.keys)
        name = max(self.store.glob("binlog.0*")).name
        while push.poll() is None and not self.objects.unfinished(f"logs/{name}") and not self.objects.keys("manifests"):
            time.sleep(0.002)
        push.kill()
        push.wait()
        self.push(self.store)
        self.assertEqual(self.objects.unfinished(f"logs/{name}"), [])
        self.assertEqual(self.objects.get(f"logs/{name}"), (self.store / name).read_bytes())
        self.assertEqual(self.objects.get(f"manifests/{name}.manifest"), (self.store / f"manifests/{name}.manifest").read_bytes())
        self.assertEqual(self.read("extract").stdout, binvault("extract", self.store, "--keyring", self.keys).stdout)

    def test_a_copy_or_another_history_is_refused_before_any_change(self):
        logs, other = self.corpus("startup-rotation"), self.corpus("basic")
        self.push(logs)
        stored, copy = self.content(), shutil.copytree(logs, self.dir / "copy")
        for directory in copy, other:
            self.assertIn(f"has another writer: {os.uname().nodename}:{logs}", self.push(directory, status=1).err)
        self.assertIn("does not continue", self.push(other, "--take-over", status=1).err)
        stale = shutil.copytree(logs, self.dir / "stale")
        (stale / "binlog.000003").unlink()
        (stale / "binlog.index").unlink()
        self.assertIn("ends before binlog.000003", self.push(stale, "--take-over", status=1).err)
        self.assertEqual(self.content(), stored)

        self.push(copy, "--take-over")
        self.assertIn(f":{copy}", self.push(logs, status=1).err)
        for file in copy.glob("binlog.*"):  # As after a reset.
            file.unlink()
        shutil.copytree(other, copy, dirs_exist_ok=True, ignore=shutil.ignore_patterns("auto.cnf"))
        stored = self.content()
        self.assertIn("does not continue", self.push(copy, status=1).err)
        self.assertEqual(self.content(), stored)

    def test_prune_takes_the_oldest_files_for_good_and_no_key(self):
        logs = self.corpus("startup-rotation")
        for name, days in ("binlog.000001", 9), ("binlog.000002", 1), ("binlog.000003", 9):
            os.utime(logs / name, (0, time.time() - days * 86400))
        self.push(logs)
        stored = self.content()
        preview = binvault("archive", "prune", self.url, "--keep-age", "5d").out
        self.assertEqual((re.findall(r"Would remove (\S+),", preview), self.content()), (["binlog.000001"], stored))
        binvault("archive", "prune", self.url, "--keep-age", "5d", "--yes")
        self.push(logs)
        gone = {key for key in set(stored) - set(self.objects.keys()) if not key.startswith("catalogue/")}
        self.assertEqual(gone, {"logs/binlog.000001", "manifests/binlog.000001.manifest"})
        binvault("archive", "prune", self.url, "--before", "2100-01-01", "--yes")
        self.assertEqual([file["name"] for file in self.verified()["files"]], ["binlog.000003"])
        self.assertEqual(self.objects.keys("keys"), ["keys/000001.backup"])
        self.assertEqual(binvault("purge", logs, "--keep-size", "1", "--archive", self.url).out.count("Removed"), 2)


class Serving(ArchiveCase):
    def test_the_file_in_use_goes_up_as_it_grows_and_readers_follow_it_through_rotations(self):
        source = self.source()
        server = self.archiving(source)
        self.commit(source, server, 2)
        reader = self.serve("--read-only", *self.listening(), store=self.url, keyring=self.url)
        replica = reader.client().dump(blocking=True)
        printed = self.dir / "printed"
        with printed.open("wb") as out:
            self.spawn(TOOL, "events", self.url, "--keyring", self.url, "--follow", stdout=out)
        self.commit(source, server)
        uploaded = self.status(server)["Archive_uploaded_bytes"]
        time.sleep(0.3)
        idle = self.status(server)
        self.assertEqual([idle[f"Archive_{name}"] for name in ("uploaded_bytes", "state", "lag_seconds")], [uploaded, "working", "0"])

        self.commit(source, server, 3, text=os.urandom(3 << 20))  # A file this large is uploaded in the background.
        for statement in "FLUSH LOGS", ROTATE, "FLUSH LOGS":
            server.sql(statement)
            gtids = self.commit(source, server)
        numbers = []
        while len(numbers) < 9:
            numbers += gtid_numbers([next(replica)])
        self.assertEqual(numbers, list(range(1, 10)))
        wait_until(lambda: f"{SOURCE_UUID}:9".encode() in printed.read_bytes(), "the follower has all")
        self.assertEqual(printed.read_bytes().count(f"{SOURCE_UUID}:3'".encode()), 1)
        reader.stop()
        server.stop()
        self.assertEqual((self.objects.keys("tail"), self.verified()["gtid_executed"]), ([], gtids))
        self.assertEqual(self.verified()["head"], binvault_json("verify", self.store, "--keyring", self.keys)["head"])
        self.assertNotIn(ROW, b"".join(self.content().values()))
        self.assertTrue(all(key["backed_up"] for key in binvault_json("key", "list", "--keyring", self.keys)["keys"]))

    def test_a_changed_or_missing_piece_is_damage(self):
        source = self.source()
        server = self.archiving(source)
        for _ in range(4):
            self.commit(source, server)
        server.kill()
        first, *_, middle, last = self.objects.keys("tail/" + server_file(self.store))
        sound = self.objects.get(middle)
        for content in sound[:60] + bytes([sound[60] ^ 1]) + sound[61:], self.objects.get(last), sound[:-1]:
            self.objects.put(middle, content)
            self.assertIn("is not authentic", self.read("verify", status=1).err)
        self.objects.put(middle, sound[:15] + b"\2" + sound[16:])
        self.assertIn("newer binvault", self.read("verify", status=1).err)
        self.objects.delete(middle)
        for command in ["verify"], ["extract"], ["archive", "pull", "-o", self.dir / "pulled"]:
            self.assertIn("is not in the archive", self.read(*command, status=1).err)
        self.objects.delete(first)
        self.assertIn("its first piece", self.read("extract", status=1).err)
        self.push(self.store)
        self.assertEqual(self.verified()["gtid_executed"], f"{SOURCE_UUID}:1-4")

    def test_a_new_host_takes_over_after_a_pull_and_the_old_one_is_refused(self):
        source, cut_off = self.source(), self.source()
        old = self.archiving(cut_off)
        self.commit(cut_off, old, 3)
        source.transactions = dict(cut_off.transactions)
        new = {"store": self.dir / "new", "keyring": self.dir / "new.db"}
        binvault("keyring", "restore", self.url, "--keyring", new["keyring"])
        archive = ["--archive", self.url, *self.pulling(source)]
        self.assertIn("archive pull", self.serve_to_exit(*archive, status=1, **new))
        self.assertFalse(new["store"].exists())
        binvault("archive", "pull", self.url, "-o", new["store"], "--keyring", new["keyring"])
        gtids = self.commit(source, self.archiving(source, **new), 2)
        self.wait_for_closed(server_file(self.store))

        stored = self.content()
        old.wait_for_gtids(cut_off.add(4))
        old.wait_for("another writer has taken over")
        self.assertEqual(self.status(old)["Archive_state"], "refused")
        old.stop()
        self.assertIn("has another writer", self.serve_to_exit(*archive, status=1))
        self.serve_to_exit(*archive, "--supervised", status=4)
        self.assertEqual((self.content(), self.verified()["gtid_executed"]), (stored, gtids))
        self.assertIn("has logs of its own", self.read("archive", "pull", "-o", self.store, status=1).err)

    def test_retention_on_a_new_host_passes_a_file_that_the_lost_one_had_sent_only_in_pieces(self):
        source, pulled = self.source(), self.dir / "pulled"
        server = self.archiving(source)
        self.commit(source, server, 2)
        name, pieces = server_file(self.store), {key: self.objects.get(key) for key in self.objects.keys("tail")}
        server.sql("FLUSH LOGS")
        self.commit(source, server)
        self.wait_for_closed(name)
        server.kill()
        for key in f"logs/{name}", f"manifests/{name}.manifest", *self.objects.keys("catalogue"):
            self.objects.delete(key)
        for key, piece in pieces.items():
            self.objects.put(key, piece)
        self.read("archive", "pull", "-o", pulled)
        copy = shutil.copytree(pulled, self.dir / "copy")
        self.assertIn(f"Removed {name}", binvault("purge", copy, "--keep-size", "1", "--archive", self.url, "--keyring", self.keys).out)
        server = self.archiving(source, "--keep-size", "1", store=pulled)
        self.commit(source, server)
        server.wait_until(lambda: len(server.files()) == 1, "retention has caught up")
        gtids = self.commit(source, server)
        self.assertEqual((self.status(server)["Archive_last_error"], self.verified()["gtid_executed"]), ("", gtids))

    def test_a_pull_can_be_run_again_to_bring_its_directory_up_to_date(self):
        source, pulled = self.source(), self.dir / "pulled"
        server = self.archiving(source)
        self.commit(source, server, 2)
        self.assertIn("nothing was authenticated", binvault("archive", "pull", self.url, "-o", pulled).err)
        server.sql("FLUSH LOGS")
        self.commit(source, server, 2)
        server.stop()
        self.assertEqual(self.read("archive", "pull", "-o", pulled).err, "")
        ours = lambda path: {name: data for name, data in snapshot(path).items() if name.name.startswith("binlog")}
        self.assertEqual(ours(pulled), ours(self.store))

    def test_an_outage_holds_up_nothing_and_retention_waits_for_the_archive(self):
        source = self.source()
        server = self.archiving(source, "--keep-size", "1")
        self.commit(source, server)
        server.wait_until(lambda: len(server.files()) == 1, "retention has caught up")
        self.objects.fail()
        server.wait_for_gtids(source.add(2))
        kept = server.files()[-1]
        server.sql("FLUSH LOGS")
        server.wait_for(f"retention spares {kept}")
        admin = server.client("admin")
        admin.query(f"PURGE BINARY LOGS TO '{server.files()[-1]}'")
        self.assertIn("not archived yet", admin.query("SHOW WARNINGS")[0]["Message"])
        server.wait_until(lambda: int(self.status(server)["Archive_lag_seconds"]) >= 2, "the lag shows")
        self.assertIn(kept, server.files())
        self.objects.mend()
        server.wait_until(lambda: kept not in server.files(), "retention goes on")
        self.assertLessEqual(server.log.count("archiving has failed"), 1)

        self.objects.fail()
        gtids = source.add()
        server.wait_for_gtids(gtids)
        server.stop()
        self.assertIn("the archive lacks some transactions", server.log)
        self.objects.mend()
        self.assertIn("not archived yet", self.purge_after_a_restart().err)
        self.serve_to_exit(*self.pulling(source), "--archive", self.url, "--once")
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def test_a_running_writer_begins_no_second_archive_where_its_own_has_vanished(self):
        source = self.source()
        server = self.archiving(source)
        self.commit(source, server)
        server.sql("FLUSH LOGS")
        self.commit(source, server)
        self.wait_for_closed(server.files()[-2])
        stored, files = self.content(), server.files()
        for key in stored:
            self.objects.delete(key)
        gtids = source.add()
        server.wait_for("is gone")
        time.sleep(1.5)  # The server has tried again by then.
        server.sql(f"PURGE BINARY LOGS TO '{files[-1]}'")
        self.assertEqual((self.status(server)["Archive_state"], self.objects.keys(), server.files()), ("failing", [], files))
        for key in sorted(stored, key=lambda key: key.startswith("meta/")):
            self.objects.put(key, stored[key])
        self.wait_for_archive(server)
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def purge_after_a_restart(self):
        self.serve(*self.listening()).stop()
        return binvault("purge", self.store, "--keep-size", "1", "--archive", self.url, "--keyring", self.keys)

    def test_push_follows_another_writer_and_lets_no_second_push_in(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening(), "--log", "relay")
        options = ["--keyring", self.keys, "--follow", "--archive-interval", "50ms"]
        push = Server(self, [TOOL, "archive", "push", self.store, "--to", self.url, *options])
        server.wait_for_gtids(source.add(2))
        wait_until(lambda: self.objects.keys("tail"), "it has begun")
        self.assertIn("pushing", self.push(self.store, status=1).err)
        server.kill()
        server = self.serve(*self.pulling(source), *self.listening(), "--log", "relay")
        gtids = source.add(2)
        server.wait_for_gtids(gtids)
        push.stop()
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def test_a_mirror_goes_on_under_a_new_password_after_a_restart(self):
        source = self.source()
        origin = self.serve(*self.pulling(source), *self.listening(), store=self.dir / "origin")
        for stop in Server.kill, Server.stop, Server.kill:
            mirror = self.archiving(origin, "--log", "mirror")
            origin.wait_for_gtids(source.add(2))
            gtids = self.commit(source, mirror)
            stop(mirror)
            self.assertEqual(self.verified()["gtid_executed"], gtids)
        name = server_file(self.store)
        self.serve_to_exit(*self.pulling(origin), "--log", "mirror", "--once", "--archive", self.url)
        self.assertEqual(len({key.split("/")[2] for key in self.objects.keys(f"tail/{name}")}), 1)
        pulled = self.dir / "pulled"
        self.read("archive", "pull", "-o", pulled)
        mirror = self.archiving(origin, "--log", "mirror", store=pulled)
        origin.sql("FLUSH LOGS")
        self.commit(source, mirror)
        self.wait_for_closed(name)
        plain = binvault("decrypt", self.dir / "origin" / name, "--keyring", self.keys).stdout
        self.assertEqual(binvault("decrypt", f"{self.url}/{name}", "--keyring", self.url).stdout, plain)


class Proving(ArchiveCase):
    """Nothing goes without a proven copy, and no writer reports what readers cannot see."""

    def flip(self, key, at):
        sound = self.objects.get(key)
        self.objects.put(key, sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1:])

    def once(self, source, *options, **more):
        return self.serve_to_exit(*self.pulling(source), "--once", "--archive", self.url, *options, **more)

    def test_retention_repairs_each_kind_of_bad_copy_before_it_removes_the_file(self):
        source = self.source()
        for _ in range(6):
            gtids = source.add(3, text=os.urandom(10000))
            self.once(source)
        names = [path.name for path in sorted(self.store.glob("binlog.0*")) if path.stat().st_size > 20000]
        self.flip(f"logs/{names[0]}", 15000)
        self.flip(f"logs/{names[1]}", 90)  # In the header.
        self.flip(f"manifests/{names[2]}.manifest", 100)
        self.objects.put(f"logs/{names[3]}", self.objects.get(f"logs/{names[3]}")[:9000])
        self.flip(f"logs/{names[4]}", 520)
        server = self.archiving(source, "--keep-size", "1")
        server.wait_until(lambda: len(server.files()) == 1, "retention has caught up")
        server.stop()
        self.assertEqual([name for name in names[:5] if f"repaired the archive's {name}" not in server.log], [])
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def test_retention_repairs_a_copy_whose_header_has_an_unknown_version(self):
        source = self.source()
        for _ in range(2):
            gtids = source.add()
            self.once(source)
        self.flip("logs/binlog.000002", 4)
        self.assertIn("repaired the archive's binlog.000002", self.once(source, "--keep-size", "1"))
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def test_purge_without_a_keyring_takes_no_longer_object_for_a_copy(self):
        source = self.source()
        source.add()
        self.once(source)
        self.objects.put("logs/binlog.000001", self.objects.get("logs/binlog.000001") + b"more")
        purged = binvault("purge", self.store, "--keep-size", "1", "--archive", self.url)
        self.assertEqual((purged.out, "the copy is longer" in purged.err), ("Nothing to remove.\n", True))

    def test_a_damaged_claim_stops_no_reader_and_can_be_taken_over(self):
        logs, pulled = self.corpus("basic"), self.dir / "pulled"
        self.push(logs)
        whole = self.read("extract").stdout
        self.flip("meta/writer/000001", 3)
        extracted = self.read("extract")
        self.assertEqual((extracted.stdout, "meta/writer/000001" in extracted.err), (whole, True))
        self.assertIn("--take-over", self.push(logs, status=1).err)
        self.push(logs, "--take-over")
        self.push(logs)
        self.flip("meta/writer/000002", 3)
        self.read("archive", "pull", "-o", pulled)
        self.push(pulled, keyring=logs / "keyring.json")
        self.assertIn("meta/writer/000003", self.objects.keys("meta"))

    def test_a_pull_brings_the_closed_files_though_the_first_piece_is_damaged(self):
        source, pulled = self.source(), self.dir / "pulled"
        server = self.archiving(source)
        self.commit(source, server)
        server.kill()
        self.flip(self.objects.keys("tail")[0], 0)
        self.assertIn("is damaged", self.read("archive", "pull", "-o", pulled, status=1).err)
        self.assertEqual((pulled / "binlog.000001").read_bytes(), self.objects.get("logs/binlog.000001"))

    def test_a_writer_names_a_lost_file_that_it_cannot_send_again(self):
        source = self.source()
        for _ in range(2):
            source.add()
            self.once(source, "--keep-size", "1")
        self.objects.delete("logs/binlog.000002")
        self.assertIn("has lost 1 file that its catalogue names, from binlog.000002", self.push(self.store).err)

    def test_a_copy_whose_key_is_gone_is_no_copy_until_it_is_repaired(self):
        source, keys = self.source(), ["--keyring", self.keys]
        for _ in range(2):
            gtids = source.add()
            self.once(source, "--no-keys")
        binvault("key", "rotate", self.store, *keys)
        binvault("key", "prune", self.store, *keys, "--yes")
        for options in [], keys:
            purged = binvault("purge", self.store, "--keep-size", "1", "--archive", self.url, *options)
            self.assertEqual((purged.out, "is not proven" in purged.err), ("Nothing to remove.\n", True))

    def test_purge_finds_a_pruned_key_in_the_archive(self):
        logs = self.corpus("startup-rotation")
        keys = ["--keyring", self.keyring(logs / "keyring.json", name="all.db")]
        self.push(logs, keyring=keys[1])
        binvault("key", "rotate", logs, *keys)
        binvault("key", "prune", logs, *keys, "--yes")
        purge = ["purge", logs, "--keep-size", "1", "--archive", self.url, *keys]
        self.assertIn("Nothing to remove", binvault(*purge, env={"BINVAULT_PASSPHRASE": ""}).out)
        self.assertIn("Removed binlog.000002", binvault(*purge, "--backup-passphrase-file", self.secret_file("phrase", "open sesame")).out)

    def test_a_damaged_piece_is_repaired_by_the_next_push(self):
        source = self.source()
        server = self.archiving(source)
        for _ in range(3):
            gtids = self.commit(source, server)
        server.kill()
        self.flip(self.objects.keys("tail")[-1], 60)
        self.assertIn("are repaired", self.push(self.store).err)
        self.assertEqual((self.verified()["gtid_executed"], len(self.objects.keys("tail"))), (gtids, 1))

    def test_logs_that_are_put_back_after_a_prune_are_read_again(self):
        logs = self.corpus("startup-rotation")
        self.push(logs)
        stored, whole = self.content(), self.read("extract").stdout
        binvault("archive", "prune", self.url, "--before", "2100-01-01", "--yes")
        for key, content in stored.items():
            self.objects.put(key, content)
        binvault("archive", "prune", self.url, "--before", "1971-01-01", "--yes")
        self.assertEqual(self.read("extract").stdout, whole)

    def test_a_host_that_is_lost_inside_a_large_transaction_leaves_a_whole_archive(self):
        source, pulled = self.source(), self.dir / "pulled"
        server = self.archiving(source)
        self.commit(source, server)
        self.commit(source, server, text=os.urandom(5 << 20))
        server.kill()
        self.objects.delete(self.objects.keys("tail")[-1])
        self.read("archive", "pull", "-o", pulled)
        gtids = source.add()
        self.once(source, store=pulled)
        self.assertEqual((self.verified()["gtid_executed"], self.objects.keys("tail")), (gtids, []))

    def test_a_piece_that_the_old_writer_sends_after_a_takeover_hides_nothing(self):
        source, pulled = self.source(), self.dir / "pulled"
        server = self.archiving(source)
        self.commit(source, server)
        self.commit(source, server)
        server.kill()
        late = self.objects.keys("tail")[-1]
        piece = self.objects.get(late)
        self.objects.delete(late)
        self.read("archive", "pull", "-o", pulled)
        self.push(pulled)
        self.objects.put(late, piece)
        gtids = source.add()
        self.once(source, store=pulled)
        self.assertEqual((self.verified()["gtid_executed"], self.objects.get(late)), (gtids, piece))

    def test_a_writer_whose_file_a_clone_has_closed_reports_no_progress(self):
        source = self.source()
        server = self.archiving(source)
        self.commit(source, server)
        clone, name = shutil.copytree(self.store, self.dir / "clone"), server_file(self.store)
        binvault("recover", clone, "--keyring", self.keys)
        for key in f"manifests/{name}.manifest", f"logs/{name}":
            self.objects.put(key, (clone / key.removeprefix("logs/")).read_bytes())
        before = self.status(server)["Archive_position"]
        server.wait_for_gtids(source.add())
        server.wait_for("the archive has a shorter")
        status = self.status(server)
        self.assertEqual((status["Archive_position"], status["Archive_lag_seconds"] == "0"), (before, False))
        server.sql("FLUSH LOGS")
        gtids = self.commit(source, server)
        self.assertEqual(self.verified()["gtid_executed"], gtids)

    def test_an_append_only_writer_removes_nothing_and_a_prune_tidies_up(self):
        source = self.source()
        server = self.archiving(source, "--append-only")
        self.commit(source, server)
        stored = self.content()
        server.sql("FLUSH LOGS")
        gtids = self.commit(source, server)
        server.stop()
        self.assertLessEqual(stored.items(), self.content().items())
        self.read("archive", "prune", "--before", "1971-01-01", "--yes")
        self.assertEqual((self.objects.keys("tail"), self.verified()["gtid_executed"]), ([], gtids))


def server_file(directory):
    return (directory / "binlog.index").read_text().split()[-1].removeprefix("./")
