"""A stop that the logs do not reach is said by every reader, and a quiet source raises no false alarm."""

import time
from datetime import datetime, timezone

import wire
from harness import binvault
from serving import METRICS, ServerCase

LATE = "do not reach the stop time"
READERS = (["extract"], ["transactions"], ["events"])


def moment(seconds):
    return datetime.fromtimestamp(int(seconds), timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


class Completeness(ServerCase):
    def setUp(self):
        super().setUp()
        self.quiet = self.source(gtid_executed=f"{wire.SOURCE_UUID}:1-2")
        self.quiet.add(2)  # Their times lie years back.

    def read(self, command, stop, *options, **expected):
        return binvault(*command, self.store, "--keyring", self.keys, "--stop-datetime", moment(stop), *options, **expected)

    def test_a_copy_that_caught_up_covers_the_time_of_the_pull_and_no_later_one(self):
        before = time.time() - 1
        self.serve_to_exit(*self.pulling(self.quiet), "--once")
        for command in READERS:
            with self.subTest(command=command):
                self.assertNotIn("warning", self.read(command, before, "--require-stop").err)
                self.assertRegex(self.read(command, before + 3600).err, f"warning: the logs {LATE}.*complete only up to 20")
                refused = self.read(command, before + 3600, "--require-stop", status=1)
                self.assertIn(LATE, refused.err)
                self.assertEqual(refused.stdout, b"")

    def test_a_running_server_records_heartbeats_and_a_stop_without_the_source_covers_nothing_more(self):
        start = time.time()
        server = self.serve(*self.pulling(self.quiet))
        server.wait_until(lambda: self.read(["extract"], start + 2, "--require-stop", status=None).returncode == 0,
                          "a later moment is recorded")
        server.stop()
        self.quiet.close()
        lost = time.time() + 1
        server = self.serve(*self.pulling(self.quiet), *self.listening())
        time.sleep(2)
        server.stop()
        self.assertIn(LATE, self.read(["extract"], lost).err)

    def test_heartbeats_count_for_nothing_while_the_source_has_more_to_send(self):
        self.quiet.variables["gtid_executed"] = f"{wire.SOURCE_UUID}:1-3"
        start = time.time() - 1
        server = self.serve(*self.pulling(self.quiet), *self.listening())
        server.wait_until(lambda: server.sql("SELECT @@gtid_executed AS g")[0]["g"].endswith(":1-2"), "it has pulled")
        time.sleep(0.3)
        server.stop()
        self.assertIn(LATE, self.read(["extract"], start).err)

    def test_a_source_that_is_cut_off_from_its_own_is_not_healthy_and_vouches_for_no_moment(self):
        first = self.serve(*self.pulling(self.quiet), *self.listening(), store=self.dir / "first")
        first.wait_until(lambda: first.sql("SELECT @@gtid_executed AS g")[0]["g"].endswith(":1-2"), "it has pulled")
        first.sql("STOP REPLICA")
        stopped = time.time()
        self.assertIn("does not receive", self.serve_to_exit(*self.pulling(first), "--once"))
        self.assertIn(LATE, self.read(["extract"], stopped).err)
        second = self.serve(*self.pulling(first), *METRICS)
        second.wait_for_health(f"a replica that does not receive the transactions of 127.0.0.1:{self.quiet.port}")
        first.sql("START REPLICA")
        second.wait_for_health("ok")

    def test_a_read_only_server_says_that_its_stop_is_not_reached(self):
        self.serve_to_exit(*self.pulling(self.quiet), "--once")
        server = self.serve("--read-only", *self.listening(), "--stop-datetime", moment(time.time() + 3600))
        server.wait_for(LATE)
