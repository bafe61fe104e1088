"""Archives in a directory."""

import os
import shutil
import time

import archive_suite
from harness import ENVIRONMENT, ROOT, TOOL, binvault, binvault_json, run, snapshot, wait_until
from logs import PlainLog
from serving import Server, ServerCase
from stores import DirectoryStore


class Pushing(archive_suite.Pushing, ServerCase):
    Store = DirectoryStore


class Serving(archive_suite.Serving, ServerCase):
    Store = DirectoryStore


class Proving(archive_suite.Proving, ServerCase):
    Store = DirectoryStore


class Slips(archive_suite.ArchiveCase, ServerCase):
    Store = DirectoryStore

    def test_a_url_that_is_wrong_is_named_as_such(self):
        logs = self.corpus("basic")
        keys, before = ["--keyring", logs / "keyring.json"], snapshot(logs)
        for url, said in [("backups", "must be s3://"), ("file://backups", "absolute path"), ("gs://a/b", "neither"),
                          ("s3://key:hush@bucket/a", "bucket's name"), ("s3://bucket/a/../b", "`..`"),
                          ("s3://bucket/a", "a region or an endpoint")]:
            complaint = binvault("archive", "push", logs, "--to", url, *keys, status=2).err
            self.assertIn(said, complaint)
            self.assertNotIn("hush", complaint)
        self.assertIn("there is no archive", binvault("verify", self.url, status=1).err)
        self.assertIn("without file://", binvault("verify", logs.as_uri(), status=1).err)
        self.assertIn("is no archive", binvault("archive", "push", logs, "--to", logs.as_uri(), *keys, status=1).err)
        self.assertIn("does not exist", self.push(self.dir / "nowhere", "--follow", status=1).err)
        self.assertIn("key", self.push(logs, keyring=self.keys, status=3).err)
        self.assertEqual((snapshot(logs), self.objects.keys()), (before, []))

    def test_the_parent_of_a_directory_named_logs_is_no_archive(self):
        host, other = self.dir / "host", self.corpus("basic")
        logs = shutil.copytree(self.corpus("startup-rotation"), host / "logs")
        before, self.url = snapshot(host), host.as_uri()
        for options in [], ["--take-over"]:
            self.assertIn("is no archive", self.push(logs, *options, status=1).err)
        self.assertIn("is no archive", self.push(shutil.copytree(logs, self.dir / "copy"), status=1).err)
        self.assertIn("is no archive", binvault("archive", "prune", self.url, "--before", "2100-01-01", "--yes", status=1).err)
        for directory in logs, self.dir / "copy", other:
            self.assertIn("is no archive", binvault("purge", directory, "--keep-size", "1", "--archive", self.url, status=1).err)
        self.assertIn("is no archive", self.serve_to_exit(*self.listening(), "--archive", self.url, store=host / "new", status=1))
        self.assertEqual(snapshot(host), before)

    def test_an_archive_that_has_lost_its_claim_is_read_and_can_be_taken_over(self):
        logs = self.corpus("basic")
        self.push(logs)
        self.objects.delete("meta/writer/000001")
        self.read("verify")
        self.assertIn("--take-over", self.push(logs, status=1).err)
        self.push(logs, "--take-over")
        self.push(logs)

    def test_a_push_that_follows_has_not_caught_up_with_a_directory_that_is_gone(self):
        logs = self.corpus("crashed")
        keys = self.keyring(logs / "keyring.json", name="all.db")
        push = Server(self, [TOOL, "archive", "push", logs, "--to", self.url, "--keyring", keys, "--follow"])
        wait_until(lambda: self.objects.keys("tail"), "it has begun")
        logs.rename(self.dir / "unmounted")
        push.wait_for("archiving has failed")
        time.sleep(1.5)  # The server has tried again by then.
        push.process.terminate()
        push.expect_exit(1)
        self.assertNotIn("caught up", push.log)
    def test_a_url_is_not_looked_for_in_the_working_directory(self):
        """The service's user cannot search /root, where an administrator runs its commands."""
        self.push(self.corpus("basic"))
        (self.dir / "closed").mkdir()
        bound = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
        self.addCleanup((self.dir / "closed").chmod, 0o700)
        for command in (["keyring", "restore"], ["keyring", "check"], ["keyring", "import"], ["key", "list"], ["ls"],
                        ["verify"], ["events"], ["transactions"], ["extract", "-o", os.devnull], ["decrypt", "-o", self.dir / "plain"],
                        ["encrypt", "-o", self.dir / "copy"], ["archive", "pull", "-o", self.dir / "pulled"]):
            with self.subTest(command):
                (self.dir / "closed").chmod(0o700)
                run(*bound, "sh", "-c", 'chmod 0 . && ! cd ./ 2>&- && exec "$@"', "sh", TOOL, *command, self.url,
                    "--keyring", self.dir / "new.db", cwd=self.dir / "closed")

    def test_no_other_command_changes_an_archive(self):
        logs = self.corpus("basic")
        self.push(logs)
        stored, keys = self.content(), ["--keyring", self.keyring(logs / "keyring.json", name="all.db")]
        for command in ["recover"], ["purge", "--keep-size", "1"], ["key", "rotate"], ["encrypt", logs, "-o"]:
            self.assertIn("can only be read", binvault(*command, self.url, *keys, status=1, cwd=self.dir).err)
        self.assertIn("--read-only", self.serve_to_exit(*self.listening(), store=self.url, status=2))
        self.assertEqual(self.content(), stored)

    def test_key_prune_keeps_the_keys_of_an_archive_that_it_is_shown(self):
        logs = self.corpus("basic")
        keys = ["--keyring", self.keyring(logs / "keyring.json", name="all.db")]
        self.push(logs)
        binvault("key", "rotate", logs, *keys)
        self.assertIn("Would remove", binvault("key", "prune", logs, *keys).out)
        self.assertIn("No key to remove", binvault("key", "prune", logs, self.url, *keys).out)
        binvault("key", "prune", logs, *keys, "--yes")
        self.push(logs, keyring=keys[1])
        self.read("verify")

    def test_key_prune_heeds_the_archive_of_the_config_file(self):
        logs = self.corpus("basic")
        keyring = self.keyring(logs / "keyring.json", name="all.db")
        config = ["--config", self.secret_file("binvault.conf", f"keyring = {keyring}\narchive = {self.url}\n")]
        self.push(logs)
        binvault("key", "rotate", logs, *config)
        for named_too in [], [self.url]:
            pruned = binvault("key", "prune", logs, *named_too, *config, "--yes")
            self.assertEqual((pruned.out, pruned.err.count(self.url)), ("No key to remove.\n", 1))
        binvault("verify", self.url, *config)

    def test_purge_heeds_the_archive_of_the_config_file(self):
        logs = self.corpus("basic")
        config = ["--config", self.secret_file("binvault.conf", f"keyring = {logs}/keyring.json\narchive = {self.url}\n")]
        before, purge = snapshot(logs), ["purge", logs, "--before", "2100-01-01", "--force", *config]
        self.assertIn("no archive", binvault(*purge, status=1).err)
        self.assertEqual(snapshot(logs), before)
        self.push(logs)
        self.assertIn("Removed binlog.000001", binvault(*purge).out)

    def test_files_keep_their_order_when_the_base_name_changes(self):
        plain, names = self.dir / "plain", ["zebra.000007", "aardvark.000001", "zebra.000008"]
        for number, name in enumerate(names, 1):
            PlainLog(number).statement(b"DO %d" % number).event(3, b"").save(plain / name)
            (plain / "zebra.index").write_text("".join(f"./{name}\n" for name in names[:number]))
            self.push(plain / "zebra.index", "--allow-plain-logs")
        self.assertEqual([file["name"] for file in binvault_json("verify", self.url, "--allow-unauthenticated")["files"]], names)

    def test_the_first_format_still_opens_and_a_later_one_is_refused(self):
        sample = ROOT / "tests/data/formats/v1"
        shutil.copytree(sample / "archive", self.objects.root)
        ENVIRONMENT["BINVAULT_PASSPHRASE"] = "sample"
        report = self.verified()
        self.assertEqual([(file["status"], file["authenticated"]) for file in report["files"]], [("ok", True), ("in_use", True)])
        pulled = self.dir / "pulled"
        self.read("archive", "pull", "-o", pulled)
        note = (sample / "binvault.pulled").read_text()
        (pulled / "binvault.pulled").write_text(note.replace("pulled 1", "pulled 2"))
        self.assertIn("newer binvault", self.push(pulled, keyring=self.url, status=1).err)
        (pulled / "binvault.pulled").write_text(note)
        self.push(pulled, keyring=self.url)
        self.objects.put("meta/writer/000003", b"binvault archive 2\n")
        self.assertIn("newer binvault", self.read("verify", status=1).err)
