"""The core of it all against each MySQL that people run."""

import re
import shutil

from harness import MYSQL_BIN, binvault, binvault_json, run, wait_until
from serving import ServerCase

SCHEMA = "CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY AUTO_INCREMENT, n INT, doc JSON, text LONGTEXT);"
WORK = """INSERT d.t (n, doc, text) VALUES (1, '{"a": 1}', REPEAT('x', 70000)), (2, NULL, 'y'); UPDATE d.t SET n = n + 1;
    XA START 'x'; INSERT d.t (n) VALUES (3); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x'; DELETE FROM d.t WHERE n = 4 LIMIT 1;"""


class Core:
    peer = None
    encrypts = has_native = has_sha2 = new_words = True

    def start(self, name, *options, **more):
        native = ["--mysql-native-password=ON"] if self.peer == "mysql-8.4" else []
        return self.mysql(name, "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", *native, *options, peer=self.peer, **more)

    def in_its_words(self, sql):
        return sql if self.new_words else sql.replace("REPLICATION SOURCE", "MASTER").replace("SOURCE", "MASTER").replace("REPLICA", "SLAVE")

    def follow(self, replica, port, where):
        tls = "SOURCE_SSL = 1," if self.has_sha2 else ""
        replica.sql(self.in_its_words(f"""STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {port},
            SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', {tls} SOURCE_CONNECT_RETRY = 1, {where}; START REPLICA"""))

    def expect_same(self, source, other):
        table = lambda server: run(*server.client("-e", "SELECT id, n, doc, MD5(text) FROM d.t ORDER BY id"), status=None).out
        wait_until(lambda: table(other) == table(source) and other.gtid_executed() == source.gtid_executed(), "the two are equal")

    def pulling(self, source, **account):
        return super().pulling(source, None if self.has_sha2 else "DISABLED", **account)

    def listening(self):
        return [*super().listening(), *([] if self.has_sha2 else ["--allow-native-password"])]

    def test_its_logs_are_read_with_its_own_keyring_and_replayed_into_it(self):
        source, target = self.start("source"), self.start("target")
        source.sql(SCHEMA + WORK + ("ALTER INSTANCE ROTATE BINLOG MASTER KEY;" if self.encrypts else "FLUSH LOGS;") + WORK)
        source.stop()
        source.start()
        source.sql(WORK)
        logs = [source.data, *(["--keyring", source.keyring] if self.encrypts else [])]
        report = binvault_json("verify", *logs)
        self.assertEqual((report["gtid_executed"], report["warnings"]), (source.gtid_executed(), []))
        self.assertEqual({file["encrypted"] for file in binvault_json("ls", source.data)["files"]}, {self.encrypts})
        binvault("extract", *logs, "-o", self.dir / "replay")  # 5.7's mysqlbinlog cannot read a large event from a pipe.
        target.sql(run(source.bin / "mysqlbinlog", "--no-defaults", self.dir / "replay").stdout)
        self.expect_same(source, target)

    def test_it_is_pulled_from_and_its_replica_and_clients_are_served(self):
        plugin = "source" if self.new_words else "master"
        source, replica = self.start("source", f"--plugin-load-add=semisync_{plugin}.so"), self.start("replica")
        source.sql(SCHEMA)
        for name in ["mysql_native_password"] * self.has_native + ["caching_sha2_password"] * self.has_sha2:
            source.sql(f"CREATE USER {name} IDENTIFIED WITH {name} BY 'repl-password'; GRANT REPLICATION SLAVE ON *.* TO {name};" + WORK)
            self.serve_to_exit(*self.pulling(source, user=name), "--once")
            self.assertEqual(self.stored_gtids(), source.gtid_executed())

        source.sql(f"SET GLOBAL rpl_semi_sync_{plugin}_timeout = 60000, GLOBAL rpl_semi_sync_{plugin}_enabled = ON")
        server = self.serve(*self.pulling(source), *self.listening(), "--semisync")
        server.wait_for("semisync")
        self.follow(replica, server.port, "SOURCE_AUTO_POSITION = 1")
        source.sql(WORK)
        counts = dict(source.sql("SHOW STATUS LIKE 'Rpl_semi_sync%_tx'"))
        self.assertEqual((counts[f"Rpl_semi_sync_{plugin}_no_tx"], int(counts[f"Rpl_semi_sync_{plugin}_yes_tx"]) >= 4), ("0", True))
        self.expect_same(source, replica)

        login = "--no-defaults", "-h127.0.0.1", f"-P{server.port}", "-urepl", "-prepl-password", *([] if self.has_sha2 else ["--ssl-mode=DISABLED"])
        self.assertEqual(run(source.bin / "mysql", *login, "-NBe", "SELECT @@gtid_executed").out.strip(), source.gtid_executed())
        clients = source.bin if self.has_sha2 else MYSQL_BIN  # 5.7's mysqlbinlog takes no server whose version is 8.
        fetched = run(clients / "mysqlbinlog", *login, "-R", "--to-last-log", server.files()[0]).out
        self.assertEqual(f"1-{len(re.findall('GTID_NEXT= .[-0-9a-f]+:', fetched))}", source.gtid_executed().split(":")[1])

    def test_without_gtids_it_is_mirrored_and_its_replica_moves_to_the_mirror(self):
        source, replica = (self.start(name, "--gtid-mode=OFF") for name in ("source", "replica"))
        source.sql(SCHEMA + WORK + "FLUSH LOCAL ENGINE LOGS")  # In 5.7, an XA COMMIT alone does not survive a crash.
        source.crash()
        source.start()
        server = self.serve(*self.pulling(source), *self.listening(), "--log", "mirror")
        self.follow(replica, source.port, "SOURCE_LOG_FILE = 'binlog.000001', SOURCE_LOG_POS = 4")
        source.sql(WORK + "FLUSH LOGS;" + WORK)
        self.expect_same(source, replica)
        file, position = source.sql("SHOW BINARY LOG STATUS" if self.peer in (None, "mysql-8.4") else "SHOW MASTER STATUS")[0][:2]
        server.wait_until(lambda: list(server.sql("SHOW MASTER STATUS")[0].values())[:2] == [file, position], "it has caught up")
        self.follow(replica, server.port, f"SOURCE_LOG_FILE = '{file}', SOURCE_LOG_POS = {position}")
        source.sql(WORK + "FLUSH LOGS;" + WORK)
        self.expect_same(source, replica)
        server.stop()
        self.assertNotIn("warning: binlog", server.log)
        keys = ["--keyring", source.keyring] if self.encrypts else []
        for path in source.data.glob("binlog.0*"):
            self.assertTrue(binvault("decrypt", path, *keys).stdout == binvault("decrypt", self.store / path.name, "--keyring", self.keys).stdout, path.name)


class Encrypting(Core):
    def test_it_and_binvault_open_each_others_logs_and_keys(self):
        first = self.start("first")
        first.sql(SCHEMA + WORK)
        first.stop()
        binvault("keyring", "import", first.keyring, "--keyring", self.keys)
        binvault("key", "rotate", first.data, "--keyring", self.keys)
        said = binvault("keyring", "export", "-o", first.keyring, "--force", "--keyring", self.keys).err
        self.assertIn("keyring_file plugin" if first.keyring.name == "keyring" else "component_keyring_file", said)
        first.start()
        self.assertIn("CREATE DATABASE d", str(first.sql("SHOW BINLOG EVENTS IN 'binlog.000001'")))

        self.serve_to_exit(*self.pulling(first), "--once")
        binvault("key", "rotate", self.store, "--keyring", self.keys)
        second = self.start("second", start=False)
        for path in self.store.glob("binlog.*"):
            shutil.copy(path, second.data)
        layout = "keyring_file" if second.keyring.name == "keyring" else "component_keyring_file"
        binvault("keyring", "export", "-o", second.keyring, "--format", layout, "--keyring", self.keys)
        second.start()
        self.assertEqual(second.gtid_executed(), first.gtid_executed())
        self.assertIn("CREATE DATABASE d", str(second.sql("SHOW BINLOG EVENTS IN 'binlog.000002'")))
        second.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY; CREATE DATABASE later")
        self.assertEqual(binvault_json("verify", second.data, "--keyring", second.keyring)["gtid_executed"], second.gtid_executed())


class Old:
    def test_the_newest_mysql_takes_its_logs_and_the_heartbeats_between_them(self):
        source, replica = self.start("source"), self.mysql("replica", "--performance-schema=OFF")
        source.sql("CREATE DATABASE d")
        replica.sql(f"CREATE DATABASE d; RESET BINARY LOGS AND GTIDS; SET GLOBAL gtid_purged = '{source.gtid_executed()}'")
        source.sql("CREATE DATABASE later")
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.gtid_executed())
        Core().follow(replica, server.port, "SOURCE_AUTO_POSITION = 1")
        wait_until(lambda: replica.gtid_executed() == source.gtid_executed(), "the replica has caught up")


class MySql57(Old, Core, ServerCase):
    peer, encrypts, has_sha2, new_words = "mysql-5.7", False, False, False

    def test_its_client_is_turned_away_with_the_name_of_the_option_that_admits_it(self):
        client = self.start("unused", start=False).bin / "mysql"
        server = self.serve(*ServerCase.listening(self))
        run(client, "--no-defaults", "-h127.0.0.1", f"-P{server.port}", "-urepl", "-prepl-password", "--ssl-mode=DISABLED", "-eSELECT 1", status=1)
        server.wait_for("--allow-native-password")
        run(client, "--no-defaults", "-h127.0.0.1", f"-P{server.port}", "-urepl", "-prepl-password", "-eSELECT 1", status=1)
        server.wait_for("needs TLS 1.2 or later")


class MySql8019(Old, Encrypting, ServerCase):
    peer, new_words = "mysql-8.0.19", False


class MySql8033(Encrypting, ServerCase):
    peer = "mysql-8.0"


class MySql84(Encrypting, ServerCase):
    peer = "mysql-8.4"


class MySql97(Encrypting, ServerCase):
    has_native = False
