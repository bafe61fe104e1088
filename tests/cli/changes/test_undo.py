"""`undo`, against a model of a table, and what `replay` refuses without a server."""

import itertools
import random
import socket

from harness import CORPUS, TOOL, Case, binvault, run, skip_if_sanitized
from logs import SERVER
from row_logs import RowLog, inserts, transactions_in


def backwards(transactions):
    return [[(after, before) for before, after in reversed(changes)] for changes in reversed(transactions)]


class Table:
    """Stricter than MySQL: a change must find its row with just the old values."""

    def __init__(self, keyed):
        self.rows, self.keyed = set(), keyed

    def apply(self, before, after):
        if before:
            self.rows.remove(before)
        if after:
            assert not self.keyed or after[0] not in dict(self.rows), f"the key of {after} is taken"
            self.rows.add(after)

    def change_at_random(self, rng, value):
        before = rng.choice([None, *sorted(self.rows)])
        free = [key for key in range(10) if key not in dict(self.rows)]
        after = (rng.choice(free + [before[0]] * 6), value) if before else (rng.choice(free), value) if free else None
        if after is None or (before and rng.random() < 0.2):
            before, after = before or min(self.rows), None
        self.apply(before, after)
        return before, after


class Undo(Case):
    def undo(self, log, numbers, *options, **more):
        return binvault("undo", log.save(self.dir / "binlog.000001"), "--include-gtids", f"{SERVER}:{numbers}", *options, **more)

    def refusal(self, log, numbers, *options):
        result = self.undo(log, numbers, *options, status=1)
        self.assertEqual(result.stdout, b"")
        return result.err

    def test_random_histories_are_reversed_so_that_each_change_finds_its_row(self):
        conflicts = 0
        for seed in range(40):
            rng, values = random.Random(seed), itertools.count()
            table, log = Table(keyed=seed % 2 == 0), RowLog(keyed=seed % 2 == 0)
            history = [[table.change_at_random(rng, next(values)) for _ in range(rng.randint(1, 4))] for _ in range(12)]
            for changes in history:
                log.transaction(*(("d.t", [change]) for change in changes))
            first, final = rng.randint(4, 9), table.rows
            with self.subTest(seed):
                self.assertEqual(transactions_in(self.undo(log, f"{first}-12").stdout), backwards(history[first - 1 :]))
                chosen = backwards([history[first - 1], history[first + 1]])
                plain = self.undo(log, f"{first}:{first + 2}", status=None)
                conflicts += plain.returncode
                for option in "--skip-changed", "--overwrite-changed":
                    result = self.undo(log, f"{first}:{first + 2}", option)
                    self.assertEqual("changed again" in result.err, plain.returncode == 1)
                    table.rows, undone = set(final), sum(transactions_in(result.stdout), [])
                    for change in undone:
                        table.apply(*change)
                    wanted = sum(chosen, [])
                    self.assertTrue(set(undone) <= set(wanted) if option == "--skip-changed" else set(undone) >= set(wanted))
                    if plain.returncode == 0:
                        self.assertEqual(transactions_in(plain.stdout), chosen)
                        self.assertEqual(undone, wanted)
        self.assertGreater(conflicts, 10)

    def test_rows_that_were_changed_again_are_counted_and_their_transactions_named(self):
        log = RowLog().transaction(("d.t", [((n, n), (n, 0)) for n in range(1, 5)]))
        log.transaction(("d.t", [((1, 0), (1, 7))])).transaction(("d.u", [((3, 0), None)]))
        log.transaction(("d.t", [((1, 7), (1, 8))]), ("d.t", [((2, 0), None)]))
        self.assertIn(f"2 rows were changed again by 2 transactions ({SERVER}:2:4)", self.refusal(log, 1))
        self.assertEqual(transactions_in(self.undo(log, 1, "--skip-changed").stdout), [[((4, 0), (4, 4)), ((3, 0), (3, 3))]])

    def test_a_table_narrows_it_and_statements_still_count(self):
        log = RowLog().transaction(("d.t", inserts(2)), ("d.u", inserts(3))).statement(b"ALTER TABLE d.u ADD k INT")
        self.assertEqual(transactions_in(self.undo(log, "1-2", "--table", "d.t").stdout), backwards([inserts(2)]))
        self.assertIn("has altered d.u since", self.refusal(log, 1, "--table", "d.u"))
        self.assertIn("it is DDL", self.refusal(log, 2))
        self.assertIn("nothing to undo", self.refusal(log, 1, "--table", "d.none"))
        self.assertIn("statement format", self.refusal(log.statement(b"DELETE FROM d.t"), 1, "--table", "d.t"))

    def test_ddl_that_leaves_the_rows_alone_is_no_obstacle(self):
        log = RowLog().transaction(("d.t", inserts(2))).statement(b"ALTER TABLE d.t ADD INDEX (b), COMMENT 'x'")
        self.assertNotIn("warning", self.undo(log, 1).err)
        both = self.undo(log, "1-2")
        self.assertIn("changed no rows, and is not reversed", both.err)
        self.assertEqual(transactions_in(both.stdout), backwards([inserts(2)]))
        self.assertIn("has altered d.t", self.refusal(log.statement(b"ALTER TABLE d.t TRUNCATE PARTITION p"), 1))

    def test_an_online_schema_change_is_warned_of_until_it_is_cancelled(self):
        trigger = b"CREATE DEFINER=`root`@`localhost` TRIGGER `pt_osc` AFTER UPDATE ON `d`.`t` FOR EACH ROW DO 1"
        for start, cancel, said in [
            (lambda log: log.statement(trigger), b"DROP TRIGGER IF EXISTS `d`.`pt_osc`", "the trigger pt_osc on d.t"),
            (lambda log: log.statement(b"CREATE TABLE d.__t_new LIKE d.t"), b"DROP TABLE d.__t_new", "under way, in __t_new"),
            (lambda log: log.transaction(("d._t_gho", inserts(1))), b"DROP TABLE IF EXISTS `d`.`_t_gho`", "under way, in _t_gho"),
        ]:
            log = RowLog().transaction(("d.t", inserts(2))).transaction(("d._u_gho", inserts(1)))
            self.assertIn(said, self.undo(start(log), 1).err)
            self.assertNotIn("warning", self.undo(log.statement(cancel), 1).err)

    def test_a_table_without_rows_to_reverse_is_named(self):
        said = self.undo(RowLog().transaction(("d.t", inserts(2))), 1, "--table", "d.t*", "--table", "d.typo").err
        self.assertEqual([line for line in said.splitlines() if "warning" in line], ["binvault: warning: no chosen transaction has rows of d.typo"])

    def test_all_since_a_backup_is_chosen_by_the_backups_gtids(self):
        log = RowLog().transaction(("d.t", inserts(2))).transaction(("d.u", inserts(3))).save(self.dir / "binlog.000001")
        self.assertEqual(transactions_in(binvault("undo", log, "--exclude-gtids", f"{SERVER}:1").stdout), backwards([inserts(3)]))

    def test_it_refuses_if_later_logs_are_missing(self):
        RowLog().transaction(("d.t", inserts(1))).save(self.dir / "logs/binlog.000001")
        RowLog(5).transaction(("d.u", inserts(1))).save(self.dir / "logs/binlog.000003")
        result = binvault("undo", self.dir / "logs", "--include-gtids", f"{SERVER}:1", status=1)
        self.assertEqual(result.stdout, b"")
        self.assertIn(f"{SERVER}:2-4", result.err)

    def test_wrong_calls_write_nothing(self):
        log, out = RowLog().transaction(("d.t", inserts(1))).save(self.dir / "binlog.000001"), self.dir / "out"
        for options, said in [
            ([], "needs a filter"),
            (["--table", "d.t"], "needs a filter"),
            (["--exclude-gtids", ""], "needs a filter"),
            (["--exclude-gtids", f"{SERVER}:2"], "where the mistake starts"),
            (["--stop-datetime", "2030-01-01 00:00"], "where the mistake starts"),
            (["--stop-position", "9999"], "where the mistake starts"),
            (["--start-position", "4", "--skip-changed", "--overwrite-changed"], "contradict"),
        ]:
            self.assertIn(said, binvault("undo", log, "-o", out, *options, status=2).err)
            self.assertFalse(out.exists())

    @skip_if_sanitized("strace")
    def test_many_rows_wait_on_the_disk_encrypted(self):
        canary = int.from_bytes(b"CANA", "little"), int.from_bytes(b"RY!!", "little")
        changes = [(canary, (n, 0)) for n in range(400)]
        log = RowLog().transaction(*[("d.t", changes)] * 80)
        self.assertIn("missing", self.refusal(log, 1, "--spill-dir", self.dir / "missing"))
        trace = self.dir / "trace"
        result = run("strace", "-f", "-o", trace, "-s", 4096, "-e", "trace=pwrite64,pwritev,write", TOOL, "undo", self.dir / "binlog.000001",
                     "--include-gtids", f"{SERVER}:1", "--spill-dir", self.dir)
        self.assertTrue(transactions_in(result.stdout) == backwards([changes * 80]))
        spilled = [line for line in trace.read_text().splitlines() if "write(1," not in line and "write(2," not in line and "write" in line]
        self.assertTrue(spilled)
        self.assertFalse([line for line in spilled if "CANARY" in line])

    def test_a_mistake_that_mysql_logged(self):
        logs = CORPUS.parent / "mistake", "--keyring", CORPUS.parent / "mistake/keyring.json"
        minute = "--start-datetime", "2026-01-31T14:30Z", "--stop-datetime", "2026-01-31T14:31Z"
        self.assertRegex(binvault("undo", *logs, *minute, status=1).err, r"2 rows were changed again by 1 transaction \(\S+:30\)")
        said = binvault("undo", *logs, *minute, "--skip-changed", "-o", self.dir / "undo.binlog").err
        self.assertIn("later changes up to " + binvault("transactions", *logs).out.splitlines()[-1][:19], said)
        self.assertIn("shop.orders: 198 updated", binvault("transactions", self.dir / "undo.binlog").out)


class Replay(Case):
    def test_a_target_that_is_not_there_and_an_address_that_none_can_reach_are_named(self):
        with socket.socket() as unheard:
            unheard.bind(("127.0.0.1", 0))
            target = f"127.0.0.1:{unheard.getsockname()[1]}"
            log = RowLog().transaction(("d.t", inserts(1))).save(self.dir / "binlog.000001")
            replay = "replay", log, "--target", target, "--target-user", "u", "--target-password-file", self.secret_file("pw", "p")
            self.assertIn(f"cannot log in to the target {target}", binvault(*replay, status=1).err)
            self.assertIn("cannot connect to 0.0.0.0", binvault(*replay, "--advertise", "0.0.0.0", status=2).err)
