"""Finding a place in the logs with `events`, and cutting there with `extract`."""

import json
import os
import select
import subprocess

from harness import TOOL, Case, binvault, binvault_json, skip_if_sanitized
from logs import NOON, SERVER, PlainLog, events, flip


class Extract(Case):
    """Nine transactions, a minute apart from noon on, three to a file."""

    def setUp(self):
        super().setUp()
        self.logs = self.dir / "logs"
        for file in range(3):
            log = PlainLog(3 * file + 1)
            for minute in range(3 * file, 3 * file + 3):
                log.statement(b"DO %d" % (minute + 1), NOON + 60 * minute)
            log.save(self.logs / f"binlog.00000{file + 1}")

    def extracted(self, *options, zone="UTC"):
        out = self.dir / "out.binlog"
        binvault("extract", self.logs, "-o", out, "--force", *options, env={"TZ": zone})
        numbers = lambda found: [int(event["info"][3:]) for event in found if event["type"] == "Query"]
        shown = events(self.logs, *options, env={"TZ": zone})
        self.assertEqual(numbers(shown), numbers(events(out)), "events and extract disagree")
        return numbers(shown)

    def test_gtid_sets_are_taken_as_people_paste_them(self):
        other = "AAAAAAAA-0000-0000-0000-000000000000:1"
        for text in (
            f"{SERVER}:1-7",
            f"{other},\n{SERVER}:1-7",
            f"{other},\\n{SERVER}:1-7",
            f" {other}, {SERVER}:1-3:4-7 ",
        ):
            self.assertEqual(self.extracted("--exclude-gtids", text), [8, 9])
        self.assertEqual(self.extracted("--exclude-gtids", ""), list(range(1, 10)))
        self.assertEqual(self.extracted("--include-gtids", f"{SERVER}:2-5", f"--exclude-gtids={SERVER}:3"), [2, 4, 5])

    def test_times_are_taken_as_mysql_and_iso_8601_write_them(self):
        for time in [
            "2026-01-31 13:02:00",
            "2026-1-31 13:02",
            "2026-01-31 13:01:00.000001",
            "2026-01-31T13:02:00.000000",
            "20260131130200",
            "#260131 13:02:00",
            "2026-01-31T12:02:00Z",
            "2026-01-31 12:02:00 UTC",
            "20260131T120200Z",
            "2026-01-31T17:32:00+05:30",
            "2026-01-31 07:02:00 -0500",
        ]:
            with self.subTest(time):
                self.assertEqual(self.extracted("--stop-datetime", time, zone="Europe/Berlin"), [1, 2])
        self.assertEqual(self.extracted("--start-datetime", "2026-01-31 12:07:00"), [8, 9])

    def test_a_local_time_that_the_clock_skips_or_repeats_is_refused(self):
        for time, cause in ("2026-03-29 02:30:00", "skipped"), ("2026-10-25 02:30:00", "twice"):
            result = binvault("extract", self.logs, "--stop-datetime", time, env={"TZ": "Europe/Berlin"}, status=2)
            self.assertIn(cause, result.err)

    def test_the_position_that_grep_shows_is_a_place_to_stop(self):
        place = binvault("events", self.logs, "--grep", "do 5").out.split()[0]
        self.assertEqual(self.extracted("--stop-position", place), [1, 2, 3, 4])

    def test_a_start_position_may_name_its_file_by_path(self):
        start = events(self.logs, "--grep", f"{SERVER}:8")[0]
        self.assertEqual(self.extracted("--start-position", f"{self.logs / start['file']}:{start['position']}"), [8, 9])

    def test_the_summary_has_the_count_the_gtids_and_the_time_span(self):
        result = binvault("extract", self.logs, "--include-gtids", f"{SERVER}:2-4", env={"TZ": "UTC"})
        span = "from 2026-01-31 12:01:00 to 2026-01-31 12:03:00"
        self.assertEqual(result.err, f"binvault: extracted 3 transactions, GTIDs {SERVER}:2-4, {span}\n")

    def test_a_gap_is_named_before_any_output(self):
        (self.logs / "binlog.000001").unlink()
        result = binvault("extract", self.logs, "--exclude-gtids", f"{SERVER}:1", status=1)
        self.assertEqual(result.stdout, b"")
        self.assertIn(f"{SERVER}:2-3", result.err)

    def test_an_empty_backup_needs_the_logs_from_their_very_start(self):
        (self.logs / "binlog.000001").unlink()
        self.assertIn(f"lack {SERVER}:1-3", binvault("extract", self.logs, "--exclude-gtids", "", status=1).err)
        self.assertEqual(self.extracted(), list(range(4, 10)))

    def test_damage_says_what_was_written_and_where_to_stop(self):
        flip(self.logs / "binlog.000003", (self.logs / "binlog.000003").stat().st_size - 5)
        result = binvault("extract", self.logs, status=1)
        (self.dir / "sent").write_bytes(result.stdout)
        self.assertEqual(sum(event["type"] == "Query" for event in events(self.dir / "sent")), 8)
        self.assertIn("the transactions before that have been written", result.err)
        self.assertEqual(self.extracted("--stop-position", result.err.split()[-1]), list(range(1, 9)))
        self.assertIn("nothing was written", binvault("extract", self.logs, "-o", self.dir / "out", status=1).err)

    def test_events_warns_of_a_gap_and_shows_what_follows(self):
        (self.logs / "binlog.000002").unlink()
        result = binvault("events", self.logs, "--grep", "DO 9")
        self.assertIn("DO 9", result.out)
        self.assertIn(f"warning: the logs lack {SERVER}:4-6", result.err)

    def test_logs_whose_newest_file_is_gone_get_a_warning(self):
        logs = self.corpus("basic")
        extract = lambda *options: binvault("extract", logs, "--keyring", logs / "keyring.json", *options).err
        self.assertNotIn("went on", extract())
        (logs / "binlog.index").unlink()
        (logs / "binlog.000003").unlink()
        self.assertIn("their server went on in binlog.000003", extract("--stop-datetime", "2037-01-01"))
        self.assertNotIn("went on", extract("--stop-position", "binlog.000002:4"))

    def test_a_copy_counts_the_files_that_it_wrote(self):
        (self.logs / "binlog.000002").unlink()
        self.assertIn("Decrypted 2 files", binvault("decrypt", self.logs, "-o", self.dir / "one", status=1).out)
        (self.logs / "binlog.000002").write_bytes(b"\xfdbin")
        self.assertIn("nothing was copied", binvault("decrypt", self.logs, "-o", self.dir / "two", status=1).err)

    def test_a_missing_file_is_named_before_any_output(self):
        (self.logs / "binlog.index").write_text("./binlog.000001\n./binlog.000002\n./binlog.000003\n")
        (self.logs / "binlog.000002").unlink()
        result = binvault("extract", self.logs, status=1)
        self.assertEqual(result.stdout, b"")
        self.assertIn("binlog.000002", result.err)

    def test_damage_leaves_no_output_file(self):
        flip(self.logs / "binlog.000002", -5)
        self.assertIn("binlog.000002", binvault("extract", self.logs, "-o", self.dir / "out", status=1).err)
        self.assertEqual(os.listdir(self.dir), ["logs"])

    def test_ls_with_a_keyring_adds_gtids_and_time_spans(self):
        file = binvault_json("ls", self.logs, "--keyring", self.keyring())["files"][1]
        self.assertEqual(
            (file["gtids"], file["first_time"], file["last_time"]),
            (f"{SERVER}:4-6", "2026-01-31T12:03:00Z", "2026-01-31T12:05:00Z"),
        )


class Events(Case):
    def test_grep_finds_tables_inside_compressed_transactions(self):
        case = self.corpus("event-kinds")
        found = events(case, "--keyring", case / "keyring.json", "--grep", "SHOP.Orders")
        inner = [(event["gtid"].split(":")[1], event["type"]) for event in found if event["compressed"]]
        self.assertEqual(inner, [(number, kind) for number in "567" for kind in ("Table_map", "Write_rows")])
        self.assertEqual({event["table"] for event in found}, {"shop.orders"})

    def test_bytes_from_a_log_cannot_steer_a_terminal_or_break_json(self):
        sql = "DO 'żółć\x1b[2J\n\"\\\u009b\u202e".encode() + b"\xff\xed\xa0\x80\xc0\xaf\xe2\x82"
        log = PlainLog().statement(sql).save(self.dir / "binlog.000001")
        broken = r"\xff\xed\xa0\x80\xc0\xaf\xe2\x82"
        line = binvault("events", log, "--grep", "do").stdout.decode()
        self.assertTrue(line.endswith(r"""DO 'żółć\x1b[2J\n"\\xc2\x9b\xe2\x80\xae""" + broken + "\n"), line)
        as_json = binvault("events", log, "--grep", "do", "--json").stdout.decode("ascii")
        self.assertEqual(json.loads(as_json)["info"], sql[:-8].decode() + broken)

    def test_an_unknown_event_is_shown_and_a_malformed_one_does_not_hide_the_rest(self):
        log = PlainLog().event(99, b"new").event(19, b"x").statement(b"DO 1").save(self.dir / "binlog.000001")
        result = binvault("events", log, status=1)
        self.assertRegex(result.out, "(?s)Unknown.*DO 1")
        self.assertIn("binlog.000001:", result.err)

    def test_follow_shows_what_is_appended_and_ends_at_a_stop(self):
        self.check_follow()

    @skip_if_sanitized("strace")
    def test_follow_needs_no_inotify(self):
        self.check_follow("strace", "-fo", "/dev/null", "--inject=inotify_add_watch:error=ENOSPC")

    def test_a_statement_that_ends_in_the_words_of_a_transactions_start_is_whole(self):
        path = PlainLog().statement(b"CREATE TABLE t (a INT) -- no START TRANSACTION").save(self.dir / "binlog.000001")
        self.assertIn(b"CREATE TABLE t", binvault("extract", path).stdout)

    def check_follow(self, *under):
        log = PlainLog().statement(b"DO 1")
        log.bytes[21] |= 1  # In use.
        path = log.save(self.dir / "binlog.000001")
        options = ["--follow", "--grep", "do", "--stop-datetime", "2026-01-31T13:00Z"]
        follower = self.spawn(*under, TOOL, "events", self.dir, *options, stdout=subprocess.PIPE, bufsize=0)

        def append(sql, time):
            size = len(log.bytes)
            with path.open("ab") as file:
                file.write(log.statement(sql, time).bytes[size:])

        def next_line():
            self.assertTrue(select.select([follower.stdout], [], [], 60)[0], "the follower is silent")
            return follower.stdout.readline()

        self.assertIn(b"DO 1", next_line())
        append(b"DO 2", NOON)
        self.assertIn(b"DO 2", next_line())
        append(b"DO 3", NOON + 3600)
        self.assertEqual((next_line(), follower.wait(60)), (b"", 0))
