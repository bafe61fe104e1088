"""`transactions` and `undo` on what each MySQL logs."""

import json
import os
import re
from collections import Counter

from harness import Case, binvault, run
from random_tables import RandomTables

SEED = int(os.environ.get("ROWS_SEED", 1))


class OnServer(Case):
    peer = None

    def setUp(self):
        super().setUp()
        options = "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0"
        self.server = self.mysql("mysql", *options, "--max-allowed-packet=64M", peer=self.peer)
        self.version = tuple(map(int, re.findall(r"\d+", self.server.value("VERSION()"))[:3]))
        self.logs = [self.server.data, *(["--keyring", self.server.keyring] if self.version >= (8,) else [])]

    def mysqlbinlog(self, log, *options):
        if self.version < (8,):  # Its mysqlbinlog cannot take a large event from a pipe.
            (self.dir / "plain").write_bytes(log)
            return run(self.server.bin / "mysqlbinlog", "--no-defaults", *options, self.dir / "plain").stdout
        return run(self.server.bin / "mysqlbinlog", "--no-defaults", *options, "-", input=log).stdout

    def commit(self, statements):
        """Gives the GTIDs that the statements took."""
        rows = self.server.sql(f"SET @before = @@GLOBAL.gtid_executed; {statements}; SELECT GTID_SUBTRACT(@@GLOBAL.gtid_executed, @before)")
        return rows[-1][0]

    def undo(self, gtids, *options):
        """Applies the reversal, and gives what binvault said."""
        result = binvault("undo", *self.logs, "--include-gtids", gtids, *options)
        self.server.sql(self.mysqlbinlog(result.stdout, "--skip-gtids"))
        return result.err

    def refusal(self, gtids, *options):
        result = binvault("undo", *self.logs, "--include-gtids", gtids, *options, status=1)
        self.assertEqual(result.stdout, b"")
        return result.err


class EveryType:
    def test_rows_are_counted_as_mysqlbinlog_shows_them_and_undone_exactly(self):
        tables = RandomTables(SEED, self.version)
        self.server.sql(tables.schema() + "SET NAMES utf8mb4;" + "".join(tables.insert(name, 12) for name in tables.tables))
        self.server.sql(tables.changes(40, ("FULL", "MINIMAL", "NOBLOB")))
        self.server.sql("CREATE TABLE d.bare (a INT); SET binlog_row_image = MINIMAL; INSERT d.bare VALUES ()")
        for metadata in ("MINIMAL", "FULL") if self.version >= (8,) else (None,):
            if metadata:
                self.server.sql(f"SET GLOBAL binlog_row_metadata = {metadata}")
            earlier = self.server.sql(tables.contents())
            mistake = self.commit(tables.changes(15) + "FLUSH BINARY LOGS;" + tables.changes(15) + "DO 1")
            self.assertTrue(self.server.sql(tables.contents()) != earlier)
            self.assertNotRegex(self.undo(mistake), "warning" if metadata == "FULL" else r"warning: (?!apply this only if \S+ has a primary key)")
            self.assertTrue(self.server.sql(tables.contents()) == earlier, "the rows differ from the earlier ones")

        theirs, words = Counter(), {b"INSERT INTO": "inserted", b"UPDATE": "updated", b"DELETE FROM": "deleted"}
        shown = self.mysqlbinlog(binvault("extract", *self.logs).stdout, "-v", "--base64-output=DECODE-ROWS")
        pattern = rb"^SET @@SESSION.GTID_NEXT= '(.*?)'|^### (INSERT INTO|UPDATE|DELETE FROM) `(\w+)`.`(\w+)`"
        for gtid, verb, database, table in re.findall(pattern, shown, re.MULTILINE):
            if gtid:
                current = gtid.decode()
            else:
                theirs[current, f"{database.decode()}.{table.decode()}", words[verb]] += 1
        ours = Counter()
        for one in map(json.loads, binvault("transactions", *self.logs, "--json").stdout.splitlines()):
            for table in one["tables"]:
                ours.update({(one["gtid"], table["name"], word): table[word] for word in words.values()})
        # mysqlbinlog gives up on an event at its first geometry, so the server counts those rows.
        of_shapes = lambda word: sum(rows for (_, name, verb), rows in ours.items() if (name, verb) == ("d.shapes", word))
        self.assertEqual(of_shapes("inserted") - of_shapes("deleted"), int(self.server.value("COUNT(*) FROM d.shapes")))
        ours, theirs = (Counter({key: rows for key, rows in counts.items() if key[1] != "d.shapes"}) for counts in (ours, theirs))
        self.assertGreater(len(theirs), 100)
        self.assertEqual((ours - theirs, theirs - ours), (Counter(), Counter()))

    def test_what_a_foreign_key_may_do_unseen_is_refused_or_warned_of(self):
        self.server.sql("""CREATE DATABASE d; USE d; CREATE TABLE parent (id INT PRIMARY KEY);
            CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE)""")
        self.assertNotIn("warning", self.undo(self.commit("INSERT d.parent VALUES (1); INSERT d.child VALUES (1, 1)")))
        bad, later = self.commit("INSERT d.parent VALUES (2)"), self.commit("INSERT d.child VALUES (2, 2)")
        self.assertRegex(self.refusal(bad), f"deletes rows of d.parent.*ON DELETE.*{later}")
        self.assertIn("ON DELETE", self.undo(bad, "--overwrite-changed"))
        self.assertEqual(self.server.value("COUNT(*) FROM d.child"), "0")

        self.server.sql("INSERT d.parent VALUES (3); INSERT d.child VALUES (3, 3)")
        self.assertNotIn("warning", self.undo(self.commit("DELETE FROM d.child")))
        self.assertNotIn("warning", self.undo(self.commit("SET foreign_key_checks = 0; DELETE FROM d.parent")))
        warned = "do not come back" in self.undo(self.commit("DELETE FROM d.parent"))
        self.assertEqual(self.server.value("COUNT(*) FROM d.child"), "0" if warned else "1")

    def test_a_replaced_parent_keeps_the_children_that_it_had_all_along(self):
        self.server.sql("""CREATE DATABASE d; USE d; CREATE TABLE p (i INT PRIMARY KEY, n INT);
            CREATE TABLE t (i INT PRIMARY KEY, p INT, FOREIGN KEY (p) REFERENCES p (i) ON DELETE CASCADE ON UPDATE SET NULL);
            INSERT p VALUES (1, 0); INSERT t VALUES (10, 1)""")
        bad = self.commit("BEGIN; SET foreign_key_checks = 0; DELETE FROM d.p; SET foreign_key_checks = 1; INSERT d.p VALUES (1, 7); COMMIT")
        self.server.sql("INSERT d.t VALUES (11, 1)")
        self.undo(bad)
        self.assertEqual(self.server.sql("SELECT t.i, n FROM d.t JOIN d.p ON p.i = t.p ORDER BY 1"), [["10", "0"], ["11", "0"]])

        bad = self.commit("UPDATE d.p SET i = 2")
        if self.version < (9, 6):
            self.assertIn("may be because a foreign key's cascade from d.p", self.refusal(bad, "--table", "d.t"))
        warned = "ON UPDATE SET NULL" in self.undo(bad)
        self.assertEqual((warned, self.server.value("COUNT(p) FROM d.t")), (True, "0") if self.version < (9, 6) else (False, "2"))


class Rows57(EveryType, OnServer):
    peer = "mysql-5.7"


class Rows8019(EveryType, OnServer):
    peer = "mysql-8.0.19"


class Rows8033(EveryType, OnServer):
    peer = "mysql-8.0"


class Rows84(EveryType, OnServer):
    peer = "mysql-8.4"


class Rows97(EveryType, OnServer):
    pass


class Undo(OnServer):
    def fresh(self):
        self.server.sql("""DROP DATABASE IF EXISTS d; CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, n INT, doc JSON);
            INSERT d.t SELECT i, i, JSON_OBJECT('a', 1, 'pad', REPEAT('x', 200)) FROM JSON_TABLE('[1,2,3,4,5]', '$[*]' COLUMNS (i INT PATH '$')) j;
            CREATE TABLE d.other (id INT PRIMARY KEY)""")

    def rows(self):
        return self.server.value("GROUP_CONCAT(id, '=', n ORDER BY id SEPARATOR ' ') FROM d.t")

    def test_rows_that_were_changed_again_are_refused_skipped_or_overwritten(self):
        partial = "SET binlog_row_value_options = PARTIAL_JSON; UPDATE d.t SET n = 0, doc = JSON_SET(doc, '$.a', 2)"
        twice = "UPDATE d.t SET n = 9; UPDATE d.t SET n = 0"
        moved = "UPDATE d.t SET n = 7 WHERE id = 1; UPDATE d.t SET id = 8 WHERE id = 1; DELETE FROM d.t WHERE id = 2"
        for metadata, mistake, later, count, skipped in [
            ("MINIMAL", twice, moved, "2 rows were", "3=3 4=4 5=5 8=7"),
            ("FULL", twice, moved, "2 rows were", "3=3 4=4 5=5 8=7"),
            ("MINIMAL", partial, moved, "2 rows were", "3=3 4=4 5=5 8=7"),
            ("MINIMAL", twice, "SET binlog_row_image = MINIMAL; UPDATE d.t SET n = 7 WHERE id = 1", "1 row was", "1=7 2=2 3=3 4=4 5=5"),
            ("FULL", "DELETE FROM d.t WHERE id < 3", "INSERT d.t VALUES (1, 7, NULL)", "1 row was", "1=7 2=2 3=3 4=4 5=5"),
        ]:
            self.server.sql(f"SET GLOBAL binlog_row_metadata = {metadata}")
            for option, expected in ("--skip-changed", skipped), ("--overwrite-changed", "1=1 2=2 3=3 4=4 5=5"):
                with self.subTest(metadata=metadata, mistake=mistake, later=later, option=option):
                    self.fresh()
                    bad = self.commit(mistake)
                    self.commit("INSERT d.other VALUES (1)")
                    changers = self.commit(later)
                    self.assertRegex(self.refusal(bad), rf"{count} changed again by \d transactions? \({changers}\)")
                    self.undo(bad, option)
                    self.assertEqual(self.rows(), expected)
                    self.assertIn("changed again", self.refusal(bad))  # By the reversal itself.

    def test_what_cannot_be_reversed_is_refused_with_the_reason(self):
        update, by_statement = "UPDATE d.t SET n = 0", "SET binlog_format = STATEMENT; "
        prepare = f"XA START 'x'; {update}; XA END 'x'; XA PREPARE 'x'"
        for mistake, later, reason in [
            ("TRUNCATE d.t", "DO 1", "it is DDL"),
            (by_statement + update, "DO 1", "it is in statement format"),
            ("SET binlog_row_image = MINIMAL; " + update, "DO 1", "row images for d.t are not full"),
            (update, "USE d; /* t */ ALTER TABLE `t` MODIFY n INT UNSIGNED", "has altered d.t since"),
            (update, "RENAME TABLE d.other TO d.x, d.t TO d.y", "has altered d.t since"),
            (update, "DROP DATABASE d", "has altered d since"),
            (update, "SET sql_log_bin = 0; ALTER TABLE d.t ADD k INT; SET sql_log_bin = 1; DELETE FROM d.t", "it has other columns"),
            (update, by_statement + "UPDATE d.t SET n = 1 WHERE id = 1", "does not show which rows"),
            (prepare, "XA ROLLBACK 'x'", "rolled back the XA transaction"),
        ]:
            with self.subTest(mistake=mistake, later=later):
                self.fresh()
                bad = self.commit(mistake)
                self.commit(later)
                self.assertIn(reason, self.refusal(bad))
                self.assertIn(reason, self.refusal(bad, "--table", "d.t", "--skip-changed"))

    def test_a_later_statement_counts_in_any_character_set(self):
        self.server.sql("CREATE DATABASE d")
        for charset, name in ("latin1", "café".encode("latin1")), ("latin1", "thé".encode()), ("gbk", "表".encode("gbk")):
            with self.subTest(charset=charset, name=name):
                sql = lambda text: self.server.sql(f"SET NAMES {charset}; {text}".encode().replace(b"@", name + b"`").replace(b"d.", b"d.`"))
                sql("CREATE TABLE d.@ (id INT PRIMARY KEY); INSERT d.@ VALUES (1)")
                before = self.server.gtid_executed()
                sql("DELETE FROM d.@")
                bad = self.server.value(f"GTID_SUBTRACT(@@gtid_executed, '{before}')")
                sql("CREATE TABLE d.other@ (a INT); DROP TABLE d.other@")
                self.server.sql("SET NAMES utf8mb4; DROP TABLE IF EXISTS d.cafè, d.thè, d.行".encode())
                binvault("undo", *self.logs, "--include-gtids", bad)
                sql("TRUNCATE d.@")
                self.assertIn("has altered", self.refusal(bad))

    def test_a_reversal_that_was_applied_in_part_is_finished_by_overwriting(self):
        self.fresh()
        first, second = self.commit("UPDATE d.t SET n = 9"), self.commit("UPDATE d.t SET n = 0; DELETE FROM d.t WHERE id = 1")
        self.undo(second)
        self.assertIn("changed again", self.refusal(f"{first},{second}"))
        self.undo(f"{first},{second}", "--overwrite-changed")
        self.assertEqual(self.rows(), "1=1 2=2 3=3 4=4 5=5")

    def test_only_the_chosen_tables_are_undone_and_harmless_statements_pass(self):
        self.fresh()
        bad = self.commit("""XA START 'x'; UPDATE d.t SET n = 0; SAVEPOINT s; INSERT d.other VALUES (1); XA END 'x';
            XA PREPARE 'x'; XA COMMIT 'x'; ALTER TABLE d.other ADD t INT""")
        self.commit("USE d; CREATE TABLE copy LIKE t; INSERT copy SELECT * FROM t; ANALYZE TABLE t; CREATE INDEX i ON t (n)")
        self.assertRegex(self.undo(bad, "--table", "d.t"), "^binvault: wrote the reversal of 5 rows in 1 transaction")
        self.assertEqual((self.rows(), self.server.value("COUNT(*) FROM d.other")), ("1=1 2=2 3=3 4=4 5=5", "1"))

        bad = self.commit("DELETE FROM d.t WHERE id = 1")
        self.commit("INSERT d.t VALUES (6, 6, NULL)")
        self.assertIn("do not name the key of d.t", self.undo(bad))

    def test_a_key_that_is_logged_only_later_still_counts(self):
        self.fresh()
        bad = self.commit("SET unique_checks = 0; DELETE FROM d.t")
        self.commit("INSERT d.t VALUES (2, 7, NULL)")
        result = binvault("undo", *self.logs, "--include-gtids", bad)
        self.assertIn("binlog_row_metadata=FULL", result.err)
        self.assertIn(b"Write_rows", shown := self.mysqlbinlog(result.stdout))
        self.assertNotIn(b"RELAXED_UNIQUE_CHECKS", shown)
        self.server.sql("SET GLOBAL binlog_row_metadata = FULL; UPDATE d.t SET n = 8")
        self.assertIn("1 row was changed again", self.undo(bad, "--skip-changed"))
        self.assertEqual(self.rows(), "1=1 2=8 3=3 4=4 5=5")

    def test_a_partial_json_update_needs_a_primary_key(self):
        self.fresh()
        self.server.sql("CREATE TABLE d.keyless (n INT, doc JSON); INSERT d.keyless SELECT 0, JSON_SET(doc, '$.a', id) FROM d.t")
        update = "SET binlog_row_value_options = PARTIAL_JSON; UPDATE d.{} SET doc = JSON_SET(doc, '$.a', 9) WHERE doc->'$.a' = {}"
        bad = self.commit(update.format("keyless", 2))
        self.assertIn("only if d.keyless has a primary key", binvault("undo", *self.logs, "--include-gtids", bad).err)
        self.server.sql("SET GLOBAL binlog_row_metadata = FULL")
        self.assertIn("d.keyless has no primary key", self.refusal(self.commit(update.format("keyless", 3))))
        self.assertNotIn("warning", self.undo(self.commit(update.format("t", 1))))

    def test_a_reversal_that_would_leave_orphans_is_refused(self):
        self.server.sql("""CREATE DATABASE d; USE d; CREATE TABLE p (i INT PRIMARY KEY); CREATE TABLE q LIKE p; CREATE TABLE r LIKE p;
            CREATE TABLE t (i INT PRIMARY KEY, p INT, q INT, FOREIGN KEY (p) REFERENCES p (i) ON DELETE CASCADE, FOREIGN KEY (q) REFERENCES q (i));
            INSERT p VALUES (1); INSERT q VALUES (5), (6); INSERT t VALUES (10, 1, 5)""")
        bad = self.commit("DELETE FROM d.p")
        self.commit("DELETE FROM d.q WHERE i = 6")
        self.assertNotIn("warning", binvault("undo", *self.logs, "--include-gtids", bad).err)
        later = self.commit("DELETE FROM d.q")
        self.assertRegex(self.refusal(bad), f"{later}.*took from d.q.*no parent")

        bad = self.commit("SET foreign_key_checks = 0; INSERT d.p VALUES (2)")
        self.commit("INSERT d.t VALUES (20, 2, NULL)")
        self.assertIn("deletes rows of d.p", self.refusal(bad))

        bad = self.commit("INSERT d.r VALUES (3)")
        self.commit("CREATE TABLE d.late (r INT, FOREIGN KEY (r) REFERENCES r (i) ON DELETE CASCADE); INSERT d.late VALUES (3)")
        self.assertIn("deletes rows of d.r", self.refusal(bad))

    def test_an_xa_transaction_that_was_rolled_back_is_no_change(self):
        rolled_back = "XA START 'x'; DELETE FROM d.t WHERE id = 1; XA END 'x'; XA PREPARE 'x'; XA ROLLBACK 'x'"
        for options in [], ["--skip-changed"], ["--overwrite-changed"]:
            self.fresh()
            bad = self.commit(f"{rolled_back}; UPDATE d.t SET n = 0")
            self.commit(rolled_back)
            self.assertNotIn("warning", self.undo(bad, *options))
            self.assertEqual(self.rows(), "1=1 2=2 3=3 4=4 5=5")
        bad = self.commit("UPDATE d.t SET n = 0")
        self.server.sql("XA START 'y'; DELETE FROM d.t; XA END 'y'; XA PREPARE 'y'")
        self.assertIn("is prepared", self.refusal(bad, "--overwrite-changed"))

    def test_a_generated_column_is_computed_in_the_zone_that_wrote_it(self):
        self.server.sql("""SET GLOBAL time_zone = '+00:00'; CREATE DATABASE d; CREATE TABLE d.other (i INT);
            CREATE TABLE d.t (id INT PRIMARY KEY DEFAULT 1, n INT, made TIMESTAMP, day DATE AS (DATE(made)) STORED)""")
        east = "SET time_zone = '+09:00';"
        for mistake in f"{east} UPDATE d.t SET n = 5", "DELETE FROM d.t", "UPDATE d.t SET n = 5", f"{east} BEGIN; INSERT d.other VALUES (1); UPDATE d.t SET n = 5; COMMIT":
            with self.subTest(mistake):
                self.server.sql(f"DELETE FROM d.t; {east} INSERT d.t (n, made) VALUES (0, '2020-01-02 01:00')")
                self.assertNotIn("warning", self.undo(self.commit(mistake)))
                self.assertEqual(self.server.sql("SELECT n, day FROM d.t"), [["0", "2020-01-02"]])
        self.assertIn("generated column", self.undo(self.commit("FLUSH BINARY LOGS; DELETE FROM d.t")))

    def test_cascades_are_undone_where_the_server_logs_them(self):
        self.server.sql("""CREATE DATABASE d; USE d; CREATE TABLE parent (id INT PRIMARY KEY);
            CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE);
            CREATE TABLE pet (id INT PRIMARY KEY, child INT, FOREIGN KEY (child) REFERENCES child (id) ON DELETE SET NULL);
            INSERT parent VALUES (1), (2); INSERT child VALUES (1, 1), (2, 1), (3, 2); INSERT pet VALUES (1, 1), (2, 3)""")
        contents = "USE d; TABLE parent; TABLE child ORDER BY id; TABLE pet ORDER BY id"
        earlier = self.server.sql(contents)
        for mistake in "DELETE FROM d.parent", "UPDATE d.parent SET id = id + 10":
            with self.subTest(mistake):
                self.undo(self.commit(mistake))
                self.assertEqual(self.server.sql(contents), earlier)
