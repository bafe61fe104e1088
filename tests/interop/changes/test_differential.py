"""`changes` against SELECT, on random tables, values and DDL, in each MySQL that people run."""

import json
import os
import re
from collections import defaultdict

from evolving_tables import EvolvingTables, quoted
from harness import binvault
from serving import ServerCase

LONG = os.environ.get("BINVAULT_LONG") == "1"
SESSION = "SET NAMES utf8mb4; SET time_zone = '+00:00', sql_mode = ''; USE d;"
SMALL = "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", "--innodb-flush-log-at-trx-commit=0", "--sync-binlog=0"


class Differential:
    peer = None

    def setUp(self):
        super().setUp()
        self.source = self.mysql("source", *SMALL, peer=self.peer)
        self.version = tuple(map(int, re.findall(r"\d+", self.source.value("VERSION()"))[:3]))
        self.source.sql("SET sql_log_bin = 0; GRANT REFERENCES ON *.* TO repl@'127.0.0.1'")
        self.ssl_mode = "DISABLED" if self.version < (8,) else "REQUIRED"

    def sql(self, script):
        return self.source.sql(SESSION + script, "--comments", "--binary-mode")

    def changes(self, *options, path=None):
        logs = [path, *(["--keyring", self.source.keyring] if self.version >= (8,) else [])] if path else [self.store, "--keyring", self.keys]
        return binvault("changes", *logs, *options).stdout

    def rows(self, *options, **place):
        by_number = defaultdict(list)
        for line in self.changes("--json", *options, **place).splitlines():
            row = json.loads(line)
            for side, floats in row.get("exact", {}).items():
                row[side] = row[side] and row[side] | floats
            by_number[int(row["gtid"].rsplit(":", 1)[1])].append(row)
        return by_number

    def run_statements(self, tables, names, hurried=0):
        """Changes rows of each table, after DDL if `hurried`. Notes each transaction's table before and after it."""
        script, readers = "", []
        for at, (name, kind) in enumerate(names):
            if at < hurried:
                ddl, name = tables.ddl()
                script += ddl
            before, read = tables.select(name, f"before {at}")
            script += tables.settings() + before + f"SELECT 'from {at}', @@GLOBAL.gtid_executed;" + tables.change(name, kind)
            script += f"SELECT 'to {at}', @@GLOBAL.gtid_executed;" + tables.select(name, f"after {at}")[0]
            readers.append((name, read))
        said = defaultdict(list)
        for label, *fields in self.sql(script):
            said[label].append(fields)
        numbers = []
        for at, (name, read) in enumerate(readers):
            if said[f"from {at}"] != said[f"to {at}"]:
                numbers.append(int(re.split("[-:]", said[f"to {at}"][0][0])[-1]))
                states = [{row["id"]: row for row in map(read, said[f"{side} {at}"])} for side in ("before", "after")]
                self.expected[numbers[-1]] = name, *states
        return numbers

    def compare(self, printed, must_be_named):
        self.assertEqual(set(printed), set(self.expected))
        wrong = []
        for number, (name, before, after) in self.expected.items():
            rows = printed[number]
            self.assertEqual({row["table"] for row in rows}, {f"d.{name}"})
            if "id" not in (rows[0]["before"] or rows[0]["after"]):
                self.assertFalse(number in must_be_named, f"transaction {number} has no names")
                self.assertEqual([key for row in rows for key in row["before"] or row["after"] if key[0] != "@"], [])
                continue
            ids = [(row["before"] or row["after"])["id"] for row in rows]
            self.assertLessEqual({key for key in before | after if before.get(key) != after.get(key)}, set(ids))
            for key, row in zip(ids, rows):
                for image, truth in (row["before"], before.get(key)), (row["after"], after.get(key)):
                    self.assertEqual(image is None, truth is None)
                    self.assertLessEqual(set(image or {}), set(truth or {}), f"the names in transaction {number}")
                    for column, value in (image or {}).items():
                        # A table map does not show ZEROFILL, so without a snapshot a DECIMAL lacks its leading zeros.
                        unpadded = number not in must_be_named and re.fullmatch(r"\d+\.\d{3}", str(value)) and value.zfill(9)
                        if truth[column] != value and (not unpadded or truth[column] != unpadded):
                            wrong.append(f"transaction {number}, {column}: {value!r:.200} for {truth[column]!r:.200}")
                if row["op"] == "update":
                    changed = {column for column in after[key] if after[key][column] != before[key][column]}
                    self.assertLessEqual(changed, set(row["after"]))
        with self.subTest("values"):
            self.assertFalse(wrong, "\n".join(wrong[:20]))

    def await_names(self, server, number):
        gtid = f"{self.source.value('@@server_uuid')}:{number}"
        server.wait_for_gtids(self.source.gtid_executed())
        server.wait_until(lambda: b'"id":' in self.changes("--json", "--include-gtids", gtid), f"{gtid} has names")

    def check_seed(self, seed):
        self.store, self.expected = self.dir / f"store-{seed}", {}
        self.source.sql("DROP DATABASE IF EXISTS d;" + ("RESET BINARY LOGS AND GTIDS" if self.version >= (8, 2) else "RESET MASTER"))
        tables = EvolvingTables(seed, self.version)
        rng = tables.rng
        server = self.serve(*self.pulling(self.source, self.ssl_mode), *self.listening())
        self.source.sql(tables.schema(), "--default-character-set=utf8mb4")
        epochs, ddl, names = [], tables.schema(), list(tables.tables)
        for _ in range(30 if LONG else 5):
            work = [(name, "insert") for name in names] + [(rng.choice(list(tables.tables)), None) for _ in range(6)]
            numbers = self.run_statements(tables, work)
            epochs.append((ddl, numbers))
            self.await_snapshots(server)
            if rng.random() < 0.3:
                server.sql("FLUSH BINARY LOGS")
            ddl, name = tables.ddl()
            ddl, names = ddl + tables.harmless_ddl(name), [name]
            self.sql(ddl)
        epochs.append((ddl, []))
        self.await_snapshots(server)
        calm = set(self.expected)
        contents = self.contents_query(tables)
        original = self.sql(contents)

        # DDL that does not wait for snapshots may leave names unknown, but never wrong.
        count = 40 if LONG else 8
        self.run_statements(tables, [(None, "insert")] * count, hurried=count)
        self.await_snapshots(server)
        last = self.run_statements(tables, [(name, "insert") for name in tables.tables])
        server.wait_for_gtids(self.source.gtid_executed())
        server.stop()
        self.compare(self.rows(), calm | set(last))
        live = ["--schema-from", f"127.0.0.1:{self.source.port}", "--schema-user", "repl", "--schema-password-file", self.passwords["repl"]]
        self.compare(self.rows(*live, "--schema-ssl-mode", self.ssl_mode, path=self.source.data), set(last))

        uuid = self.source.value("@@server_uuid")
        script = "SET sql_log_bin = 0; DROP DATABASE d;"
        for ddl, numbers in epochs:
            script += SESSION.replace("USE d;", "") + ("" if ddl.startswith("CREATE DATABASE") else "USE d;") + ddl
            script += f"SET sql_mode = '{rng.choice(['', 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES', 'TRADITIONAL'])}', time_zone = '+05:00';\n"
            if numbers:
                script += self.changes("--sql", "--include-gtids", f"{uuid}:{numbers[0]}-{numbers[-1]}").decode()
        self.sql(script)
        copy = self.sql(contents)
        differing = [f"{one[0]}: {a:.100} for {b:.100}" for one, other in zip(copy, original) for a, b in zip(one, other) if a != b]
        self.assertEqual((len(copy), differing[:10]), (len(original), []))

    def contents_query(self, tables):
        """Every value, and each table's checksum. 5.7 sums the address of a JSON value, so there it gets the text."""
        script = ""
        for name, columns in tables.tables.items():
            script += tables.select(name, name)[0]
            if self.version < (8,):
                fields = (f"{one.shown()} AS {quoted(one.name)}" if one.kind == "JSON" else quoted(one.name) for one in columns)
                script += f"CREATE TEMPORARY TABLE sum_{name} SELECT {', '.join(fields)} FROM {name};"
            script += f"CHECKSUM TABLE {'sum_' * (self.version < (8,))}{name};"
        return script

    def await_snapshots(self, server):
        """Snapshots are stored in order, so one of a table that is made now shows that all before it are there."""
        minimal = "SET GLOBAL binlog_row_metadata = MINIMAL;" * (self.version >= (8,))
        self.sql(minimal + "CREATE TABLE mark (id INT); INSERT mark VALUES (1)")
        number = int(re.split("[-:]", self.source.gtid_executed())[-1])
        self.expected[number] = "mark", {}, {1: {"id": 1}}
        self.await_names(server, number)
        self.sql("DROP TABLE mark")

    def test_images_equal_select_and_no_name_is_wrong_and_sql_redoes_them(self):
        first = int(os.environ.get("BINVAULT_SEED", 1))
        for seed in range(first, first + (10 if LONG else 1)):
            with self.subTest(seed=seed):
                self.check_seed(seed)


class MySql57(Differential, ServerCase):
    peer = "mysql-5.7"


class MySql80(Differential, ServerCase):
    peer = "mysql-8.0"


class MySql84(Differential, ServerCase):
    peer = "mysql-8.4"


class MySql97(Differential, ServerCase):
    pass
