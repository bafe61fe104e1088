"""What the tool and its replicas make of logs with a fork. tests/data/failover was pulled from two MySQL servers."""

import shutil

import wire
from harness import ROOT, binvault, binvault_json
from serving import ServerCase
from wire import gtid_numbers

OLD, NEW = "aaaaaaaa-0000-4000-8000-000000000001", "bbbbbbbb-0000-4000-8000-000000000002"


class Forks(ServerCase):
    def setUp(self):
        super().setUp()
        shutil.copytree(ROOT / "tests/data/failover", self.dir / "sample")
        self.store, self.keys = self.dir / "sample/logs", self.dir / "sample/keys.db"
        self.keys.chmod(0o600)

    def read(self, command, *options, **expected):
        return binvault(command, self.store, "--keyring", self.keys, *options, **expected)

    def test_every_reader_says_in_one_line_what_it_leaves_out(self):
        for command, *options in ["events"], ["transactions"], ["extract"], ["undo", "--start-position", "binlog.000002:1116"]:
            with self.subTest(command):
                done = self.read(command, *options)
                self.assertEqual(done.err.count(f"leaving out {OLD}:6-7"), 1)
                self.assertNotIn("warning", done.err)
                self.assertNotIn(f"{OLD}:6".encode(), done.stdout)
                self.assertNotIn("leaving out", self.read(command, *options, "--abandoned").err)
        report = binvault_json("verify", self.store, "--keyring", self.keys)
        self.assertEqual((report["gtid_executed"], report["abandoned"]), (f"{OLD}:1-5,{NEW}:1-2", f"{OLD}:6-7"))

    def test_undo_reverses_abandoned_transactions_only_if_asked_to(self):
        start = "--start-position", "binlog.000002:1116"
        self.assertIn(f"GTIDs {OLD}:5;", self.read("undo", *start, "--stop-position", "binlog.000003:4").err)
        self.assertIn(f"GTIDs {OLD}:6-7;", self.read("undo", "--abandoned").err)
        self.assertIn("--abandoned", self.read("undo", "--include-gtids", f"{OLD}:7", status=1).err)
        # The abandoned update of this row is no later change.
        self.assertIn(f"GTIDs {OLD}:3;", self.read("undo", "--include-gtids", f"{OLD}:3").err)

    def test_abandoned_transactions_are_not_past_the_end_of_the_logs(self):
        self.assertIn(f"GTIDs {OLD}:6-7,", self.read("extract", "--abandoned", "--require-stop").err)

    def test_a_replica_that_has_abandoned_transactions_is_told(self):
        server = self.serve("--read-only", *self.listening())

        def dump(**start):
            client = server.client()
            client.query("SET @replica_uuid = 'cccccccc-0000-4000-8000-000000000003'")
            return gtid_numbers(client.dump(**start))

        self.assertEqual(dump(gtids=wire.encode_gtids(OLD, (1, 4))), [5, 1, 2])
        self.assertEqual(dump(file="binlog.000002", offset=1394), [1, 2])
        self.assertIn(f"the replica has {OLD}:6,", self.refused(1236, dump, gtids=wire.encode_gtids(OLD, (1, 6))))
        self.assertIn(f"the replica has {OLD}:6,", self.refused(1236, dump, file="binlog.000002", offset=1672))
        for file in "binlog.000004", "binlog.000006":
            self.assertIn(f"the replica has {OLD}:6-7,", self.refused(1236, dump, file=file))
        self.assertEqual(gtid_numbers(server.client().dump(file="binlog.000006")), [1, 2])

    def test_a_server_with_a_stop_before_the_fork_serves_the_old_history(self):
        server = self.serve("--read-only", *self.listening(), "--stop-position", "binlog.000006:4")
        self.assertEqual(gtid_numbers(server.client().dump(gtids=wire.encode_gtids(OLD, (1, 6)))), [7])
