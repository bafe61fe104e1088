"""Monitoring tools, drivers and a change-data-capture client, against `binvault serve`."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from harness import PEERS, ROOT, free_port, run, wait_until
from serving import ServerCase
from interop.server.test_serve_clients import command

CLIENTS = ROOT / "tests/interop/server/clients"
CONNECTOR_J = Path("/usr/share/java/mariadb-java-client.jar")
EXPORTER_OPTIONS = re.findall(r"--(?:no-)?collect\.[\w.]+", (ROOT / "docs/clients.md").read_text())
MYSQLCLIENT_SCRIPT = """
import sys, MySQLdb
link = MySQLdb.connect(host="127.0.0.1", port=int(sys.argv[1]), user="repl", password="repl-password", compress=True)
link.change_user("admin", "admin-password")
link.query("SELECT CURRENT_USER()")
print(link.store_result().fetch_row()[0][0])
"""
ROW_SETTINGS = "SELECT @@GLOBAL.binlog_format, @@GLOBAL.binlog_row_image, @@GLOBAL.binlog_row_metadata"


class Tools(ServerCase):
    def test_mysqld_exporter(self):
        self.need_peer("mysqld-exporter")
        source, port = self.source(), free_port()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add(3))
        login = self.secret_file("my.cnf", f"[client]\nhost=127.0.0.1\nport={server.port}\nuser=repl\npassword=repl-password\n")
        self.spawn(PEERS / "mysqld-exporter/usr/bin/prometheus-mysqld-exporter", f"--config.my-cnf={login}",
                   f"--web.listen-address=127.0.0.1:{port}", *EXPORTER_OPTIONS, stderr=subprocess.DEVNULL)
        scrape = lambda: run("curl", "-s", "--noproxy", "*", f"http://127.0.0.1:{port}/metrics", status=None).out
        wait_until(scrape, "the exporter listens")
        values = {name: float(value) for name, value in re.findall(r"^(mysql_\w+)(?:\{.*\})? (\S+)$", scrape(), re.M)}
        size = sum(int(row["File_size"]) for row in server.sql("SHOW BINARY LOGS"))
        self.assertEqual([values[f"mysql_{name}"] for name in ("up", "binlog_size_bytes", "slave_status_slave_io_running")], [1, size, 1])
        self.assertEqual(values.get("mysql_exporter_last_scrape_error", 0), 0)

    def test_mysqladmin(self):
        server = self.serve(*self.listening())
        mysqladmin = lambda *words: run(*command("mysqladmin", server, *words, user="admin")).out
        idle = server.client()
        number = idle.value("CONNECTION_ID()")
        self.assertEqual(mysqladmin("ping"), "mysqld is alive\n")
        self.assertRegex(mysqladmin("status"), r"^Uptime: \d+  Threads: [1-9]")
        self.assertRegex(mysqladmin("processlist"), rf"\| {number} +\| repl +\| 127.0.0.1:\d+ +\| +\| Sleep ")
        mysqladmin("kill", number)
        idle.await_hang_up()

    def test_the_mysql_client_resets_its_connection(self):
        server = self.serve(*self.listening())
        script = b"SET @a = 1; SELECT @a;\nresetconnection\nSELECT @a;\n"
        self.assertEqual(run(*command("mysql", server, "-N", "--commands", "--named-commands"), input=script).out, "1\nNULL\n")
        self.assertRegex(run(*command("mysql", server, "--commands", "-e", "status")).out, r"(?s)8.4.0-binvault.*Threads: ")

    def test_mariadb_connector_j_with_its_pool(self):
        if not CONNECTOR_J.exists() or not shutil.which("javac"):
            self.skipTest("needs libmariadb-java and a JDK")
        server = self.serve(*self.listening())
        url = f"jdbc:mariadb://127.0.0.1:{server.port}/?user=repl&password=repl-password&useCompression=true"
        said = run("java", "-XX:TieredStopAtLevel=1", "-cp", CONNECTOR_J, CLIENTS / "Connect.java", url).out
        self.assertEqual(said, "binlog.000001 true true\n" * 2)

    def test_mariadb_connector_c_changes_its_user(self):
        if run(sys.executable, "-c", "import MySQLdb", status=None).returncode != 0:
            self.skipTest("needs python3-mysqldb")
        self.assertEqual(run(sys.executable, "-c", MYSQLCLIENT_SCRIPT, self.serve(*self.listening()).port).out, "admin@%\n")


class ChangeDataCapture(ServerCase):
    def test_the_row_settings_are_true_to_the_logs_and_zongji_gets_column_names(self):
        source = self.mysql("source", "--binlog-row-metadata=FULL")
        server = self.serve(*self.pulling(source), *self.listening())
        stored = self.serve("--read-only", *self.listening(), store=source.data, keyring=source.keyring)
        settings = lambda one: list(one.sql(ROW_SETTINGS)[0].values())
        source.sql("CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, note TEXT)")
        server.wait_for_gtids(source.gtid_executed())
        self.assertEqual([settings(server), settings(stored)], [["ROW", "FULL", "FULL"], ["ROW", "FULL", "MINIMAL"]])

        change = "UPDATE d.t SET note = CONCAT(note, '.')"
        for statements, expected in [
            ("INSERT INTO d.t VALUES (1, 'one')", ["ROW", "FULL", "FULL"]),
            ("FLUSH LOGS; CREATE TABLE d.u (n INT); FLUSH LOGS", ["ROW", "FULL", "FULL"]),
            (f"SET GLOBAL binlog_row_metadata = MINIMAL, SESSION binlog_transaction_compression = ON; {change}", ["ROW", "FULL", "MINIMAL"]),
            (f"SET binlog_row_image = MINIMAL; {change}", ["ROW", "MINIMAL", "MINIMAL"]),
            (f"SET binlog_format = STATEMENT; /* why */ {change}", ["MIXED", "MINIMAL", "MINIMAL"]),
        ]:
            source.sql(statements)
            server.wait_for_gtids(source.gtid_executed())
            self.assertEqual([settings(server), settings(stored)], [expected] * 2, statements)
        source.sql(f"FLUSH LOGS; SET binlog_format = STATEMENT; {change}")
        self.assertEqual(settings(stored)[0], "STATEMENT")

        self.need_peer("zongji")
        (self.dir / "node_modules").symlink_to(PEERS / "zongji/node_modules")
        said = run("node", shutil.copy(CLIENTS / "first_row.mjs", self.dir), server.port).out
        self.assertEqual(json.loads(said), {"id": 1, "note": "one"})
