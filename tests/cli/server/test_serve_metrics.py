"""`serve --metrics`."""

import resource
import shutil
import signal
import socket
import sqlite3
import threading
import time

import wire
from harness import binvault, free_port
from serving import METRICS, ServerCase
from wire import SOURCE_UUID

EVENT_TIME = 1700000000


class Watched(ServerCase):
    def setUp(self):
        super().setUp()
        self.upstream = self.source()

    def start(self, *options):
        return self.serve(*self.pulling(self.upstream), *METRICS, *options)

    def wait_for_metrics(self, server, **expected):
        server.wait_until(lambda: expected.items() <= server.metrics().items(), f"the metrics have {expected}")


class Figures(Watched):
    def test_they_agree_with_the_source_the_files_and_the_keyring(self):
        server = self.start(*self.listening())
        server.wait_for_gtids(self.upstream.add(3, text=b"CANARY"))
        server.wait_for_health("ok")
        sizes = [path.stat().st_size for path in self.store.glob("binlog.0*")]
        sent = [wire.rotate_event(b"source.000001"), wire.format_event(), *sum(self.upstream.transactions.values(), [])]
        self.wait_for_metrics(server, healthy=1, source_connected=1, source_lag_seconds=0, source_stopped_for_good=0, source_errors_total=0,
                              commits_total=3, source_received_bytes_total=sum(map(len, sent)), store_bytes=sum(sizes),
                              store_files=len(sizes), store_oldest_timestamp_seconds=EVENT_TIME, keyring_up=1, keys_without_backup=1,
                              disk_size_bytes=shutil.disk_usage(self.store).total, replicas=0)
        metrics = server.metrics()
        self.assertLess(metrics["key_age_seconds"], 600)
        self.assertTrue(0 < metrics["sync_duration_seconds_count"] == metrics['sync_duration_seconds_bucket{le="+Inf"}'])
        self.assertNotRegex(server.get("/metrics")[1], "CANARY|password")
        binvault("keyring", "backup", "-o", self.dir / "backup", "--no-passphrase", "--keyring", self.keys)
        self.wait_for_metrics(server, keys_without_backup=0)

    def test_a_replica_that_does_not_read_lags_and_one_that_has_all_does_not(self):
        server = self.start(*self.listening())
        server.wait_for_gtids(self.upstream.add(30, text=b"x" * 1_000_000))
        events = server.client().dump(blocking=True)
        lag = lambda unit: server.metrics().get(f'replica_lag_{unit}{{server_id="77",address="127.0.0.1"}}', -1)
        server.wait_until(lambda: lag("bytes") > 10e6, "it lags")
        self.assertAlmostEqual(lag("seconds"), time.time() - EVENT_TIME, delta=600)
        self.assertTrue(any(wire.gtid_numbers([event]) == [30] for event in events))
        next(event for event in events if event.type == wire.XID)
        server.wait_until(lambda: (lag("bytes"), lag("seconds")) == (0, 0), "it has all")

    def test_lag_grows_while_the_source_is_silent_or_gone_and_outlasts_a_restart(self):
        self.upstream.add()
        self.serve_to_exit(*self.pulling(self.upstream), "--once")
        hang_up = threading.Event()
        self.addCleanup(hang_up.set)
        self.upstream.scripts.append(lambda dump: (dump.begin_file(), dump.send(wire.event(wire.HEARTBEAT, b"source.000001")), hang_up.wait()))
        server = self.start("--max-lag", 1)
        server.wait_for_health("s behind the source")
        silent = server.metrics()
        self.assertTrue(silent["source_connected"] == 1 and 2 <= silent["source_lag_seconds"] < 600, silent)
        self.upstream.close()
        hang_up.set()
        server.wait_for_health("not connected to the source: cannot connect")
        server.wait_until(lambda: server.metrics()["source_lag_seconds"] > silent["source_lag_seconds"], "the lag grows")
        self.wait_for_metrics(server, healthy=0, source_connected=0, source_last_error_number=2003)
        server.stop()
        server = self.start()
        server.wait_until(lambda: server.metrics()["source_lag_seconds"] > time.time() - EVENT_TIME - 600, "the lag is true")

    def test_a_restart_does_not_shorten_the_lag_behind_a_frozen_source(self):
        self.upstream.add()
        self.serve_to_exit(*self.pulling(self.upstream), "--once")
        frozen = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server = self.serve("--source", f"127.0.0.1:{frozen.getsockname()[1]}", *self.pulling(self.upstream)[2:], *METRICS, "--source-timeout", 600)
        server.wait_until(lambda: server.metrics()["source_lag_seconds"] > time.time() - EVENT_TIME - 600, "the lag is true")

    def test_a_backlog_is_lag(self):
        self.upstream.add(2)
        self.upstream.scripts.append(lambda dump: (dump.begin_file(), dump.send(*self.upstream.transactions[1]), dump.link.await_hang_up()))
        server = self.start()
        server.wait_for_health("s behind the source")
        self.assertAlmostEqual(server.metrics()["source_lag_seconds"], time.time() - EVENT_TIME, delta=600)


class Health(Watched):
    def test_it_fails_while_pulling_is_stopped_or_the_disk_fails(self):
        server = self.start(*self.listening())
        server.wait_for_gtids(self.upstream.add())
        server.sql("STOP REPLICA")
        self.assertEqual(server.get("/healthz"), (503, "pulling is stopped, until START REPLICA\n"))
        server.sql("START REPLICA")
        server.wait_for_health("ok")
        before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100, before[1]))
        self.upstream.add()
        server.wait_for_health("pulling fails: ")
        server.wait_for_health("File too large")
        server.wait_for_health("the log does not work")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        server.wait_for_health("ok")

    def test_it_fails_while_the_source_executes_transactions_that_it_does_not_log(self):
        self.upstream.variables["gtid_executed"] = self.upstream.add(2)
        server = self.start()
        server.wait_for_health("ok")
        self.upstream.variables["gtid_executed"] = f"{SOURCE_UUID}:1-4"
        server.wait_for_health(f"the source executes transactions that it does not log: {SOURCE_UUID}:3-4")
        self.wait_for_metrics(server, source_unlogged=1, source_connected=1)
        self.upstream.add(2)
        server.wait_for_health("ok")

    def test_it_fails_when_the_keyring_or_the_file_in_use_is_lost(self):
        server = self.start()
        server.wait_for_health("ok")
        aside = self.keys.rename(self.dir / "aside")
        server.wait_for_health("restore the keyring")
        self.wait_for_metrics(server, keyring_up=0)
        aside.rename(self.keys)
        server.wait_for_health("ok")
        max(self.store.glob("binlog.0*")).unlink()
        server.wait_for_health("the file in use, was removed")

    def test_it_fails_and_the_lag_grows_while_the_archive_takes_nothing(self):
        place = self.dir / "elsewhere"
        place.mkdir()
        server = self.start(*self.listening(), "--archive", f"file://{place}/archive", "--no-keys", "--archive-interval", "100ms")
        server.wait_for_gtids(self.upstream.add())
        server.wait_until(lambda: server.metrics()["archive_uploaded_bytes_total"] > 0, "something is archived")
        self.wait_for_metrics(server, healthy=1, archive_up=1, archive_lag_seconds=0)
        server.process.send_signal(signal.SIGSTOP)
        aside = place.rename(self.dir / "aside")
        place.write_text("not a directory")
        server.process.send_signal(signal.SIGCONT)
        self.upstream.add()
        server.wait_for_health("archiving fails: ")
        server.wait_until(lambda: server.metrics()["archive_lag_seconds"] > 1, "the lag grows")
        self.wait_for_metrics(server, archive_up=0, archive_stopped_for_good=0)
        server.process.send_signal(signal.SIGSTOP)
        place.unlink()
        aside.rename(place)
        server.process.send_signal(signal.SIGCONT)
        self.wait_for_metrics(server, healthy=1, archive_up=1, archive_lag_seconds=0)

    def test_a_server_that_has_stopped_for_good_stays_to_say_so(self):
        self.upstream.add(3)
        self.serve_to_exit(*self.pulling(self.upstream), "--once")
        self.upstream.variables["gtid_executed"] = f"{SOURCE_UUID}:1"
        server = self.start()
        server.wait_for_health("pulling has stopped for good: ")
        self.wait_for_metrics(server, source_stopped_for_good=1, source_last_error_number=1236)
        server.stop()
        self.upstream.close()
        self.wait_for_metrics(self.start(), source_stopped_for_good=1, source_last_error_number=2003)


class Endpoint(Watched):
    def test_stalled_scrapers_and_a_locked_keyring_hold_up_nothing(self):
        server = self.start(*self.listening())
        server.wait_for_health("ok")
        stalled = [self.enterContext(socket.create_connection(("127.0.0.1", server.metrics_port()), 60)) for _ in range(100)]
        stalled[-1].sendall(b"GET /metrics HTTP/1.1\r\n")
        holder = sqlite3.connect(self.keys, isolation_level=None)
        self.addCleanup(holder.close)
        holder.execute("BEGIN EXCLUSIVE")
        server.wait_for_gtids(self.upstream.add(2))
        self.wait_for_metrics(server, commits_total=2, healthy=1)
        self.assertEqual(stalled[0].recv(1), b"")
        holder.close()
        server.stop()

    def test_other_requests_get_an_error(self):
        server = self.serve_corpus("basic", *METRICS)[0]
        self.assertEqual([server.get("/healthz?verbose"), server.get("/healthz", "HEAD")], [(200, "ok\n"), (200, "")])
        self.assertEqual([server.get("/")[0], server.get("/metrics", "DELETE")[0]], [404, 405])
        for request, status in (b"hello\n\n", b"400"), (b"x" * 16384, b"431"):
            with socket.create_connection(("127.0.0.1", server.metrics_port()), 60) as link:
                link.sendall(request)
                self.assertEqual(link.recv(100).split()[1], status)
        self.assertEqual([name for name in server.metrics() if name.startswith(("source", "key", "archive"))], [])

    def test_the_options_are_checked_before_anything_is_made(self):
        for options, status, cause in [(["--metrics", "127.0.0.1"], 2, "needs a port"), (["--max-lag", 5], 2, "needs --metrics"),
                                       (["--metrics", f"127.0.0.1:{self.upstream.port}"], 1, "cannot listen")]:
            for check in [], ["--check"]:
                self.assertIn(cause, self.serve_to_exit(*self.listening(), *options, *check, status=status))
        port = free_port()
        self.assertIn("cannot listen", self.serve_to_exit(*self.listening(port), "--metrics", f"127.0.0.1:{port}", "--check", status=1))
        self.assertFalse(self.store.exists())
