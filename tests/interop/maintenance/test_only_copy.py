"""binvault leaves a running MySQL's files alone, and a stopped one starts on what binvault leaves."""

import shutil

from harness import Case, binvault, binvault_json, set_aside, snapshot


class BesideMySql(Case):
    def test_a_running_mysql_is_noticed_wherever_it_keeps_its_logs_and_their_index(self):
        logs, relay, index = self.dir / "logs", self.dir / "relay", self.dir / "index"
        for directory in logs, relay, index:
            directory.mkdir()
        server = self.mysql("mysql", f"--log-bin={logs}/binlog", f"--log-bin-index={index}/binlog.index",
                            f"--relay-log={relay}/relay")
        server.sql("CREATE DATABASE shop; FLUSH LOGS; CHANGE REPLICATION SOURCE TO SOURCE_HOST='127.0.0.1'")
        keys = ["--keyring", self.keyring(server.keyring)]
        for directory in logs, relay, index:
            before = snapshot(directory)
            for command in ["recover", "--force"], ["purge", "--keep-size", "0"], ["key", "rotate"]:
                with self.subTest(directory=directory.name, command=command):
                    self.assertRegex(binvault(*command, directory, *keys, status=1).err, r"in use by process \d+ \(")
            self.assertEqual(snapshot(directory), before)
        server.crash()
        self.assertIn("cleared the in-use flag", binvault("recover", logs, *keys).out)

    def test_mysql_starts_beside_files_that_are_set_aside_and_on_an_export_that_had_a_stale_backup(self):
        server = self.mysql("mysql")
        server.sql("CREATE DATABASE shop")
        databases, gtids = server.sql("SHOW DATABASES"), server.gtid_executed()
        server.stop()
        keys = ["--keyring", self.keyring(server.keyring)]
        shutil.copy(server.keyring, f"{server.keyring}.backup")
        with open(server.data / "binlog.000001", "ab") as log:
            log.write(b"not an event" * 10)
        binvault("recover", server.data, "--force", *keys)
        self.assertEqual(list(set_aside(server.data)), ["binlog.000001.old-1"])
        binvault("key", "rotate", server.data, *keys)
        binvault("keyring", "export", "-o", server.keyring, "--force", *keys)

        server.start()
        self.assertEqual(server.sql("SHOW DATABASES"), databases)
        self.assertEqual(server.sql("SHOW BINLOG EVENTS")[0][2], "Format_desc")
        self.assertEqual(binvault_json("verify", server.data, "--keyring", server.keyring)["gtid_executed"], gtids)
