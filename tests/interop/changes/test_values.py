"""`changes` on the values and transactions that are hardest to get right, with a real server as the judge."""

import json
import os
import random
import shutil
import struct
import tempfile
import unittest
from pathlib import Path

from harness import PEERS, MySql, binvault

SEED = int(os.environ.get("VALUES_SEED", 1))
LONG = bool(os.environ.get("BINVAULT_LONG"))


def text_of(hex_text):
    return None if hex_text == "NULL" else bytes.fromhex(hex_text).decode()


class OneServer(unittest.TestCase):
    """The tests of a class share a server. Each has a new database `d`, and sees only its own transactions."""

    peer = None
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        if cls.peer and not (PEERS / cls.peer / ".installed").exists():
            raise unittest.SkipTest(f"needs tools/peers/get-peer {cls.peer}")
        directory = Path(tempfile.mkdtemp(prefix="binvault-"))
        cls.addClassCleanup(shutil.rmtree, directory)
        cls.server = MySql(directory / "mysql", ["--innodb-buffer-pool-size=32M", "--performance-schema=OFF", "--sync-binlog=0",
                                                 "--innodb-flush-log-at-trx-commit=0", "--binlog-row-metadata=FULL"], cls.peer)
        cls.addClassCleanup(cls.server.crash)
        cls.server.start()

    def setUp(self):
        self.server.sql("DROP DATABASE IF EXISTS d; CREATE DATABASE d; FLUSH BINARY LOGS")
        self.earlier = self.server.gtid_executed()

    def sql(self, statements):
        return self.server.sql("USE d; SET time_zone = '+00:00', sql_mode = 'ALLOW_INVALID_DATES';\n" + statements,
                               "--default-character-set=utf8mb4")

    def changes(self, *options, **settings):
        return binvault("changes", self.server.data, "--keyring", self.server.keyring, "--exclude-gtids", self.earlier, *options, **settings)

    def rows(self, *options):
        return [json.loads(line) for line in self.changes("--json", *options).stdout.splitlines()]

    def assert_redone(self, *tables):
        """The SQL of all changes so far, run on the emptied tables under a hostile session, leaves the same rows."""
        script = self.changes("--sql").stdout
        checksums = self.sql(f"CHECKSUM TABLE {', '.join(tables)}")
        self.sql("SET sql_log_bin = 0;" + "".join(f"DELETE FROM {table};" for table in tables))
        self.server.sql(b"SET sql_log_bin = 0, sql_mode = 'ANSI,TRADITIONAL,NO_BACKSLASH_ESCAPES', time_zone = '+05:00';\n" + script,
                        "--default-character-set=latin1")
        self.assertEqual(self.sql(f"CHECKSUM TABLE {', '.join(tables)}"), checksums)


class Signs:
    def test_a_year_does_not_shift_the_signs_of_later_columns(self):
        self.sql("CREATE TABLE t (y YEAR, a INT UNSIGNED, b INT, z YEAR, c TINYINT UNSIGNED); INSERT t VALUES (2155, 4294967295, -1, 0, 255);"
                 "CREATE TABLE u (y YEAR, a INT); INSERT u VALUES (1901, -1); CREATE TABLE v (y YEAR, a INT UNSIGNED); INSERT v VALUES (1901, 1 << 31)")
        self.assertEqual([list(row["after"].values()) for row in self.rows()], [[2155, 4294967295, -1, 0, 255], [1901, -1], [1901, 1 << 31]])


class Oldest(Signs, OneServer):
    peer = "mysql-8.0.19"


class Newest(Signs, OneServer):
    def test_every_character_of_every_character_set(self):
        for name, longest in self.sql("SELECT character_set_name, maxlen FROM information_schema.character_sets"):
            if name == "binary":
                continue
            samples = [bytes([byte]) for byte in range(256)]
            if name.startswith(("utf", "ucs")):
                codec = {"ucs2": "utf-16be", "utf16": "utf-16be", "utf16le": "utf-16le", "utf32": "utf-32be"}.get(name, "utf-8")
                samples = [letter.encode(codec, "surrogatepass") for letter in "a\0\x7f\x80\u07ff\u0800\ud800\uffff\U00010000\U0010ffff"]
            elif longest != "1":
                samples += [bytes([a, b]) for a in range(0x81, 0xFF) for b in range(0x40, 0xFF)]
                samples += [bytes([0x8F, a, b]) for a in range(0xA1, 0xFF) for b in range(0xA1, 0xFF) if longest == "3"]
                samples += [bytes([a, b, c, d]) for a in (0x81, 0x82, 0x83, 0x84, 0x90, 0xE3) for b in b"0123456789"
                            for c in range(0x81, 0xFF) for d in b"0123456789" if longest == "4"]
                if not LONG:  # A table is used only if its checksum is right, so a sample says much.
                    samples = random.Random(SEED).sample(samples, 1500)
            with self.subTest(name):
                self.earlier = self.server.gtid_executed()
                expected = self.sql(f"""CREATE TABLE t_{name} (id INT PRIMARY KEY, v VARCHAR(4) CHARACTER SET {name});
                    INSERT t_{name} SELECT id, CONVERT(UNHEX(h) USING {name}) FROM JSON_TABLE('{json.dumps([s.hex() for s in samples])}',
                      '$[*]' COLUMNS (id FOR ORDINALITY, h VARCHAR(8) PATH '$')) s;
                    SELECT HEX(v), HEX(CONVERT(v USING utf32)) FROM t_{name} ORDER BY id""")
                rows = self.rows()
                self.assertEqual(len(rows), len(samples))
                for row, (stored, converted) in zip(rows, expected):
                    text = None if stored == "NULL" else bytes.fromhex(converted).decode("utf-32be", "replace")
                    text = "\ufffd" if stored.startswith(("D8", "DB")) and name == "ucs2" else text  # It knows no surrogates.
                    unmapped = text and (("?" in text and stored.strip("0") != "3F") or ("\ufffd" in text and stored != "8431A437"))
                    self.assertEqual(row["after"]["v"], {"hex": stored.lower()} if unmapped else text, stored)

    def test_every_collation_has_its_character_set(self):
        collations = self.sql("SELECT collation_name FROM information_schema.collations WHERE character_set_name != 'binary'")
        columns = ", ".join(f"{name} VARCHAR(2) COLLATE {name}" for [name] in collations)
        stored = ", ".join("'éж'" if name.startswith(("utf", "ucs")) else "X'7B'" if "swe7" in name else "X'C0C1'" for [name] in collations)
        [expected] = self.sql(f"CREATE TABLE t ({columns}); INSERT t VALUES ({stored}); SELECT "
                              + ", ".join(f"HEX(CONVERT({name} USING utf8mb4))" for [name] in collations) + " FROM t")
        for (name, found), wanted in zip(self.rows()[0]["after"].items(), map(text_of, expected)):
            self.assertEqual(found, {"hex": "c0c1"} if "?" in wanted else wanted, name)

    def test_floats_read_back_exactly_and_doubles_print_as_select_does(self):
        chance = random.Random(SEED)
        doubles = [0.0, 5e-324, 1.7976931348623157e308, 1234567890123456.7, *(10.0**n for n in range(-20, 22))]
        doubles += [chance.uniform(-10, 10) * 10.0 ** chance.randint(-25, 25) for _ in range(300)]
        floats = [struct.unpack("f", struct.pack("f", max(-3.4028234e38, min(number, 3.4028234e38))))[0] for number in doubles]
        expected = self.sql("CREATE TABLE t (d DOUBLE, f FLOAT, j JSON); INSERT t VALUES "
                            + ", ".join(f"({d:.17e}, {f:.17e}, JSON_ARRAY({d:.17e}))" for d, f in zip(doubles, floats)) + "; SELECT d, j FROM t")
        rows = [json.loads(line, parse_float=str, parse_int=str)["after"] for line in self.changes("--json").stdout.splitlines()]
        self.assertEqual([[row["d"], row["j"]] for row in rows], expected)
        self.assertEqual([struct.pack("f", float(row["f"])) for row in rows], [struct.pack("f", number) for number in floats])
        self.sql("DELETE FROM t WHERE d < 1")
        self.assert_redone("t")

    def test_with_a_definition_numbers_print_as_select_does_and_no_digit_is_lost(self):
        chance = random.Random(SEED)
        kinds = ["FLOAT", "FLOAT(10,2)", "FLOAT(30,12)", "FLOAT(40,0)", "DOUBLE(16,4)", "DOUBLE(60,25)",
                 "DECIMAL(8,3) ZEROFILL", "DECIMAL(3,3) ZEROFILL", "DECIMAL(5,0) ZEROFILL"]
        numbers = [0, 0.1, 0.5, 1234565, 16777217, 999999.5, 1e15, 1e23, 3.4e38, 1e-40, 12345.67]
        numbers += [chance.uniform(-10, 10) * 10.0 ** chance.randint(-20, 20) for _ in range(200)]
        columns = ", ".join(f"c{n} {kind}" for n, kind in enumerate(kinds))
        values = ", ".join("(" + ", ".join([f"{number:.17e}"] * len(kinds)) + ")" for number in numbers)
        expected = self.sql(f"CREATE TABLE t ({columns}); INSERT t VALUES {values}; SELECT *, c0 + 0e0 FROM t")
        self.sql("SET sql_log_bin = 0; GRANT REFERENCES ON *.* TO repl@'127.0.0.1'")
        password = self.server.data.parent / "password"
        password.touch(0o600)
        password.write_text("repl-password")
        live = ["--schema-from", f"127.0.0.1:{self.server.port}", "--schema-user", "repl", "--schema-password-file", password]
        rows = [json.loads(line, parse_float=str, parse_int=str) for line in self.changes("--json", *live).stdout.splitlines()]
        self.assertEqual(len(rows), len(numbers))
        for row, (*selected, stored) in zip(rows, expected):
            self.assertEqual(list(row["after"].values()), selected)
            exact = row["after"] | row.get("exact", {}).get("after", {})
            self.assertEqual(struct.pack("f", float(exact["c0"])), struct.pack("f", float(stored)))
        for condition in "c0=16777200", "c0=16777216":
            self.assertEqual([row["after"]["c0"] for row in self.rows("--where", condition, *live)], [16777200])
        self.sql("UPDATE t SET c0 = 16777218 WHERE c0 = 16777216")
        self.assertIn("c0: 16777216 → 16777218", self.changes(*live).out)

    def test_the_edges_of_each_type(self):
        cases = {
            "DECIMAL(65,30)": ["0", "-0.000000000000000000000000000001", "9" * 35 + "." + "9" * 30], "DECIMAL(9,9)": ["-0.5"],
            "DECIMAL(18,0)": ["-1000000000", "1"], "DATE": ["'0000-00-00'", "'2023-02-31'", "'9999-12-31'"],
            "TIMESTAMP(3) NULL": ["0", "'1970-01-01 00:00:01.5'", "'2038-01-19 03:14:07.999'"],
            "DATETIME(1)": ["0", "'2020-00-00 01:02:03.4'"], "DATETIME(6)": ["'9999-12-31 23:59:59.999999'"],
            **{f"TIME({scale})": ["'-838:59:59'", "'-00:00:00.100001'", "'-01:02:03.45678'", "'100:00:00.9'"] for scale in range(7)},
            "ENUM('', 'é', '1', 'a''b') CHARACTER SET latin1": ["1", "2", "3", "4", "'none'"],
            "ENUM('😀', 'x') CHARACTER SET utf16": ["1", "2"], "SET('', 'a', 'ü')": ["0", "1", "3", "6"],
            "SET(" + ", ".join(f"'m{n}'" for n in range(64)) + ")": ["1 << 63 | 1"],
            "CHAR(100)": ["'a  '", "''", "'\\\\ \\' \\0 \" \\n'", "'A'"], "CHAR(3) CHARACTER SET utf32": ["'é '"],
            "VARCHAR(4) CHARACTER SET cp932": ["_cp932 X'8790'", "_cp932 X'81E0'", "_cp932 X'955C'"],
            "BINARY(4)": ["X'6100'", "''", "'a '"], "BLOB": ["X'00FF'", "''"], "POINT": ["ST_SRID(POINT(1, 2), 4326)"],
            "VECTOR(2)": ["TO_VECTOR('[1.5, -2]')"], "BIT(64)": ["~0", "5"], "BIT(9)": ["257"], "MEDIUMINT": ["-8388608"],
            "JSON": ["'null'", "'\"\\\\u0001\\\\\"é😀\x7f\"'", "'{\"bb\": 1, \"a\": [], \"\": {}, \"c\": [70000, -1, 18446744073709551615, true]}'",
                     "JSON_ARRAY(1.50, -0.5, CAST('-838:59:59' AS TIME), CAST('2020-01-01' AS DATE), TIMESTAMP('2020-01-01 01:02:03.4'))",
                     "JSON_OBJECT('u', CAST(1 AS UNSIGNED), 'x', X'00FF', 'y', CAST(REPEAT('a', 70) AS BINARY))", "CAST(1.0 AS JSON)",
                     "JSON_OBJECT('large', JSON_ARRAY(REPEAT('a', 70000), 70000, 1e0))", "CONCAT(REPEAT('[', 100), REPEAT(']', 100))"],
        }
        for number, (kind, values) in enumerate(cases.items()):
            with self.subTest(kind):
                is_bytes, is_number = kind.startswith(("BINARY", "BLOB", "POINT", "VECTOR")), kind.startswith(("BIT", "MEDIUM"))
                shown = "HEX(v)" if is_bytes else "v + 0" if is_number else "HEX(CONVERT(v USING utf8mb4))"
                expected = self.sql(f"CREATE TABLE t{number} (n INT, a CHAR(1) CHARACTER SET koi8r, v {kind}, z CHAR(1) CHARACTER SET greek);"
                                    + "".join(f"INSERT t{number} VALUES (0, 'ж', {value}, 'λ');" for value in values) + f"SELECT {shown} FROM t{number}")
                self.assertEqual([row["after"] for row in self.rows("--table", f"d.t{number}")],
                                 [{"n": 0, "a": "ж", "v": {"hex": v.lower()} if is_bytes else int(v) if is_number else text_of(v), "z": "λ"} for [v] in expected])
                self.sql(f"UPDATE t{number} SET n = 1")  # With no key, SQL must find each row by its value.
        self.assert_redone(*(f"t{number}" for number in range(len(cases))))

    def test_partial_updates_of_json_lead_to_the_document_that_select_gives(self):
        chance = random.Random(SEED)
        paths = ["$.a", "$.a[0]", "$.a[1]", "$.a[last]", "$.a[last-1]", "$.a[7]", "$.b", "$.b.c", '$.b."é \\\\"x"', "$.b.c[0]", "$.zz", "$.a[2].k"]
        values = ["1", "70000", "'s'", "NULL", "1.5e0", "2.50", "JSON_ARRAY(1, 2, JSON_OBJECT('k', 1))", "JSON_OBJECT('c', 'd')"]
        start = "JSON_OBJECT('a', JSON_ARRAY(1, 2, 3), 'b', JSON_OBJECT('c', 1), 'pad', REPEAT('p', 500))"
        for image in "FULL", "MINIMAL":
            script = f"""SET binlog_row_value_options = PARTIAL_JSON, binlog_row_image = {image};
                CREATE TABLE {image} (id INT PRIMARY KEY, other JSON, j JSON, n INT); INSERT {image} VALUES (1, '[]', {start}, 0);"""
            for _ in range(150):
                edit = "j"
                for _ in range(chance.randint(1, 3)):
                    path, function = chance.choice(paths), chance.choice(["SET", "SET", "REPLACE", "REMOVE"])
                    edit = f"JSON_{function}({edit}, '{path}'" + (")" if function == "REMOVE" else f", {chance.choice(values)})")
                script += f"UPDATE {image} SET j = {edit}, n = n + 1; SELECT HEX(j) FROM {image};"
            expected = [text_of(document) for [document] in self.sql(script)]
            found = [row["after"].get("j") for row in self.rows("--table", f"d.{image}")[1:]]
            if image == "FULL":
                self.assertEqual(found, expected)
            else:
                self.assertTrue(any(isinstance(value, dict) and json.loads(value["diff"])[0]["path"] for value in found))
        self.assert_redone("`FULL`", "MINIMAL")

    def test_a_compressed_transaction_too_large_for_memory_is_unpacked_again(self):
        self.sql("""CREATE TABLE t (id INT, b MEDIUMBLOB) ENGINE = BLACKHOLE; SET binlog_transaction_compression = ON;
            INSERT t WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 200) SELECT n, REPEAT('a', 100000) FROM r;
            INSERT t VALUES (201, '')""")
        self.assertEqual([row["after"]["id"] for row in self.rows("--where", "id>198")], [199, 200, 201])

    def test_only_rows_that_were_committed_are_shown(self):
        # With GTIDs, a transaction may write a MyISAM table only before it writes any other.
        self.sql("""CREATE TABLE t (id INT PRIMARY KEY); CREATE TABLE m (id INT) ENGINE = MyISAM;
            XA START 'a'; INSERT t VALUES (1); XA END 'a'; XA PREPARE 'a'; XA ROLLBACK 'a';
            XA START 'a'; INSERT t VALUES (2); XA END 'a'; XA COMMIT 'a' ONE PHASE;
            BEGIN; INSERT m VALUES (40); INSERT t VALUES (3); SAVEPOINT `s``1`; INSERT t VALUES (4); ROLLBACK TO `S``1`; INSERT t VALUES (5); COMMIT;
            BEGIN; INSERT m VALUES (60); INSERT t VALUES (6); ROLLBACK;
            SET binlog_transaction_compression = ON; XA START 'a'; INSERT t VALUES (7); XA END 'a'; XA PREPARE 'a'""")
        ids = lambda *options: sorted(value for row in self.rows(*options) for value in row["after"].values())
        self.assertEqual(ids(), [2, 3, 5, 40, 60])
        self.assertIn("prepared", self.changes().err)
        self.earlier = self.server.gtid_executed()
        self.sql("FLUSH BINARY LOGS; XA COMMIT 'a'")
        self.assertEqual((ids("--table", "d.t"), self.changes().err), ([7], ""))
