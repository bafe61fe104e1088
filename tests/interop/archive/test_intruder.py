"""The manual's two policies, as real users of a MinIO bucket with Object Lock, and reading that bucket as it was."""

import re
import time
from datetime import datetime, timezone
from unittest import mock

import archive_suite
from harness import ENVIRONMENT, ROOT, binvault, snapshot, wait_until
from serving import Server, ServerCase
from stores import MinioStore, Proxy

WRITER, PRUNER = ("writer", "writer-secret"), ("pruner", "pruner-secret")


def now():
    time.sleep(0.01)
    moment = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
    time.sleep(0.01)
    return moment


class LockedBucket(archive_suite.ArchiveCase, ServerCase):
    @staticmethod
    def Store(case):
        store = MinioStore(case, "db1")
        store.use_locked_bucket("backups")
        return store

    def setUp(self):
        super().setUp()
        writer, pruner = re.findall(r"```json\n(.*?)```", (ROOT / "docs/archive.md").read_text(), re.S)
        self.writer, self.pruner = self.objects.add_user("writer", writer), self.objects.add_user("pruner", pruner)

    def versions(self, name="Key"):
        return self.objects.fields(f"Version/{{*}}{name}", "GET", "/backups/", versions="")

    def write_history(self, env):
        """Closed files and one in pieces, by a server that is then killed."""
        source = self.source()
        with mock.patch.dict(ENVIRONMENT, env):
            server = self.archiving(source, "--append-only")
        for closes in True, True, False:
            self.commit(source, server, 2)
            self.commit(source, server)
            if closes:
                server.sql("FLUSH BINARY LOGS", user="admin")
        self.names = server.files()
        wait_until(lambda: len(self.objects.keys("logs")) == len(self.names) - 1, "the closed files are there")
        self.assertEqual(self.status(server)["Archive_last_error"], "")
        server.kill()

    def test_the_writer_only_adds_and_the_pruner_tidies_up(self):
        proxy = Proxy(self, self.objects)
        self.write_history(self.writer | proxy.env)
        self.push(self.store, "--append-only", env=self.writer | proxy.env)
        self.assertEqual([line for line in proxy.requests() if line.endswith(" 403") or "?delete" in line], [])
        self.assertEqual(sorted(self.versions()), sorted(set(self.versions())))
        events, before = self.read("events", env=self.writer).out, now()

        prune = "archive", "prune", self.url, "--yes", "--before"
        self.assertIn("access is denied", binvault(*prune, "2000-01-01", env=self.writer, status=1).err)
        binvault(*prune, "2000-01-01", env=self.pruner)
        self.assertEqual({key.split("/")[1] for key in self.objects.keys("tail")}, {self.names[-1]})
        self.assertEqual(self.read("events", env=self.pruner).out, events)
        binvault(*prune, "2100-01-01", env=self.pruner)
        self.assertEqual(self.objects.keys("logs"), [])
        self.assertEqual(self.read("events", "--as-of", before, env=self.pruner).out, events)

    def test_nothing_that_an_intruder_does_shows_as_of_an_earlier_time(self):
        self.write_history(self.writer)
        commands = ["events"], ["extract"], ["transactions"], ["ls", "--json"], ["verify"]
        expected = [self.read(*command).stdout for command in commands]
        self.read("archive", "pull", "-o", self.dir / "expected")
        logs = lambda name: {path: content for path, content in snapshot(self.dir / name).items() if path.name.startswith("binlog.")}
        as_of = "--as-of", now()

        def check(name):
            self.assertNotEqual(self.read("verify", status=None).returncode, 0)
            self.assertEqual([self.read(*command, *as_of, env=self.pruner).stdout for command in commands], expected)
            keys = "--keyring", self.dir / f"{name}.db"
            binvault("keyring", "restore", self.url, *keys, *as_of, env=self.pruner)
            binvault("archive", "pull", self.url, "-o", self.dir / name, *keys, *as_of, env=self.pruner)
            self.assertEqual(logs(name), logs("expected"))

        key, version = self.versions()[0].removeprefix("db1/"), self.versions("VersionId")[0]
        for user, query in (WRITER, {}), (WRITER, {"versionId": version}), (PRUNER, {"versionId": version}):
            self.assertRaisesRegex(AssertionError, "AccessDenied", self.objects.delete, key, user=user, **query)
        self.assertRaisesRegex(AssertionError, "WORM", self.objects.delete, key, versionId=version)
        for key in self.objects.keys():
            self.objects.put(key, b"overwritten", user=WRITER)
            # A later claim, backup of the keys, log and so on.
            self.objects.put(re.sub(r"\d(\D*)$", r"9\1", key), b"false", user=WRITER)
        check("after-overwrites")
        for key in self.objects.keys():
            self.objects.delete(key)
        self.assertEqual(self.objects.keys(), [])
        check("after-deletes")

        served = Server(self, self.command("--read-only", *self.listening(), *as_of, store=self.url, keyring=self.url))
        self.assertEqual(served.files(), self.names)
        self.assertIn("no archive", binvault("ls", self.url, "--as-of", "2001-01-01", status=1).err)


class WithoutVersions(archive_suite.ArchiveCase, ServerCase):
    Store = MinioStore

    def test_as_of_is_refused_with_the_cause(self):
        logs, as_of = self.corpus("basic"), ("--as-of", "1 second ago")
        self.push(logs)
        self.assertIn("keeps no versions", self.read("events", *as_of, status=1).err)
        self.assertIn("keeps no versions", binvault("ls", self.dir.as_uri(), *as_of, status=2).err)
        self.assertIn("names none", binvault("ls", logs, *as_of, status=2).err)
