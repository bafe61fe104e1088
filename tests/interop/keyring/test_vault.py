"""Keys in a real Vault."""

import base64
import json
import os
import re
import shutil

import wire
from harness import BIN, PEERS, ROOT, binvault, binvault_json, run, snapshot
from serving import ServerCase
from vault_sandbox import Vault, secret_name

ROTATE = "ALTER INSTANCE ROTATE BINLOG MASTER KEY"
POLICY = re.search(r"```hcl\n(.*?)```", (ROOT / "docs/vault.md").read_text(), re.S)[1]
READ_ONLY = 'path "secret/data/binvault/*" { capabilities = ["read"] }'


def key_ids(keyring):
    return [key["id"] for key in binvault_json("key", "list", "--keyring", keyring)["keys"]]


def entries_of(mysql_keyring):
    elements = json.loads(mysql_keyring.read_text())["elements"]
    return {(entry["data_id"], entry["user"]): (entry["data_type"], entry["data"].lower()) for entry in elements}


class Keyring(ServerCase):
    def setUp(self):
        super().setUp()
        self.vault, self.logs = Vault(self), self.corpus("startup-rotation")
        self.mysql_keys = self.logs / "keyring.json"

    def test_it_passes_the_suite_that_sqlite_passes(self):
        said = run(BIN / "binvault_vault_tests", "[contract]", env={"BINVAULT_TEST_VAULT": self.vault.url}).out
        directories = self.vault.api("LIST", "secret/metadata/contract")["data"]["keys"]
        self.assertIn(f"in {len(directories)} test cases", said)

    def test_every_reading_command_takes_perconas_keys_in_both_engines_and_both_forms(self):
        self.vault.api("POST", "sys/mounts/team/deep", type="kv", options={"version": "2"})
        self.vault.fill_as_percona(self.mysql_keys, "kv1/mysql")
        self.vault.fill_as_percona(self.mysql_keys, "secret/data/a/b")
        self.vault.api("POST", "kv1/mysql/not-a-key", password="other")
        self.vault.do("run", "kv", "put", "team/deep/ready", "a=b")  # The client waits for a new engine.
        self.vault.fill_as_percona(self.mysql_keys, "team/deep/data")
        commands = [["ls"], ["verify"], ["events"], ["extract"], ["decrypt", self.logs / "binlog.000002"]]
        outputs = lambda keys: [binvault(name, *(rest or [self.logs]), "--keyring", keys).stdout for name, *rest in commands]
        expected = outputs(self.mysql_keys)
        for point, version, lines in [("kv1/mysql", None, True), ("kv1/mysql", "1", False), ("secret/a/b", 2, True),
                                      ("secret/a/b", "AUTO", False), ("team/deep", None, False)]:
            with self.subTest(point=point, version=version):
                config = self.vault.config(secret_mount_point=point, secret_mount_point_version=version, lines=lines)
                self.assertEqual(outputs(config), expected)
                self.assertEqual(key_ids(config), key_ids(self.mysql_keys))
                self.assertIn("opens 3 of 3", binvault("keyring", "check", self.logs, "--keyring", config).out)

        old, before = self.vault.config(secret_mount_point="kv1/mysql"), snapshot(self.logs)
        self.assertIn("only reads", binvault("key", "rotate", self.logs, "--keyring", old, status=3).err)
        self.assertEqual(snapshot(self.logs), before)
        wrong = self.vault.config(secret_mount_point="secret/a/b", secret_mount_point_version=1)
        self.assertIn("of version 2", binvault("verify", self.logs, "--keyring", wrong, status=3).err)

    def test_a_keyring_moves_from_sqlite_to_vault_and_back(self):
        config, back, backup = self.vault.config(token=self.vault.token(POLICY)), self.dir / "back.db", self.dir / "backup"
        expected = binvault("extract", self.logs, "--keyring", self.mysql_keys).stdout
        archive = shutil.copytree(self.logs, self.dir / "archive")
        binvault("keyring", "import", self.mysql_keys, "--keyring", self.keys)
        binvault("keyring", "import", self.keys, "--keyring", config)
        for (key_id, user), (kind, data) in entries_of(self.mysql_keys).items():
            stored = self.vault.api("GET", f"secret/data/binvault/{secret_name(key_id, user)}")["data"]["data"]
            self.assertEqual(stored, {"type": kind, "value": base64.b64encode(bytes.fromhex(data)).decode()})

        self.assertIn("only Vault has the new key", binvault("key", "rotate", self.logs, "--keyring", config).err)
        newest = key_ids(config)[-1]
        counter, number = newest.rsplit("_", 1)
        value = self.vault.api("GET", f"secret/data/binvault/{secret_name(counter)}")["data"]["data"]["value"]
        self.assertEqual(base64.b64decode(value), int(number).to_bytes(16, "little"))

        env = {"BINVAULT_PASSPHRASE": "open sesame"}
        binvault("keyring", "backup", "-o", backup, "--keyring", config, env=env)
        binvault("verify", self.logs, "--keyring", backup, status=3)
        binvault("key", "prune", self.logs, "--yes", "--keyring", config)
        self.assertEqual(key_ids(config), [newest])
        binvault("keyring", "restore", backup, "--keyring", config, env=env)
        self.assertIn("--no-passphrase", binvault("keyring", "restore", config, "--keyring", back, status=3).err)
        self.assertFalse(back.exists())
        binvault("keyring", "restore", config, "--keyring", back, env=env)
        self.vault.do("stop")
        for logs in self.logs, archive:
            self.assertEqual(binvault("extract", logs, "--keyring", back, env=env).stdout, expected)

    def test_a_deleted_key_is_missing_and_the_hint_brings_it_back(self):
        config = self.vault.config()
        self.vault.fill_as_percona(self.mysql_keys, "secret/data/binvault")
        first, *rest = key_ids(config)
        delete = "DELETE", f"secret/data/binvault/{secret_name(first)}"
        self.vault.api(*delete)
        self.assertEqual(key_ids(config), rest)
        said = binvault("verify", self.logs, "--keyring", config, status=3).err
        self.vault.do("run", *re.search(r"`vault (kv undelete .*)`", said)[1].split())
        binvault("verify", self.logs, "--keyring", config)
        self.vault.api(*delete)
        binvault("keyring", "import", self.mysql_keys, "--keyring", config)
        binvault("verify", self.logs, "--keyring", config)

    def test_no_key_goes_into_an_engine_that_would_delete_it(self):
        self.vault.api("POST", "secret/config", delete_version_after="720h")
        config = self.vault.config()
        self.assertIn("delete_version_after", self.serve_to_exit(*self.listening(), keyring=config, status=3))
        self.assertEqual(key_ids(config), [])

    def test_ten_thousand_files_under_three_keys_cost_a_handful_of_requests(self):
        self.vault.fill_as_percona(self.mysql_keys, "secret/data/binvault")
        many, audit = self.dir / "many", self.dir / "audit.log"
        many.mkdir()
        for number in range(10_000):
            os.link(self.logs / f"binlog.{number % 3 + 1:06}", many / f"binlog.{number + 1:06}")
        self.vault.api("PUT", "sys/audit/file", type="file", options={"file_path": str(audit)})
        self.assertEqual(len({file["key_id"] for file in binvault_json("ls", self.logs)["files"]}), 3)
        requests = lambda: sum(json.loads(line)["type"] == "request" for line in audit.read_text().splitlines())
        before = requests()
        self.assertEqual(len(binvault_json("verify", many, "--keyring", self.vault.config(), status=1)["files"]), 10_000)
        self.assertEqual(requests() - before, 4)

    def test_the_recipe_for_a_passphrase(self):
        self.vault.api("POST", "secret/data/binvault-passphrase", data={"passphrase": "open sesame"})
        env = {"PATH": f"{PEERS}/vault/bin:{os.environ['PATH']}", "VAULT_ADDR": self.vault.url, "VAULT_TOKEN": "test-token",
               "BINVAULT_PASSPHRASE_COMMAND": "vault kv get -field=passphrase secret/binvault-passphrase"}
        binvault("keyring", "passwd", "--keyring", self.keys, env=env)
        binvault("keyring", "check", "--keyring", self.keys, env={"BINVAULT_PASSPHRASE": "open sesame"})
        self.vault.do("seal")
        self.assertIn("Vault is sealed", binvault("keyring", "check", "--keyring", self.keys, env=env, status=3).err)


class Trouble(ServerCase):
    def test_no_trouble_passes_for_a_missing_key_or_changes_anything(self):
        vault, logs = Vault(self), self.corpus("startup-rotation")
        vault.fill_as_percona(logs / "keyring.json", "secret/data/binvault")
        binvault("key", "rotate", logs, "--keyring", vault.config())
        ids, before = key_ids(vault.config()), snapshot(logs)
        elsewhere = vault.token('path "secret/data/other/*" { capabilities = ["read"] }')
        only_lists = vault.token(POLICY.replace('"read"', '"list"'))

        def expect(status, cause, **settings):
            config = vault.config(**settings)
            for command in (["verify", logs], ["ls", logs], ["extract", logs], ["events", logs], ["key", "list", logs],
                            ["keyring", "check", logs], ["key", "prune", logs, "--yes"], ["key", "rotate", logs],
                            ["recover", logs], ["serve", logs, *self.listening()]):
                with self.subTest(cause, command=command[:2]):
                    result = binvault(*command, "--keyring", config, status=status)
                    self.assertIn(cause, result.err)
                    self.assertNotRegex(result.out + result.err, "(?i)missing|does not have|damaged|hvs\\.|test-token")

        expect(3, "invalid token", token="hvs.expired")
        expect(3, "permission denied", token=elsewhere)
        expect(3, "permission denied", token=only_lists)
        expect(3, "no handler", secret_mount_point="secrets/binvault")
        vault.do("seal")
        expect(1, "is sealed")
        vault.do("stop")
        expect(1, "cannot reach Vault")
        vault.start()
        vault.do("pause")
        self.assertIn("timed out", binvault("verify", logs, "--keyring", vault.config(timeout=1), status=1).err)
        vault.do("resume")
        self.assertEqual((key_ids(vault.config()), snapshot(logs)), (ids, before))

    def test_tls_is_verified_and_a_token_may_come_from_the_environment(self):
        vault, logs = Vault(self, self.certificate("vault")), self.corpus("basic")
        vault.fill_as_percona(logs / "keyring.json", "secret/data/binvault")
        verify = lambda env=None, status=0, **settings: binvault(
            "verify", logs, "--keyring", vault.config(**settings), env={"VAULT_TOKEN": ""} | (env or {}), status=status).err
        verify(vault_ca="vault.pem", token=vault.token(READ_ONLY))
        for settings in [{"vault_ca": None}, {"vault_ca": str(self.certificate("other")[0])}, {"vault_ca": "absent.pem"},
                         {"vault_url": f"https://localhost:{vault.port}"}]:
            self.assertIn("cannot trust Vault", verify(status=3, **settings))
        self.assertIn("VAULT_TOKEN is not set", verify(status=3, token=None))
        verify({"VAULT_TOKEN": "test-token"}, token=None)
        verify({"VAULT_TOKEN": "hvs.expired"})
        self.assertIn("VAULT_TOKEN stands in", verify({"VAULT_TOKEN": "test-token"}, token="hvs.expired"))


class Serving(ServerCase):
    def test_a_server_pulls_rotates_and_outlasts_vault_and_a_second_host_reads_its_logs(self):
        vault, source = Vault(self, self.certificate("vault")), self.mysql("source")
        token = vault.token(POLICY)
        self.keys, backup = vault.config(token=token, timeout=5), self.dir / "keys.backup"
        backing_up = "--keyring-backup", backup, "--backup-passphrase-command", "echo open sesame"
        server = self.serve(*self.listening(), *self.pulling(source), *backing_up)
        source.sql("CREATE DATABASE d; CREATE TABLE d.t (stage TEXT)")

        def pull(stage):
            source.sql(f"INSERT INTO d.t VALUES ('{stage}'); FLUSH BINARY LOGS; INSERT INTO d.t VALUES ('{stage}')")
            server.wait_for_gtids(source.gtid_executed())
            server.sql("FLUSH BINARY LOGS")
            self.assertTrue(server.sql(f"SHOW BINLOG EVENTS IN '{server.files()[0]}'"))

        pull("at first")
        server.sql(ROTATE)
        for verb, cause, mend in [("stop", "cannot reach Vault", vault.start), ("seal", "is sealed", lambda: vault.do("unseal"))]:
            vault.do(verb)
            pull(f"after {verb}")
            self.assertRaisesRegex(wire.SqlError, cause, server.sql, ROTATE)
            mend()
        server.sql(ROTATE)

        vault.api("POST", "auth/token/revoke", token=token)
        self.assertRaisesRegex(wire.SqlError, "invalid token", server.sql, ROTATE)
        vault.config(token=vault.token(POLICY))
        server.sql(ROTATE)
        vault.do("pause")
        pull("after pause")
        vault.do("resume")
        server.stop()
        self.assertNotRegex(server.log, "hvs\\.|restore the keyring|does not have")
        self.assertEqual([name[-2:] for name in key_ids(self.keys)], ["_1", "_2", "_3", "_4"])

        copy = shutil.copytree(self.store, self.dir / "second-host")
        theirs = vault.config("second-host.cnf", lines=True, token=vault.token(READ_ONLY))
        self.assertEqual(binvault_json("verify", copy, "--keyring", theirs)["gtid_executed"], source.gtid_executed())
        rows = binvault("extract", copy, "--keyring", theirs).stdout
        self.assertEqual([rows.count(stage) for stage in (b"at first", b"after stop", b"after seal", b"after pause")], [2] * 4)
        self.assertEqual(binvault("extract", copy, "--keyring", backup, "--passphrase-command", "echo open sesame").stdout, rows)

    def test_a_read_only_server_has_every_key_before_an_outage(self):
        vault, logs = Vault(self), self.corpus("startup-rotation")
        vault.fill_as_percona(logs / "keyring.json", "kv1/mysql")
        server = self.serve("--read-only", *self.listening(), store=logs, keyring=vault.config(secret_mount_point="kv1/mysql"))
        vault.do("stop")
        self.assertEqual([bool(server.sql(f"SHOW BINLOG EVENTS IN '{name}'")) for name in server.files()], [True] * 3)

    def test_a_server_writes_back_the_key_that_vault_loses(self):
        vault = Vault(self)
        self.keys = vault.config()
        server = self.serve(*self.listening())
        (key,) = key_ids(self.keys)
        vault.api("DELETE", f"secret/metadata/binvault/{secret_name(key)}")
        server.sql("FLUSH BINARY LOGS")
        server.wait_for("written back from memory")
        server.kill()
        binvault("verify", self.store, "--keyring", self.keys)
