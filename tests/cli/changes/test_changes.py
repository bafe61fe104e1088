"""`changes`, on logs that are built without a server."""

import csv
import io
import json
import os
import random
import signal
import struct

from harness import ROOT, TOOL, Case, binvault, wait_until
from logs import SERVER
from manual import Shell, matches, steps_of
from row_logs import RowLog, inserts

SEED = int(os.environ.get("CHANGES_SEED", 1))
UTF8 = 45


class ValueLog(RowLog):
    """Its tables have an INT `id`, which is the key, and an INT `v`; or, with `texts`, a VARCHAR `v`."""

    def table_map(self, table, types=b"\x03\x03", sizes=b"", fields=b"\x01\x01\x00", flags=0, named=True, **_):
        names = b"".join(bytes([len(part)]) + part + b"\0" for part in table.encode().split(b".", 1))
        fields += b"\x04\x05\x02id\x01v\x08\x01\x00" * named
        return self.event(19, struct.pack("<IHH", 1, 0, flags) + names + b"\x02" + types + bytes([len(sizes)]) + sizes + b"\x02" + fields)

    def texts(self, values, collation=UTF8):
        """Without a collation, as MySQL 5.7 logs it."""
        fields = b"\x01\x01\x00\x02\x01" + bytes([collation]) if collation else b""
        self.begin().table_map("d.t", b"\x03\x0f", b"\xff\xff", fields, named=bool(collation))
        rows = [struct.pack("<Bi", 2, n) if value is None else struct.pack("<BiH", 0, n, len(value)) + value for n, value in enumerate(values, -1)]
        return self.event(30, b"\x01\0\0\0\0\0\x01\0\x02\0\x02\x03" + b"".join(rows)).commit()

    def value(self, kind, sizes, stored):
        """One row, whose `v` has this type and these bytes."""
        self.begin().table_map("d.t", bytes([3, kind]), sizes)
        return self.event(30, b"\x01\0\0\0\0\0\x01\0\x02\0\x02\x03" + bytes(5) + stored).commit()

    def document(self, stored):
        return self.value(245, b"\x04", struct.pack("<I", len(stored)) + stored)

    def query(self, sql):
        return self.event(2, bytes(14) + sql.encode())

    def prepare(self, xid, changes):
        self.begin(statement=f"XA START X'{xid}',X'',1".encode()).table_map("d.t").rows(changes)
        return self.query(f"XA END X'{xid}',X'',1").event(38, struct.pack("<BIII", 0, 1, 1, 0) + bytes.fromhex(xid))

    def settle(self, verb, xid):
        return self.statement(f"XA {verb} X'{xid}',X'',1".encode())


def random_history(chance, count):
    """A log, and for each committed change its transaction's number, its table and its images."""
    log, committed, prepared = ValueLog(), [], {}
    row = lambda: (chance.randint(-3, 3), chance.randint(-3, 3))

    def changes():
        has_before, has_after = chance.choice([(0, 1), (1, 1), (1, 0)])
        return [(row() if has_before else None, row() if has_after else None) for _ in range(chance.randint(1, 3))]

    for number in range(1, count + 1):
        kept, xid = [], chance.choice(["61", "62", "63"])
        if chance.random() < 0.4 and xid in prepared:
            verb, made = chance.choice(["COMMIT", "ROLLBACK"]), prepared.pop(xid)
            log.settle(verb, xid)
            kept = [("d.t", *change) for change in made if verb == "COMMIT"]
        elif chance.random() < 0.4 and xid not in prepared:
            log.prepare(xid, prepared.setdefault(xid, changes()))
        else:
            log.begin()
            savepoints = []
            for step in range(chance.randint(1, 8)):
                if chance.random() < 0.2:
                    log.query(f"SAVEPOINT `s{step}`")
                    savepoints.append((step, len(kept)))
                elif savepoints and chance.random() < 0.3:
                    del savepoints[chance.randrange(len(savepoints)) + 1 :]
                    log.query(f"ROLLBACK TO `s{savepoints[-1][0]}`")
                    del kept[savepoints[-1][1] :]
                else:
                    table, made = chance.choice(["d.t", "d.u"]), changes()
                    log.table_map(table).rows(made)
                    kept += [(table, *change) for change in made]
            if chance.random() < 0.1:
                log.query("ROLLBACK")
                kept = []
            else:
                log.commit()
        committed += [(number, *change) for change in kept]
    return log, committed


def changes_in(output):
    image = lambda values: values and tuple(values.values())
    return [(int(row["gtid"].split(":")[1]), row["table"], image(row["before"]), image(row["after"])) for row in map(json.loads, output.splitlines())]


class Changes(Case):
    def changes(self, log, *options, **settings):
        return binvault("changes", log.save(self.dir / "binlog.000001"), *options, **settings)

    def test_every_filter_gives_exactly_the_committed_rows_that_pass_it(self):
        chance = random.Random(SEED)
        log, committed = random_history(chance, 80)
        signs = {"=": int.__eq__, "!=": int.__ne__, "<": int.__lt__, "<=": int.__le__, ">": int.__gt__, ">=": int.__ge__}
        for _ in range(30):
            numbers = chance.choice([range(1, 81), range(chance.randint(2, 80), 81), chance.sample(range(1, 81), 50)])
            tests = [(chance.randrange(2), chance.choice(list(signs)), chance.randint(-6, 6)) for _ in range(chance.randrange(3))]
            table, by_column = chance.choice(["d.t", "d.*"]), chance.random() < 0.2
            options = ["--include-gtids", SERVER + "".join(f":{n}" for n in numbers), "--table", table, *["--column", "V"] * by_column]
            for column, sign, halves in tests:
                options += ["--where", f"{['id', 'v'][column]}{sign}{halves / 2}"]
            holds = lambda image: image and all(signs[sign](2 * image[column], halves) for column, sign, halves in tests)
            expected = [(n, name, before, after) for n, name, before, after in committed
                        if n in numbers and table in (name, "d.*") and (holds(before) or holds(after))
                        and (not by_column or not (before and after and before[1] == after[1]))]
            self.assertEqual(changes_in(self.changes(log, "--json", *options).stdout), expected, options)

    def test_an_insert_changes_the_columns_to_which_it_gives_a_value(self):
        found = changes_in(self.changes(ValueLog().texts([None, b"", b"a"]), "--json", "--column", "v").stdout)
        self.assertEqual([change[3][1] for change in found], ["", "a"])

    def test_a_transaction_too_large_for_memory_is_read_again(self):
        log = ValueLog().transaction(("d.t", inserts(1))).begin().table_map("d.t").rows([(None, (-1, 1))]).query("SAVEPOINT `s`")
        many = ValueLog().rows(inserts(10000)).bytes[len(ValueLog().bytes) + 19 : -4]
        for _ in range(200):
            log.table_map("d.t").event(30, bytes(many))
        log.query("ROLLBACK TO `s`").table_map("d.u").rows(inserts(1)).table_map("d.t").rows([(None, (-2, 2))]).commit()
        self.assertEqual([change[3] for change in changes_in(self.changes(log, "--json", "--table", "d.t").stdout)], [(0, 0), (-1, 1), (-2, 2)])

    def test_following_can_be_stopped_and_resumed_with_nothing_lost_or_doubled(self):
        chance = random.Random(SEED)
        log, committed = random_history(chance, 60)
        log.transaction(("d.t", [(None, (9, 9))]))
        path, output, resume = self.dir / "logs/binlog.000001", self.dir / "output", []
        path.parent.mkdir()
        log.bytes[21] |= 1  # In use, so that it may end anywhere.
        path.write_bytes(log.bytes[: len(log.bytes) // 3])
        for stop in 2 * len(log.bytes) // 3, len(log.bytes):
            with open(output, "ab") as sink, open(self.dir / "said", "w") as said:
                size = sink.tell()
                follower = self.spawn(TOOL, "changes", path.parent, "--follow", "--json", *resume, stdout=sink, stderr=said)
            with open(path, "ab") as growing:
                growing.write(log.bytes[growing.tell() : stop])
            wait_until(lambda: output.stat().st_size > size and (stop < len(log.bytes) or b'"id":9' in output.read_bytes()), "it has printed", 20)
            follower.send_signal(signal.SIGTERM)
            follower.wait()
            resume = (self.dir / "said").read_text().split()[-2:]
        self.assertEqual(changes_in(output.read_bytes()), [*committed, (61, "d.t", None, (9, 9))])

    def test_a_value_stays_a_value_in_each_output(self):
        texts = ["=1+1", "-2", "@a", " +1", "\t=1", "\\N", "'", "", 'a"b,c\n=d', "\x1b[2J\u2028😀", "NULL", "é" * 30000]
        log = ValueLog().texts([None, b"\xff", *(text.encode() for text in texts)])
        self.assertEqual([change[3][1] for change in changes_in(self.changes(log, "--json").stdout)], [None, {"hex": "ff"}, *texts])
        cells = [row["after.v"] for row in csv.DictReader(io.StringIO(self.changes(log, "--csv").out))]
        self.assertEqual([cell.removeprefix("'") for cell in cells], ["\\N", "\\xff", *texts])
        self.assertEqual([cell for cell in cells[2:] if cell.startswith(tuple("=+-@ \t\\"))], [])
        for options in [], ["--sql"]:
            self.assertNotRegex(self.changes(log, *options).out, "[\x1b\t\u2028]")
        self.assertNotIn("\\", self.changes(log, "--sql").out)
        self.assertLess(len(self.changes(log).out), 1000)
        for condition, found in ("v=NULL", None), ("v='NULL'", "NULL"), ("v=", ""):
            self.assertEqual([change[3][1] for change in changes_in(self.changes(log, "--json", "--where", condition).stdout)], [found])

    def test_what_the_log_does_not_say_is_not_guessed(self):
        log = ValueLog().texts([b"\x80", b"a"], collation=None)
        result = self.changes(log, "--json")
        self.assertEqual([json.loads(line)["after"] for line in result.stdout.splitlines()],
                         [{"@1": {"signed": -1, "unsigned": 4294967295}, "@2": {"hex": "80"}}, {"@1": 0, "@2": {"hex": "61"}}])
        self.assertRegex(result.err, "(?s)definition of d.t.*sign of @1.*character set of @2")
        self.assertEqual(changes_in(self.changes(log, "--json", "--character-set", "latin1").stdout)[0][3][1], "€")
        for condition in "id=0", "@1<0", "@2=€":
            self.assertIn("cannot be judged", self.changes(log, "--where", condition, status=1).err)
        self.assertEqual(len(self.changes(log, "--json", "--where", "@1=0").stdout.splitlines()), 1)
        self.assertEqual(self.changes(log, "--sql", status=1).out, "")

    def test_times_in_the_formats_of_mysql_5_5(self):
        log = ValueLog().value(11, b"", (-8385958).to_bytes(3, "little", signed=True)).value(12, b"", struct.pack("<Q", 20261231235958))
        log.value(7, b"", struct.pack("<I", 2**31 - 1)).value(7, b"", bytes(4))
        self.assertEqual([change[3][1] for change in changes_in(self.changes(log, "--json").stdout)],
                         ["-838:59:58", "2026-12-31 23:59:58", "2038-01-19 03:14:07", "0000-00-00 00:00:00"])

    def test_conditions_compare_by_the_type_of_the_column(self):
        cases = [(ValueLog().value(246, b"\x04\x02", b"\x7a\xcd"), ["v=-5.5", "v=-05.500", "v<-5.49", "v>-10"], ["v=5.5", "v<-5.5"]),
                 (ValueLog().value(4, b"\x04", struct.pack("<f", 0.1)), ["v=0.1", "v<=1e-1"], ["v>0.1"]),
                 (ValueLog().value(12, b"", struct.pack("<Q", 20260301130500)), ["v=2026-03-01 13:05", "v>2026-3-1"], ["v=2026-03-01"]),
                 (ValueLog().value(11, b"", (-10000).to_bytes(3, "little", signed=True)), ["v=-1:00", "v<-0:30", "v>-2:00"], ["v=1:00"]),
                 (ValueLog().document(b"\x02\x01\0\x07\0\x05\x01\0"), ["v=[1.0]", "v!=1"], ["v=[2]"])]
        for log, holding, failing in cases:
            for condition in holding + failing:
                self.assertEqual(bool(self.changes(log, "--json", "--where", condition).out), condition in holding, condition)

    def test_a_malformed_value_is_refused_with_its_cause(self):
        def nested(depth, copies):
            array = struct.pack("<HH", 0, 4)
            for _ in range(depth - 1):
                start = 4 + 3 * copies
                array = struct.pack("<HH", copies, start + len(array)) + struct.pack("<BH", 2, start) * copies + array
            return ValueLog().document(b"\x02" + array)

        self.assertIn("[" * 100, self.changes(nested(100, 1), "--json").out)
        for log, said in ((nested(101, 1), "limit of 100"), (nested(60, 2), "overlap"), (ValueLog().value(246, b"\x02\0", b"\xff"), "DECIMAL"),
                          (ValueLog().value(10, b"", b"\xff\xff\xff"), "date"), (ValueLog().value(5, b"\x08", b"\xff" * 8), "not a number")):
            for output in "--json", "--sql":
                self.assertRegex(self.changes(log, output, status=1).err, f"in transaction {SERVER}:1, .*{said}")

    def test_a_filter_that_suits_no_table_is_an_error(self):
        log = ValueLog().transaction(("d.t", inserts(1)))
        for options, said in ((["--where", "x=1"], "d.t has id, v"), (["--column", "x"], "d.t has id, v"), (["--where", "v=abc"], "holds numbers"),
                              (["--where", "v"], "not a condition"), (["--where", "v<NULL"], "NULL"), (["--json", "--csv"], "only one")):
            self.assertIn(said, self.changes(log, *options, status=2).err)

    def test_changes_that_have_no_rows_in_the_log_are_named(self):
        log = ValueLog().statement(b"CREATE TABLE d.t (v ENUM('select'))").statement(b"ALTER TABLE d.t DROP INDEX i").statement(b"TRUNCATE d.u")
        self.assertNotIn("warning", self.changes(log, "--table", "d.t").err)
        log.begin().query("UPDATE d.t SET v = 1").commit().statement(b"TRUNCATE d.t").settle("COMMIT", "61")
        log.begin().table_map("d.parent", flags=2).rows([((1, 1), None)]).commit()
        for _ in range(12):
            log.begin().query("DELETE FROM d.u").commit()
        warnings = self.changes(log, "--table", "d.t").err
        for said in ":4 changes rows in statement format", ":5 changes a table", ":6 commits an XA", "refers to d.parent", ":8 is in statement", ":18-19":
            self.assertRegex(warnings, "may be incomplete: .*" + said)

    def test_a_rename_that_leaves_the_selected_tables_is_named(self):
        log = ValueLog().transaction(("d.t", inserts(1))).statement(b"RENAME TABLE d.t TO d.u").transaction(("d.u", inserts(1)))
        self.assertIn(":2 renames d.t to d.u; its changes as d.u are not", self.changes(log, "--table", "d.t").err)
        self.assertIn(":2 renames d.t to d.u; its changes as d.t are not", self.changes(log, "--table", "d.u").err)
        for options in [], ["--table", "d.t", "--table", "d.u"], ["--table", "d.other"]:
            self.assertNotIn("warning", self.changes(log, *options).err)

    def test_the_guide_shows_what_the_commands_print(self):
        shop = self.dir / "logs"
        shop.mkdir()
        for path in (ROOT / "tests/data/mistake").iterdir():
            (shop / path.name).touch(0o600)
            (shop / path.name).write_bytes(path.read_bytes())
        shell = Shell(self, self.dir, {"PATH": f"{TOOL.parent}:{os.environ['PATH']}", "TZ": "UTC", "BINVAULT_KEYRING": str(shop / "keyring.json")})
        steps = [step for step in steps_of("docs/guides/changes.md") if step.shown is not None]
        self.assertTrue(steps)
        for step in steps:
            status, printed = shell.type(step.command)
            self.assertTrue(status == 0 and matches(step.shown, printed), step.command + printed)
