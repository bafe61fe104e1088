"""`transactions`, and `--table` wherever it goes."""

import json
import time

from harness import CORPUS, Case, binvault, binvault_json
from logs import NOON, SERVER, events
from row_logs import RowLog, inserts


def transactions(*arguments, **options):
    return [json.loads(line) for line in binvault("transactions", *arguments, "--json", **options).stdout.splitlines()]


def number_of(found):
    return int(found["gtid"].split(":")[1])


class Finding(Case):
    def setUp(self):
        super().setUp()
        log = RowLog()
        log.transaction(("shop.orders", inserts(2)))
        log.transaction(("shop.items", inserts(50)), ("shop.orders", [((0, 0), (0, 1))]), ("shop.orders", [((1, 1), None)]), time=NOON + 60)
        log.statement(b"TRUNCATE shop.orders", NOON + 120)
        log.transaction(("crm.orders", inserts(3)), time=NOON + 180)
        log.begin(NOON + 600).table_map("shop.orders", number=2).table_map("crm.notes").rows(inserts(1)).commit()
        self.log = log.save(self.dir / "logs/binlog.000001")

    def chosen(self, *options):
        return [number_of(one) for one in transactions(self.log, *options)]

    def test_a_line_has_the_time_gtid_position_size_rows_and_statement(self):
        starts = [event["position"] for event in events(self.log) if event["type"] == "Gtid"]
        tables = [{"name": "shop.items", "inserted": 50, "updated": 0, "deleted": 0}, {"name": "shop.orders", "inserted": 0, "updated": 1, "deleted": 1}]
        self.assertEqual(
            transactions(self.log)[1],
            {"gtid": f"{SERVER}:2", "file": "binlog.000001", "position": starts[1], "time": "2026-01-31T12:01:00Z",
             "bytes": starts[2] - starts[1], "statement": None, "tables": tables},
        )
        lines = [" ".join(line.split()) for line in binvault("transactions", self.log, env={"TZ": "UTC"}).out.splitlines()]
        self.assertEqual(
            lines[1],
            f"2026-01-31 12:01:00 {SERVER}:2 binlog.000001:{starts[1]} {starts[2] - starts[1]} B shop.items: 50 inserted; shop.orders: 1 updated, 1 deleted",
        )
        self.assertTrue(lines[2].endswith(" B TRUNCATE shop.orders"))

    def test_tables_choose_the_same_whole_transactions_for_each_command(self):
        for tables, numbers in (["shop.orders"], [1, 2]), (["*.orders"], [1, 2, 4]), (["crm.n*s", "shop.i*"], [2, 5]), (["shop.order"], []):
            with self.subTest(tables):
                options = [word for table in tables for word in ("--table", table)]
                self.assertEqual(self.chosen(*options), numbers)
                gtids = ",".join(f"{SERVER}:{number}" for number in numbers)
                self.assertEqual(events(self.log, *options), events(self.log, "--include-gtids", gtids))
                extracted = binvault("extract", self.log, *options, "--include-gtids", f"{SERVER}:1-5")
                self.assertEqual(extracted.stdout, binvault("extract", self.log, "--include-gtids", gtids).stdout)
                self.assertIn("warning: the result is partial", extracted.err)
        self.assertIn("'*.orders'", binvault("transactions", self.log, "--table", "orders", status=2).err)

    def test_a_statement_that_changes_the_table_is_not_left_out_silently(self):
        for command in "transactions", "events", "extract":
            self.assertRegex(binvault(command, self.log, "--table", "shop.orders").err, f"leaving out {SERVER}:3, .*TRUNCATE shop.orders")
        self.assertEqual(binvault("transactions", self.log, "--table", "shop.items").err, "")

    def test_a_table_hides_no_incident_and_no_end_of_an_xa_transaction(self):
        log = RowLog()
        for table in "d.t", "d.u":
            log.begin(statement=b"XA START X'%s',X'',1" % table.encode().hex().encode()).table_map(table).rows(inserts(1)).event(38, bytes(13))
        for table in "d.u", "d.t":
            log.statement(b"XA COMMIT X'%s',X'',1" % table.encode().hex().encode())
        log.save(self.log)
        self.assertEqual(self.chosen("--table", "d.t"), [1, 4])
        log.gtid().event(26, b"\x01\0\x04lost").save(self.log)
        for command in "transactions", "extract":
            self.assertIn("incident", binvault(command, self.log, "--table", "d.t", status=1).err)

    def test_many_statements_give_few_warnings(self):
        log = RowLog()
        for _ in range(30):
            log.statement(b"TRUNCATE d.t")
        said = binvault("transactions", log.save(self.log), "--table", "d.t").err
        self.assertEqual((said.count("TRUNCATE"), said.count("more such statements"), said.count("no transaction matches")), (10, 1, 1))

    def test_min_rows_counts_the_chosen_tables(self):
        self.assertEqual(self.chosen("--min-rows", 3), [2, 4])
        self.assertEqual(self.chosen("--min-rows", 3, "--table", "*.orders"), [4])

    def test_the_summary_has_totals_and_shows_the_spike(self):
        summary = binvault_json("transactions", self.log, "--summary")
        self.assertEqual((summary["transactions"], summary["rows"]), (5, 58))
        self.assertEqual(
            [tuple(table[key] for key in ("name", "inserted", "updated", "deleted")) for table in summary["tables"]],
            [("shop.items", 50, 0, 0), ("shop.orders", 2, 1, 1), ("crm.orders", 3, 0, 0), ("crm.notes", 1, 0, 0)],
        )
        self.assertEqual([bar["rows"] for bar in summary["histogram"]], [2, 0, 52, 0, 0, 0, 3] + [0] * 13 + [1])
        self.assertRegex(binvault("transactions", self.log, "--summary", env={"TZ": "UTC"}).out, r"12:01:00 +1 +52  #{40} *\n")

    def test_times_of_today_and_ago(self):
        now, log = int(time.time()), RowLog()
        for hours in 30, 3, 1:
            log.transaction(("d.t", inserts(1)), time=now - hours * 3600)
        log.save(self.log)
        zone = {"TZ": f"NOON{now // 3600 % 24 - 12}"}  # Where it is now between 12 and 13 o'clock.
        for start, numbers in ("2 hours ago", [3]), ("200 min ago", [2, 3]), ("1 day ago", [2, 3]), ("10:30", [3]), ("yesterday 23:00", [2, 3]):
            self.assertEqual([number_of(one) for one in transactions(self.log, "--start-datetime", start, env=zone)], numbers, start)

    def test_an_unknown_type_or_a_row_that_does_not_fit_is_an_error(self):
        for types, said in (b"\x03\x63", "column 2 of d.t has the unknown type 99"), (b"\x03\x08", "cut short"):
            RowLog().begin().table_map("d.t", types=types).rows(inserts(1)).commit().transaction(("d.u", inserts(1))).save(self.log)
            self.assertRegex(binvault("transactions", self.log, status=1).err, f"in transaction {SERVER}:1, .*{said}")
            self.assertEqual(self.chosen("--table", "d.u"), [2])

    def test_a_gap_fails_and_a_transaction_without_an_end_is_not_shown(self):
        log = RowLog(8).transaction(("shop.orders", inserts(1))).begin().table_map("shop.orders").rows(inserts(1))
        log.bytes[21] |= 1  # In use.
        log.save(self.dir / "logs/binlog.000003")
        for options in [], ["--table", "shop.orders"]:
            self.assertIn(f"{SERVER}:6-7", binvault("transactions", self.log.parent, *options, status=1).err)
            self.assertEqual(number_of(transactions(self.log.parent, "--allow-gaps", *options)[-1]), 8)

    def test_rows_are_found_inside_compressed_transactions(self):
        logs = self.corpus("event-kinds")
        options = logs, "--keyring", logs / "keyring.json", "--include-gtids", "a76dff42-fd35-11f1-b4bf-02fc00000001:5-7:10"
        one = [{"name": "shop.orders", "inserted": 1, "updated": 0, "deleted": 0}]
        self.assertEqual([found["tables"] for found in transactions(*options, "--table", "shop.orders")], [one] * 3)
        self.assertEqual([number_of(found) for found in transactions(*options, "--table", "shop.copy")], [10])

    def test_the_logs_of_older_servers_are_counted(self):
        for name, keyring in ("mysql-5.7", []), ("mysql-8.0", ["--keyring", CORPUS.parent / "mysql-8.0/keyring"]):
            tables = binvault_json("transactions", CORPUS.parent / name, *keyring, "--summary")["tables"]
            self.assertEqual(tables, [{"name": "d.t", "inserted": 4, "updated": 2, "deleted": 2}])

    def test_each_command_takes_the_demands_on_manifests(self):
        RowLog(6).transaction(("d.t", inserts(1))).save(self.dir / "logs/binlog.000002")
        for command in "transactions", "undo":
            arguments = command, self.log.parent, "--include-gtids", f"{SERVER}:4"
            binvault(*arguments)
            self.assertIn("manifest", binvault(*arguments, "--require-manifests", status=1).err)
            self.assertIn("head", binvault(*arguments, "--expect-head", "0" * 64, status=1).err)
