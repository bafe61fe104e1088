"""`binvault serve`: the streams of events that it takes and gives."""

import json
import struct
import zlib
from itertools import islice

import wire
from harness import ROOT, binvault, binvault_json, snapshot
from logs import SERVER, large_log
from serving import ServerCase
from wire import FORMAT, GTID, HEARTBEAT, ROTATE, SOURCE_UUID, XID, encode_gtids, gtid_numbers


def is_artificial(event):
    return event.flags & 0x20 != 0


class Dumps(ServerCase):
    def plain_events(self, logs):
        names = (logs / "binlog.index").read_text().split()
        plain = [binvault("decrypt", logs / name, "--keyring", logs / "keyring.json").stdout for name in names]
        return [event for content in plain for event in wire.parse_log(content)]

    def test_a_read_only_server_sends_mysqls_logs_decrypted_and_changes_nothing(self):
        for case in ["basic", "event-kinds", "mixed", "no-gtid-no-checksum", "crashed"]:
            with self.subTest(case):
                server, logs = self.serve_corpus(case)
                before = snapshot(logs)
                sent = [event.bytes for event in server.client().dump() if not is_artificial(event)]
                # A sender clears the in-use flag.
                stored = [e.bytes[:17] + b"\0" + e.bytes[18:] if e.type == FORMAT else e.bytes for e in self.plain_events(logs)]
                self.assertEqual(sent, stored)
                expected = json.loads((logs / "expected.json").read_text())["gtid_executed"]
                self.assertEqual(server.client().value("@@gtid_executed"), expected)
                self.assertEqual(server.client().value("@@gtid_mode"), "ON" if expected else "OFF")
                self.refused(1290, server.sql, "FLUSH BINARY LOGS")
                server.stop()
                self.assertEqual(snapshot(logs), before)

    def test_a_dump_from_the_middle_of_a_file_starts_with_its_name_and_format(self):
        server, logs = self.serve_corpus("basic")
        start = [event for event in self.plain_events(logs) if event.type == XID][0].next_position
        rotate, description, first = islice(server.client().dump("binlog.000001", start, checksum="NONE"), 3)
        self.assertEqual(rotate.bytes[19:], struct.pack("<Q", start) + b"binlog.000001")
        self.assertEqual((description.type, description.next_position, description.bytes[71:75]), (FORMAT, 0, bytes(4)))
        self.assertEqual(description.bytes[-4:], struct.pack("<I", zlib.crc32(description.bytes[:-4])))
        self.assertEqual((first.type, first.next_position - first.size), (GTID, start))

    def test_a_dump_by_gtids_skips_what_the_replica_has_and_keeps_its_position_true(self):
        server, _ = self.serve_corpus("basic")
        has = encode_gtids(server.client().value("@@server_uuid"), (1, 3), (6, 7), (28, 28))
        events = list(server.client().dump(gtids=has))
        self.assertEqual(gtid_numbers(events), [4, 5, *range(8, 28)])
        self.assertEqual(events[1].bytes[71:75], bytes(4), "the replica is past the source's start")
        for before, event in zip(events, events[1:]):
            if event.type not in (HEARTBEAT, ROTATE, FORMAT):
                self.assertEqual(event.next_position - event.size, before.next_position)

    def test_a_heartbeat_is_of_a_type_that_the_files_format_description_knows(self):
        for logs, kind in (ROOT / "tests/data/mysql-5.7", HEARTBEAT), (self.corpus("basic"), 41):
            keyring = logs / "keyring.json" if kind == 41 else self.keys
            client = self.serve("--read-only", *self.listening(), store=logs, keyring=keyring).client()
            client.query("SET @source_heartbeat_period = 1000000")
            events = client.dump(gtids=b"", blocking=True, heartbeat_v2=True)
            self.assertEqual(next(event.type for event in events if event.type in (HEARTBEAT, 41)), kind)

    def test_a_dump_beats_while_it_skips(self):
        large_log(self.store / "binlog.000001", 64)
        client = self.serve("--read-only", *self.listening()).client()
        client.query("SET @source_heartbeat_period = 1000000")
        _, _, previous, beat, *rest = client.dump(gtids=encode_gtids(SERVER, (1, 63)))
        self.assertEqual((beat.type, beat.next_position), (HEARTBEAT, previous.next_position))
        self.assertEqual(gtid_numbers(rest), [64])

    def test_a_dump_that_cannot_be_served_gets_error_1236(self):
        server, logs = self.serve_corpus("basic")
        dump = lambda **request: list(server.client().dump(**request))
        self.assertIn("not among the logs", self.refused(1236, dump, file="../keyring.json"))
        self.assertIn("no event begins", self.refused(1236, dump, file="binlog.000001", offset=5))
        self.assertIn("checksum", self.refused(1236, dump, checksum=None))
        self.refused(1236, dump, gtids=b"\xff" * 9)
        (logs / "binlog.000001").unlink()
        self.assertIn("no longer have", self.refused(1236, dump, gtids=b""))
        with open(logs / "binlog.000002", "r+b") as file:
            file.seek(5000)
            file.write(b"damage")
        self.assertIn("binlog.000002", self.refused(1236, dump, file="binlog.000002"))

        server, _ = self.serve_corpus("no-gtid-no-checksum")
        self.assertIn("without a GTID", self.refused(1236, dump, gtids=b""))
        server, _ = self.serve_corpus("relay")
        self.assertIn("relay logs", self.refused(1236, dump))

    def test_a_blocking_dump_follows_new_files_and_beats_while_idle(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add())
        beside = self.serve("--read-only", *self.listening())
        streams = []
        for client in (server.client(), beside.client()):
            client.query("SET @master_heartbeat_period = 10000000")
            streams.append(client.dump(gtids=b"", blocking=True))
        server.sql("FLUSH BINARY LOGS")
        server.wait_for_gtids(source.add())
        [end] = server.sql("SHOW MASTER STATUS")
        for events in streams:
            self.assertEqual(gtid_numbers(islice((event for event in events if event.type == GTID), 2)), [1, 2])
            beat = next(event for event in events if event.type == HEARTBEAT)
            self.assertEqual((beat.bytes[19:-4].decode(), str(beat.next_position)), (end["File"], end["Position"]))

    def test_events_around_the_size_of_a_packet_pass_through_two_servers(self):
        source = self.source()
        overhead = len(wire.transaction(1, text=b"")[2])
        for size in (wire.FULL_PIECE - 2, wire.FULL_PIECE - 1, wire.FULL_PIECE):
            gtids = source.add(text=b"x" * (size - overhead))
        first = self.serve(*self.pulling(source), *self.listening(), store=self.dir / "first")
        second = self.serve(*self.pulling(first), *self.listening())
        second.wait_for_gtids(gtids)
        bodies = [event.bytes[19:-4] for event in second.client().dump() if event.size > 1000]
        self.assertTrue(bodies == [events[2][19:-4] for events in source.transactions.values()])


class Pulls(ServerCase):
    def test_pulling_goes_on_from_the_stores_own_gtids(self):
        source = self.source()
        source.add(3)
        self.serve_to_exit(*self.pulling(source), "--once")
        gtids = source.add(2)
        self.assertIn("2 new transactions", self.serve_to_exit(*self.pulling(source), "--once"))
        self.assertEqual(self.stored_gtids(), gtids)

    def test_an_empty_store_starts_after_what_is_purged_and_a_gap_is_named(self):
        source = self.source(gtid_purged=f"{SOURCE_UUID}:1-4")
        gtids = source.add(6)
        said = self.serve_to_exit(*self.pulling(source), "--once")
        self.assertIn(f"gtid_purged: {SOURCE_UUID}:1-4", said)
        self.assertIn("2 new transactions", said)
        source.variables["gtid_purged"] = source.add(3)
        self.assertIn(f"lacks: {SOURCE_UUID}:7-9", self.serve_to_exit(*self.pulling(source), status=1))
        self.assertEqual(self.stored_gtids(), gtids)

    def test_a_later_gap_stops_the_pulling_and_not_the_serving(self):
        source = self.source()
        source.add(3)

        def send_one_and_purge(dump):
            dump.begin_file()
            dump.send(*source.transactions[1])
            source.variables["gtid_purged"] = f"{SOURCE_UUID}:1-2"

        source.scripts.append(send_one_and_purge)
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for("only serving")
        [status] = server.sql("SHOW REPLICA STATUS")
        self.assertEqual((status["Replica_IO_Running"], status["Last_IO_Errno"]), ("No", "1236"))
        self.assertEqual(gtid_numbers(server.client().dump()), [1])

    def test_a_replica_waiting_at_an_empty_store_is_not_led_over_a_gap(self):
        source = self.source()
        source.scripts.append(lambda dump: dump.link.await_hang_up())
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_until(lambda: source.dumps, "it asks for a dump")
        events = server.client().dump(gtids=b"", blocking=True)
        next(events)
        source.variables["gtid_purged"] = source.add(2)
        gtids = source.add()
        source.dumps[0].link.socket.shutdown(2)
        with self.assertRaises((ConnectionError, wire.SqlError)):
            self.assertEqual(gtid_numbers(islice((event for event in events if event.type == GTID), 1)), [])
        server.wait_for_gtids(gtids)
        self.refused(1236, lambda: list(server.client().dump(gtids=b"")))

    def test_a_source_that_will_not_do_is_refused_at_the_start(self):
        wrong = self.secret_file("wrong.pw", "wrong")
        for options, complaint in [
            (self.pulling(self.source(gtid_mode="OFF")), "gtid_mode=OFF"),
            (self.pulling(self.source(gtid_mode=None)), "not MySQL 5.7"),
            ([*self.pulling(self.source()), "--server-id", 9], "same server id"),
            (self.pulling(self.source(), "REQUIRED"), "does not offer TLS"),
            (self.pulling(self.source(plugin=b"mysql_clear_password")), "plugin mysql_clear_password"),
            (self.pulling(self.source(), password=wrong), "Access denied"),
        ]:
            self.assertIn(complaint, self.serve_to_exit(*options, status=1))

    def test_a_transaction_without_an_end_is_not_dropped_in_silence(self):
        source = self.source()
        source.add(2)
        source.transactions[1].pop()
        self.assertIn("has no end", self.serve_to_exit(*self.pulling(source), "--once", status=1))
        self.assertEqual(self.stored_gtids(), "")

    def test_a_source_from_before_tags_is_sent_none(self):
        other = "00000000-0000-4000-8000-000000000001"
        source = self.source(gtid_purged=f"{other}:old:1-5,{SOURCE_UUID}:1-2:batch:7")
        source.add(3)
        self.assertIn("1 new transactions", self.serve_to_exit(*self.pulling(source), "--once"))
        self.assertEqual(source.dumps[0].request[23:], encode_gtids(SOURCE_UUID, (1, 2)))

    def test_an_account_with_the_native_password_plugin_logs_in(self):
        source = self.source(plugin=b"mysql_native_password")
        gtids = source.add()
        self.serve_to_exit(*self.pulling(source), "--once")
        self.assertEqual(self.stored_gtids(), gtids)

    def test_semisync_acknowledges_a_transaction_that_is_in_the_store(self):
        for log in ("binary", "relay"):
            source, acks = self.source(rpl_semi_sync_source_enabled="1"), []

            def commit(dump):
                dump.begin_file()
                *start, end = wire.transaction(1)
                dump.send(*start, ack=True)
                dump.send(end, ack=True)
                acks.append((dump.link.receive(), dump.link.sequence))

            source.scripts.append(commit)
            server = self.serve(*self.pulling(source), "--semisync", "--log", log, store=self.dir / log)
            server.wait_until(lambda: acks, "it acknowledges")
            server.kill()
            self.assertEqual(acks, [(b"\xef" + struct.pack("<Q", 1000) + b"source.000001", 1)])
            self.assertEqual(self.stored_gtids(self.dir / log), f"{SOURCE_UUID}:1")

    def test_a_source_without_semisync_is_pulled_from_with_a_warning(self):
        source = self.source()
        gtids = source.add()
        self.assertIn("no semisync plugin", self.serve_to_exit(*self.pulling(source), "--semisync", "--once"))
        self.assertEqual(self.stored_gtids(), gtids)

    def test_the_names_in_a_sources_rotate_events_never_become_paths(self):
        for log, base in (("binary", "binlog"), ("relay", "relay")):
            source, store = self.source(), self.dir / "deep" / log

            def rotate_elsewhere(dump):
                for number, name in enumerate([b"../escape.000001", bytes(self.dir / "escape.000002"), b"a\n../../keys/keys.db\0"], 1):
                    dump.begin_file(name)
                    dump.send(*wire.transaction(number))
                dump.link.send(wire.END)

            source.scripts.append(rotate_elsewhere)
            self.serve_to_exit(*self.pulling(source), "--once", "--log", log, "--keep-size", "1G", store=store)
            self.assertEqual(list(self.dir.rglob("escape*")), [])
            self.assertEqual({file["name"].split(".")[0] for file in binvault_json("ls", store)["files"]}, {base})
            self.assertEqual(self.stored_gtids(store), f"{SOURCE_UUID}:1-3")
