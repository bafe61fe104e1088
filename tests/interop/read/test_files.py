"""A real MySQL on files that binvault wrote or changed, and binvault on MySQL's live files."""

import json
import re
import shutil

from harness import CORPUS, Case, binvault, binvault_json, mysqlbinlog


class Files(Case):
    def assert_same_events(self, server, file, ours):
        """MySQL adds details to the end of some descriptions, and puts compressed events at their payload's end."""
        shown = server.sql(f"SHOW BINLOG EVENTS IN '{file}'", "--default-character-set=utf8mb4")
        ours = [event for event in ours if event["file"] == file]
        self.assertEqual(
            [(int(row[1]), row[2]) for row in shown],
            [(event["end_position" if event["compressed"] else "position"], event["type"]) for event in ours],
        )
        for row, event in zip(shown, ours):
            info = event["info"].replace("\\", "\\\\").replace("\n", "\\n").replace("\t", "\\t")
            self.assertRegex(
                row[5], f"^{re.escape(info)}( /\\* xid=\\d+ \\*/| USE_SQL_FOREIGN_KEY_F|=.*| ;file_id=\\d+)?$"
            )

    def test_mysql_starts_on_what_encrypt_wrote_and_rotates_its_key(self):
        case, keys = self.corpus("event-kinds"), ["--keyring", self.keyring()]
        server, source_keyring = self.mysql("mysql", start=False), case / "keyring.json"
        wanted = json.loads((case / "expected.json").read_text())
        ours = [
            json.loads(line)
            for line in binvault("events", case, "--json", "--keyring", source_keyring).stdout.splitlines()
        ]
        binvault("encrypt", case, "-o", server.data, "--source-keyring", source_keyring, *keys)
        binvault("keyring", "export", "-o", server.keyring, *keys)
        head = binvault_json("verify", server.data, "--require-manifests", *keys)["head"]
        server.start()

        self.assertEqual(server.gtid_executed(), wanted["gtid_executed"])
        self.assertEqual(
            server.sql("SHOW BINARY LOGS")[:3], [[file["name"], str(file["size"]), "Yes"] for file in wanted["files"]]
        )
        server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        for file in wanted["files"]:
            self.assert_same_events(server, file["name"], ours)
        mysqls = [server.data / "binlog.index", "--keyring", server.keyring]
        self.assertIn("Made 1 manifest", binvault("manifest", "build", *mysqls).out)
        binvault("verify", *mysqls, "--require-manifests", "--expect-head", head)
        key_ids = {file["key_id"] for file in binvault_json("ls", server.data / "binlog.index")["files"]}
        self.assertEqual(key_ids, {f"MySQLReplicationKey_{server.value('@@server_uuid')}_2"})
        self.assertEqual(
            binvault_json("verify", server.data, "--keyring", server.keyring)["gtid_executed"], server.gtid_executed()
        )

    def test_mysql_starts_after_key_rotate_on_its_stopped_directory(self):
        server = self.mysql("mysql")
        server.sql(
            "CREATE DATABASE shop; CREATE TABLE shop.t (a INT) ENCRYPTION='Y'; INSERT INTO shop.t VALUES (7); FLUSH LOGS"
        )
        shown, uuid = server.sql("SHOW BINLOG EVENTS"), server.value("@@server_uuid")
        keys = ["--keyring", self.keyring(server.keyring)]
        self.assertIn("running MySQL", binvault("key", "rotate", server.data, *keys, status=1).err)
        server.stop()

        binvault("key", "rotate", server.data, *keys)
        binvault("key", "prune", server.data, "--yes", *keys)
        binvault("keyring", "export", "-o", server.keyring, "--force", *keys)
        server.start()
        self.assertEqual(server.sql("SHOW BINLOG EVENTS"), shown)
        self.assertEqual(server.sql("SELECT a FROM shop.t"), [["7"]], "InnoDB's own key must pass through")
        key_ids = lambda: {file["key_id"] for file in binvault_json("ls", server.data)["files"]}
        self.assertEqual(key_ids(), {f"MySQLReplicationKey_{uuid}_2"})
        server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        self.assertEqual(key_ids(), {f"MySQLReplicationKey_{uuid}_3"})

    def test_mysql_reads_a_stranded_archive_with_the_merged_keyring(self):
        case, server = self.corpus("online-rotation"), self.mysql("mysql", start=False)
        shutil.copy(case / "archive/binlog.000002", case)
        for file in [*case.glob("binlog.*"), case / "auto.cnf"]:
            shutil.copy(file, server.data)
        merged = self.keyring(case / "keyring.json", case / "archive/keyring-before.json")
        binvault("keyring", "export", "-o", server.keyring, "--keyring", merged)
        server.start()
        self.assertEqual(server.sql("SHOW BINLOG EVENTS IN 'binlog.000002'")[0][2], "Format_desc")
        newest = binvault_json("ls", server.data / "binlog.index")["files"][-1]
        self.assertEqual(newest["key_id"], f"MySQLReplicationKey_{server.value('@@server_uuid')}_2")

    def test_mysqlbinlog_reads_what_decrypt_and_extract_pipe_to_it(self):
        cases = sorted(CORPUS.glob("*/keyring.json"))
        self.assertGreaterEqual(len(cases), 9)
        for keyring in cases:
            with self.subTest(keyring.parent.name):
                rows = lambda *command: mysqlbinlog(
                    "-v", "-", input=binvault(*command, "--keyring", keyring).stdout
                ).count(b"CANARY")
                by_file = sum(rows("decrypt", file) for file in keyring.parent.glob("*.0*"))
                self.assertGreater(by_file, 0)
                self.assertEqual(rows("extract", keyring.parent), by_file)
