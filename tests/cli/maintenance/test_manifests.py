"""Manifests, as the commands make and demand them."""

import os
import re
import shutil

import manifest_checker
import wire
from harness import binvault, binvault_json, snapshot
from logs import expected, flip, large_log
from serving import ServerCase


class Manifests(ServerCase):
    def verify(self, *options, store=None, **more):
        return binvault_json("verify", store or self.store, "--keyring", self.keys, *options, **more)

    def exported(self):
        binvault("keyring", "export", "--keyring", self.keys, "-o", self.dir / "keys.json", "--force")
        return self.dir / "keys.json"

    def test_build_adds_only_manifests_which_an_independent_checker_accepts(self):
        case = self.corpus("event-kinds")
        keys = ["--keyring", case / "keyring.json"]
        before, listing = snapshot(case), binvault_json("ls", case, *keys)
        self.assertIn("authenticated: 0 of 3 files", binvault("verify", case, *keys).out)
        self.assertIn("no manifest", binvault("verify", case, *keys, "--require-manifests", status=1).err)
        self.assertIn("Made 3 manifests", binvault("manifest", "build", case, *keys).out)
        after = snapshot(case)
        self.assertEqual({name: after[name] for name in before}, before)
        self.assertIn("Made 0 manifests", binvault("manifest", "build", case, *keys).out)
        self.assertEqual(snapshot(case), after)
        self.assertEqual(binvault_json("ls", case, *keys, "--require-manifests"), listing)

        files = [case / file["name"] for file in expected(case)["files"]]
        head, index_blocks = manifest_checker.check(files, case / "keyring.json")
        self.assertTrue(index_blocks)
        shown = binvault("verify", case, *keys, "--require-manifests", "--expect-head", head.upper()).out
        self.assertRegex(shown, f"authenticated: 3 of 3 files.*3 manifests were made after the fact\nhead: {head}\n")
        uuid = bytes.fromhex(expected(case)["gtid_executed"][:36].replace("-", ""))
        for manifest in (case / "manifests").iterdir():
            for secret in uuid, b"binlog.0", index_blocks[0][2].to_bytes(4, "little"):
                self.assertNotIn(secret, manifest.read_bytes())

    def test_a_last_file_without_its_manifest_is_put_down_to_a_kill_which_the_next_start_mends(self):
        binvault("encrypt", large_log(self.dir / "plain/binlog.000001", 1), "-o", self.store, "--keyring", self.keys)
        (self.store / "manifests/binlog.000001.manifest").unlink()
        self.assertIn("its next start makes one", binvault("verify", self.store, "--keyring", self.keys, "--require-manifests", status=1).err)
        self.serve(*self.listening()).stop()
        self.assertTrue(self.verify("--require-manifests")["files"][0]["manifest_made_later"])

    def test_every_reading_command_checks_chunks_and_takes_the_two_demands(self):
        log = large_log(self.dir / "plain/binlog.000001", 3)
        binvault("encrypt", log, "-o", self.store, "--keyring", self.keys)
        stored, head = self.store / log.name, self.verify()["head"]
        self.assertEqual(manifest_checker.check([stored], self.exported())[0], head)
        commands = [["verify"], ["events"], ["extract", "-o", self.dir / "out", "--force"], ["decrypt"],
                    ["encrypt", "-o", self.dir / "copy", "--force", "--recheck"]]
        read = lambda command, *more, **options: binvault(*command, stored, "--keyring", self.keys, *more, **options)
        for command in [*commands, ["ls"]]:
            read(command, "--require-manifests", "--expect-head", head)
            self.assertIn("do not reach the head", read(command, "--expect-head", "ab" * 32, status=1).err)
            self.assertIn("64 hex digits", read(command, "--expect-head", head[1:], status=2).err)
        flip(stored, 512 + 600_000)
        for command in commands:
            self.assertIn("bytes 524288 to 786431 do not match", read(command, status=1).err)
        flip(stored, 512 + 600_000)
        shutil.rmtree(self.store / "manifests")
        for command in [*commands, ["ls"]]:
            read(command)
            self.assertIn("has no manifest", read(command, "--require-manifests", status=1).err)

    def test_a_server_logs_each_head_and_recovery_makes_the_manifest_that_a_kill_left_out(self):
        source = self.source()
        source.add(6)
        for kind in "binary", "relay":
            store = self.dir / kind
            server = self.serve(*self.pulling(source), *self.listening(), "--log", kind, "--max-file-size", 700, store=store)
            server.wait_for("the head is", 2)
            server.wait_until(lambda: self.stored_gtids(store).endswith(":1-6"), "it has all")
            server.kill()
            report = self.verify("--require-manifests", store=store)
            self.assertFalse(report["files"][-1]["authenticated"])
            self.verify("--expect-head", re.search(r"the head is (\w+)", server.log)[1], store=store)
            self.assertIn("made the manifest", binvault("recover", store, "--keyring", self.keys).out)
            files = self.verify("--require-manifests", store=store)["files"]
            self.assertEqual([file["manifest_made_later"] for file in files], [False] * (len(files) - 1) + [True])
            binvault("key", "rotate", store, "--keyring", self.keys)
            head, _ = manifest_checker.check([store / file["name"] for file in files], self.exported())
            self.assertEqual(self.verify(store=store)["head"], head)

    def test_the_sender_sends_nothing_of_a_changed_chunk(self):
        log = large_log(self.dir / "plain/binlog.000001", 3)
        binvault("encrypt", log, "-o", self.store, "--keyring", self.keys)
        flip(self.store / log.name, 512 + 2_500_000)
        server, sent = self.serve("--read-only", "--require-manifests", *self.listening()), []
        self.assertIn("do not match its manifest", self.refused(1236, sent.extend, server.client().dump()))
        self.assertEqual(wire.gtid_numbers(sent), [1, 2])
        self.assertIn("read-only", self.serve_to_exit("--require-manifests", *self.listening(), status=2))

    def test_an_update_says_when_it_changes_heads_and_a_copy_says_where_it_ends(self):
        case = self.corpus("basic")
        keys = ["--keyring", self.keys, "--source-keyring", case / "keyring.json"]
        update = lambda path: binvault("encrypt", path, "-o", self.store, "--force", "--recheck", *keys).err
        self.assertNotIn("heads", update(case / "binlog.000002") + update(case / "binlog.000003"))
        self.assertIn("change from binlog.000002 on", update(case))
        self.assertNotIn("heads", update(case))
        head = self.verify()["head"]
        flip(self.store / "binlog.000003", 1500)
        self.assertRegex(binvault("verify", self.store, "--keyring", self.keys, status=1).out, "2 of 3 files, [0-9.]+ KiB\n")
        copy = binvault("encrypt", self.store, "-o", self.dir / "copy", "--keyring", self.keys, status=1)
        self.assertIn("only its first 4 bytes were copied", copy.err)
        self.assertIn("change from binlog.000003 on", update(case))
        self.assertNotEqual(self.verify("--require-manifests")["head"], head)

    def test_build_refuses_a_single_log_and_says_that_plain_ones_get_none(self):
        case = self.corpus("mixed")
        keys = ["--keyring", case / "keyring.json"]
        self.assertIn("name its directory", binvault("manifest", "build", case / "binlog.000002", *keys, status=1).err)
        plain = sum(not file["encrypted"] for file in binvault_json("ls", case)["files"])
        self.assertIn(f"leaving out {plain} plain file", binvault("manifest", "build", case / "binlog.index", *keys).err)
        self.assertIn("leave out --require-manifests", binvault("verify", case, *keys, "--require-manifests", status=1).err)

    def test_a_copy_of_a_file_in_use_is_named_as_one_beside_its_later_manifest(self):
        log = large_log(self.dir / "plain/binlog.000001", 3)
        binvault("encrypt", log, "-o", self.store, "--keyring", self.keys)
        flip(self.store / log.name, 512 + 21)
        os.truncate(self.store / log.name, 1 << 20)
        self.assertIn("as in a copy of a file in use", self.verify(status=1)["files"][0]["message"])

    def test_logs_that_were_removed_by_hand_leave_no_manifest_in_the_way(self):
        source = self.source()
        source.add(6)
        self.assertNotIn("are gone", self.serve_to_exit(*self.pulling(source), "--once", "--max-file-size", 700))
        newest = self.verify()["files"][-1]["name"]
        for path in self.store.glob("binlog.*"):
            path.unlink()
        self.assertIn(f"once had logs up to {newest}", self.serve_to_exit(*self.pulling(source), "--once"))
        report = self.verify()
        self.assertLess(report["files"][-1]["name"], newest)
        self.assertEqual(({file["authenticated"] for file in report["files"]}, report["warnings"]), ({True}, []))
