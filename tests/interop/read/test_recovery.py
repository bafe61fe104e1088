"""Point-in-time recovery, with MySQL's own programs on both ends."""

import json
import re
from datetime import datetime, timezone

from harness import BIN, MYSQL_BIN, Case, binvault, binvault_json, mysqlbinlog, run


class Recovery(Case):
    def test_a_dump_and_the_logs_bring_a_table_back_to_just_before_its_drop(self):
        source = self.mysql("source")
        source.sql("CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY AUTO_INCREMENT, note BLOB)")
        insert = "INSERT INTO shop.orders (note) VALUES (RANDOM_BYTES(1000));"
        source.sql(insert * 20)
        connection = "--no-defaults", "-uroot", f"--socket={source.dir}/mysql.sock"
        dump = run(MYSQL_BIN / "mysqldump", *connection, "--single-transaction", "--databases", "shop").stdout
        source.sql(
            f"""{insert} SET GLOBAL binlog_encryption = OFF; {insert} SET GLOBAL binlog_encryption = ON;
            SET binlog_transaction_compression = ON; UPDATE shop.orders SET note = REPEAT(id, 5000) WHERE id % 2;
            SET binlog_transaction_compression = OFF; ALTER INSTANCE ROTATE BINLOG MASTER KEY;
            SET GLOBAL binlog_checksum = NONE; DELETE FROM shop.orders WHERE id < 4; SET GLOBAL binlog_checksum = CRC32;
            XA START 'x'; {insert} XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x';
            SET gtid_next = 'AUTOMATIC:batch'; {insert}"""
        )
        checksum, gtids = source.sql("CHECKSUM TABLE shop.orders"), source.gtid_executed()
        source.sql("DROP TABLE shop.orders; CREATE TABLE shop.later (a INT)")
        source.crash()

        target, logs = self.mysql("target"), [source.data / "binlog.index", "--keyring", source.keyring]
        target.sql(dump)
        self.assertNotEqual(target.sql("CHECKSUM TABLE shop.orders"), checksum)
        (drop,) = binvault("events", *logs, "--grep", "drop table").out.splitlines()
        replay = binvault(
            "extract", *logs, "--exclude-gtids", target.value("@@gtid_executed"), "--stop-position", drop.split()[0]
        )
        target.sql(mysqlbinlog("-", input=replay.stdout))
        self.assertEqual((target.sql("CHECKSUM TABLE shop.orders"), target.gtid_executed()), (checksum, gtids))
        self.assertEqual(target.sql("SHOW TABLES FROM shop"), [["orders"]])

    def test_extract_chooses_the_transactions_that_mysqlbinlog_does(self):
        server = self.mysql("mysql")
        base = int(server.value("UNIX_TIMESTAMP()")) + 3600  # Later than the events that open each file.
        server.sql(f"SET timestamp = {base}; CREATE DATABASE d; CREATE TABLE d.t (a INT)")
        for minutes in (1, 2, 3), (6, 4, 5), (7, 9, 8):  # Commits need not come in the order of their times.
            server.sql(
                "".join(f"SET timestamp = {base + 60 * n}; INSERT INTO d.t VALUES ({n});" for n in minutes)
                + "FLUSH BINARY LOGS"
            )
        uuid, plain = server.value("@@server_uuid"), self.dir / "plain"
        server.stop()
        logs = [server.data / "binlog.index", "--keyring", server.keyring]
        binvault("decrypt", *logs, "-o", plain)
        files = sorted(plain.glob("binlog.0*"))[:3]
        starts = [
            json.loads(line) for line in binvault("events", *logs, "--json", "--grep", "gtid_next").stdout.splitlines()
        ]
        chosen = lambda text: re.findall(rb"GTID_NEXT= '[-0-9a-f]+:(\d+)'", text)

        def compare(ours, theirs=None):
            with self.subTest(ours):
                env = {"TZ": "UTC"}
                wanted = chosen(mysqlbinlog(*(theirs or ours), *files, env=env))
                self.assertTrue(0 < len(wanted) < len(starts))
                self.assertEqual(
                    chosen(mysqlbinlog("-", input=binvault("extract", *logs, *ours, env=env).stdout)), wanted
                )

        compare([f"--exclude-gtids={uuid}:1-4:7"])
        compare([f"--include-gtids={uuid}:3-9", f"--exclude-gtids={uuid}:5"])
        compare([f"--start-position={starts[3]['position']}"])
        stop = starts[-2]
        compare([f"--stop-position={stop['file']}:{stop['position']}"], [f"--stop-position={stop['position']}"])
        for minute in 2, 4, 5, 7, 8, 9:
            time = datetime.fromtimestamp(base + 60 * minute, timezone.utc).strftime("%F %T")
            compare([f"--start-datetime={time}"])
            compare([f"--stop-datetime={time}"])

    def test_mysql_replays_what_the_embedding_example_wrote(self):
        logs, keyring, env = self.dir / "logs", self.dir / "keys.db", {"BINVAULT_PASSPHRASE": "secret"}
        binvault("keyring", "create", "--keyring", keyring, env=env)
        run(BIN / "binvault_embed", logs, keyring, env=env)
        server = self.mysql("mysql")
        server.sql(mysqlbinlog("-", input=binvault("extract", logs, "--keyring", keyring, env=env).stdout))
        self.assertEqual(
            server.gtid_executed(), binvault_json("verify", logs, "--keyring", keyring, env=env)["gtid_executed"]
        )
        self.assertEqual(server.sql("SELECT item FROM shop.orders"), [["kept"]])
