"""Every log that MySQL wrote for the corpus, against what MySQL said about it."""

import hashlib
import sys

from harness import CORPUS, SCRIPTS, Case, binvault, binvault_json, run, snapshot
from logs import events, expected


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def pick(files, *fields):
    return [[file[field] for field in fields] for file in files]


class Corpus(Case):
    def for_each_case(self, check):
        names = sorted(path.parent.name for path in CORPUS.glob("*/expected.json"))
        self.assertGreaterEqual(len(names), 9)
        for name in names:
            with self.subTest(name):
                case = self.corpus(name)
                before = snapshot(case)
                check(case, ["--keyring", case / "keyring.json"], expected(case))
                self.assertEqual(snapshot(case), before, "reading changed the directory")

    def test_ls_needs_no_keyring(self):
        def check(case, _, wanted):
            fields = "name", "size", "plain_size", "encrypted", "key_id"
            self.assertEqual(pick(binvault_json("ls", case)["files"], *fields), pick(wanted["files"], *fields))

        self.for_each_case(check)

    def test_verify_counts_events_and_gtids_as_mysql_does(self):
        def check(case, keys, wanted):
            report = binvault_json("verify", case, *keys)
            self.assertEqual((report["ok"], report["gtid_executed"]), (True, wanted["gtid_executed"]))
            self.assertEqual(
                pick(report["files"], "name", "events", "status"),
                [[file["name"], file["events"], "in_use" if file["in_use"] else "ok"] for file in wanted["files"]],
            )

        self.for_each_case(check)

    def test_decrypt_gives_the_plain_bytes_to_stdout_and_to_a_directory(self):
        def check(case, keys, wanted):
            plain = self.dir / f"{case.name}-plain"
            binvault("decrypt", case, "-o", plain, *keys)
            for name, digest in pick(wanted["files"], "name", "plain_sha256"):
                self.assertEqual(sha256(binvault("decrypt", case / name, *keys).stdout), digest)
                self.assertEqual(sha256((plain / name).read_bytes()), digest)
                self.assertEqual((plain / name).stat().st_mode & 0o777, 0o600)
            self.assertEqual(binvault_json("verify", plain)["gtid_executed"], wanted["gtid_executed"])

        self.for_each_case(check)

    def test_an_independent_decryptor_reads_what_encrypt_writes(self):
        def check(case, _, wanted):
            vault, exported = self.dir / f"{case.name}-vault", self.dir / f"{case.name}.json"
            keys = ["--keyring", self.keyring(name=f"{case.name}.db")]
            binvault("encrypt", case, "-o", vault, "--source-keyring", case / "keyring.json", *keys)
            binvault("keyring", "export", "-o", exported, *keys)
            for name, digest in pick(wanted["files"], "name", "plain_sha256"):
                self.assertEqual((vault / name).read_bytes()[:4], b"\xfdbin")
                self.assertNotIn(b"CANARY", (vault / name).read_bytes())
                self.assertEqual(
                    sha256(run(sys.executable, SCRIPTS / "reference-decrypt", exported, vault / name).stdout), digest
                )

        self.for_each_case(check)

    def test_events_covers_every_byte_of_every_file(self):
        def check(case, keys, wanted):
            stored = [event for event in events(case, *keys) if not event["compressed"]]
            for name, count, size in pick(wanted["files"], "name", "events", "plain_size"):
                own = [event for event in stored if event["file"] == name]
                self.assertEqual(len(own), count)
                self.assertEqual(
                    [event["position"] for event in own] + [size], [4] + [event["end_position"] for event in own]
                )

        self.for_each_case(check)

    def test_extract_joins_a_set_into_one_sound_log(self):
        def check(case, keys, wanted):
            joined = self.dir / f"{case.name}.binlog"
            summary = binvault("extract", case, "-o", joined, *keys).err
            self.assertIn(wanted["gtid_executed"], summary)
            self.assertEqual(binvault_json("verify", joined)["gtid_executed"], wanted["gtid_executed"])
            rows = lambda *source: pick([event for event in events(*source) if event["table"]], "gtid", "type", "info")
            self.assertTrue(rows(joined))
            self.assertEqual(rows(joined), rows(case, *keys))

        self.for_each_case(check)
