"""MySQL's own programs, and others, as clients of `binvault serve`."""

import re
import subprocess
import sys
from functools import partial

from harness import MYSQL_BIN, SCRIPTS, binvault, run, wait_until
from serving import PASSWORDS, ServerCase

PYMYSQL_SCRIPT = """
import sys, pymysql
with pymysql.connect(host="127.0.0.1", port=int(sys.argv[1]), user="admin", password="admin-password") as link:
    cursor = link.cursor()
    cursor.execute("FLUSH BINARY LOGS")
    cursor.execute("SHOW BINARY LOGS")
    name, size, encrypted = cursor.fetchall()[-1]
    cursor.execute("PURGE BINARY LOGS TO %s", [name])
    link.ping(reconnect=False)
    print(name, size > 512, encrypted, link.get_autocommit())
    try:
        cursor.execute("DROP TABLE t")
    except pymysql.ProgrammingError as error:
        print(error.args[0])
"""


def command(program, server, *options, user="repl"):
    login = ["-h127.0.0.1", f"-P{server.port}", f"-u{user}", f"-p{PASSWORDS[user]}"]
    return [MYSQL_BIN / program, "--no-defaults", *login, *options]


def gtids_in(text):
    return re.findall(r"GTID_NEXT= '[-0-9a-f]+:([\w:]+)'", text)


class Clients(ServerCase):
    def test_mysqlbinlog_reads_by_position_by_gtids_and_raw(self):
        server, logs = self.serve_corpus("event-kinds")
        mysqlbinlog = lambda *options: run(*command("mysqlbinlog", server, *options), cwd=self.dir).out
        plain = self.dir / "plain"
        binvault("decrypt", logs, "--keyring", logs / "keyring.json", "-o", plain)
        files = sorted(plain.glob("binlog.0*"))
        local = lambda *options: gtids_in(run(MYSQL_BIN / "mysqlbinlog", "--no-defaults", *options).out)
        self.assertEqual(len(local(*files)), 17)
        self.assertEqual(gtids_in(mysqlbinlog("-R", "--to-last-log", "--verify-binlog-checksum", files[0].name)), local(*files))

        start = [row["Pos"] for row in server.sql("SHOW BINLOG EVENTS") if row["Event_type"] == "Gtid"][2]
        self.assertEqual(gtids_in(mysqlbinlog("-R", f"--start-position={start}", files[0].name)), local(f"--start-position={start}", files[0]))

        exclude = f"--exclude-gtids={server.client().value('@@server_uuid')}:1-4:9:batch:1"
        for name in ("", files[0].name):
            by_gtids = mysqlbinlog("--read-from-remote-source=BINLOG-DUMP-GTIDS", "--to-last-log", exclude, name)
            self.assertEqual(gtids_in(by_gtids), local(exclude, *files))

        mysqlbinlog("-R", "--raw", "--to-last-log", "--result-file=raw-", files[0].name)
        for file in files:
            self.assertEqual((self.dir / f"raw-{file.name}").read_bytes(), file.read_bytes())

        received = int(run(SCRIPTS / "dump-drain", server.port).out.split()[0])
        self.assertGreater(received, sum(file.stat().st_size for file in files))

    def test_a_dump_by_gtids_that_names_a_file_does_not_mind_what_is_purged(self):
        source = self.mysql("source")
        source.sql("CREATE DATABASE a; FLUSH BINARY LOGS; CREATE DATABASE b; PURGE BINARY LOGS TO 'binlog.000002'")
        archive = self.serve("--read-only", *self.listening(), store=source.data, keyring=source.keyring)
        for server in source, archive:
            dump = partial(run, *command("mysqlbinlog", server, "--read-from-remote-source=BINLOG-DUMP-GTIDS"))
            self.assertEqual(gtids_in(dump("binlog.000002").out), ["2"])
            dump("", status=1)

    def test_mysqlbinlog_follows_with_stop_never(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add())
        self.spawn(*command("mysqlbinlog", server, "-R", "--raw", "--stop-never", "--result-file=raw-", "binlog.000001"),
                   cwd=self.dir, stderr=subprocess.DEVNULL)
        server.wait_for("sending to repl")
        server.sql("FLUSH BINARY LOGS")
        server.wait_for_gtids(source.add(text=b"a later row"))
        copy = self.dir / f"raw-{server.files()[-1]}"
        wait_until(lambda: copy.exists() and b"a later row" in copy.read_bytes(), "mysqlbinlog has the later row")

    def test_the_mysql_client_sees_what_mysql_shows_for_the_same_files(self):
        source = self.mysql("source")
        source.sql("""CREATE DATABASE d; CREATE TABLE d.t (n INT); INSERT INTO d.t VALUES (1);
            SET binlog_transaction_compression = ON; INSERT INTO d.t VALUES (2), (2), (2), (2), (2), (2), (2), (2), (2), (2)""")
        archive = self.serve("--read-only", *self.listening(), store=source.data, keyring=source.keyring)
        ours = lambda server, sql: run(*command("mysql", server, "--batch", "--ssl-mode=REQUIRED", "-e", sql)).out
        theirs = lambda sql: run(*source.client("--batch", "-e", sql)).out
        for sql in ("SHOW BINARY LOGS", "SHOW BINARY LOG STATUS", "SHOW BINLOG EVENTS LIMIT 1, 2",
                    "SHOW VARIABLES LIKE 'binlog_encryption'", "SELECT @@GLOBAL.gtid_executed, @@binlog_checksum AS c"):
            self.assertEqual(ours(archive, sql), theirs(sql), sql)
        # MySQL says a little more at the end of some events' Info.
        for our_row, their_row in zip(*(show("SHOW BINLOG EVENTS").splitlines() for show in (partial(ours, archive), theirs)), strict=True):
            self.assertEqual(our_row, their_row[: len(our_row)])

        server = self.serve(*self.pulling(source), *self.listening())
        source.sql("CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1'")
        self.assertEqual(ours(server, "SHOW REPLICA STATUS").split("\n")[0], theirs("SHOW REPLICA STATUS").split("\n")[0])

    def test_the_mysql_client_administers_and_is_refused_as_mysql_would(self):
        server = self.serve(*self.listening())
        mysql = lambda *options, status=0, **who: run(*command("mysql", server, *options, **who), status=status)
        shown = mysql("-Ne", """flush binary logs; ALTER INSTANCE ROTATE BINLOG MASTER KEY; SET GLOBAL binlog_encryption = OFF;
            PURGE BINARY LOGS TO 'binlog.000003'; SHOW BINARY LOGS""", user="admin").out
        self.assertRegex(shown, r"^binlog.000003\t\d+\tYes\nbinlog.000004\t\d+\tNo\n$")
        self.assertIn("ERROR 1227 (42000)", mysql("-e", "FLUSH BINARY LOGS", status=1).err)
        self.assertIn("ERROR 1045 (28000)", mysql("-pwrong", "-e", "SELECT 1", status=1).err)
        wrong_ca = ["--ssl-mode=VERIFY_CA", f"--ssl-ca={self.certificate('other')[0]}"]
        self.assertIn("ERROR 2026", mysql(*wrong_ca, "-e", "SELECT 1", status=1).err)
        self.assertIn("alive", run(*command("mysqladmin", server, "ping")).out)

    def test_pymysql_runs_the_statements(self):
        pythons = [python for python in (sys.executable, "/usr/bin/python3") if run(python, "-c", "import pymysql", status=None).returncode == 0]
        if not pythons:
            self.skipTest("needs PyMySQL")
        server = self.serve(*self.listening())
        self.assertEqual(run(pythons[0], "-c", PYMYSQL_SCRIPT, server.port).out, "binlog.000002 True Yes False\n1064\n")
        self.assertEqual(server.files(), ["binlog.000002"])
