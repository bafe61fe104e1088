"""`serve --source A,B,C`, with scripted sources. As in a replication group, their transactions share one UUID."""

import wire
from serving import METRICS, ServerCase
from wire import SOURCE_UUID


class Sources(ServerCase):
    def members(self, *read_only):
        members = [self.source(server_uuid=f"5b5b5b5b-0000-4000-8000-00000000000{n}", read_only=str(flag))
                   for n, flag in enumerate(read_only)]
        for member in members:
            self.addCleanup(member.awake.set)
        self.commit(*members)
        return members

    def commit(self, *members):
        for member in members:
            gtids = member.variables["gtid_executed"] = member.add()
        return gtids

    def start(self, members):
        return self.serve(*self.pulling(members), *self.listening(), *METRICS, "--source-timeout", 600)

    def wait_for_source(self, server, member):
        server.wait_for_source(member.variables["server_uuid"])

    def test_it_follows_a_promotion_whether_the_old_source_stays_or_hangs(self):
        a, b, c = members = self.members(1, 0, 1)
        server = self.start(members)
        self.wait_for_source(server, b)
        b.variables["read_only"], c.variables["read_only"] = "1", "0"
        self.wait_for_source(server, c)
        self.assertEqual(server.sql("SHOW REPLICA STATUS")[0]["Source_Port"], str(c.port))
        c.awake.clear()
        a.variables["read_only"] = "0"
        server.wait_for_gtids(self.commit(a, b))
        server.wait_for_health("ok")
        self.assertEqual([len(member.dumps) for member in members], [1, 1, 1])
        self.assertEqual(server.metrics()["source_switches_total"], 2)
        server.wait_until(lambda: server.metrics()["sources_down"] == 1, "it counts the hung source")
        server.stop()

    def test_with_two_writable_sources_that_diverge_it_stays_and_raises_the_alarm(self):
        a, b = members = self.members(0, 1)
        server = self.start(members)
        self.wait_for_source(server, a)
        b.variables |= {"read_only": "0", "gtid_executed": f"{SOURCE_UUID}:1,{b.variables['server_uuid']}:1"}
        gtids = self.commit(a)
        server.wait_for_health(f"the sources diverge: 127.0.0.1:{b.port} is writable")
        self.assertEqual((server.metrics()["sources_diverged"], b.dumps), (1, []))
        self.assertIn("the sources diverge", self.serve_to_exit(*self.pulling(members), "--check", status=1))
        b.variables["read_only"] = "1"
        server.wait_for_health("ok")
        server.stop()
        b.variables["read_only"] = "0"
        self.assertIn("the sources diverge", self.serve_to_exit(*self.pulling([b, a]), "--once", status=1))
        self.assertEqual(self.stored_gtids(), gtids)

    def test_a_source_that_refuses_or_has_another_history_is_passed_over(self):
        refusing, reset, sound = members = self.members(0, 0, 1)
        self.serve_to_exit(*self.pulling(sound), "--once")
        refusing.scripts += [lambda dump: dump.link.send(b"\xff\xcb\x04#42000Access denied")] * 9
        reset.transactions = {1: wire.transaction(1, text=b"another row")}
        gtids = self.commit(*members)
        server = self.start(members)
        server.wait_for_gtids(gtids)
        server.wait_for_health("ok")
        self.assertRegex(server.log, "(?s)Access denied.*was reset or restored")
        self.assertEqual(server.metrics()["source_switches_total"], 0)

    def test_when_none_will_do_each_reason_is_given(self):
        ahead, behind = members = self.members(0, 1)
        self.commit(ahead)
        self.serve_to_exit(*self.pulling(members), "--once")
        ahead.close()
        said = self.serve_to_exit(*self.pulling(members), "--once", status=1)
        self.assertRegex(said, f"{ahead.port}: cannot connect.*{behind.port}: it is read-only, and lacks")
        wrong = self.secret_file("wrong.pw", "wrong")
        self.assertIn("Access denied", self.serve_to_exit(*self.pulling(self.members(0, 1), password=wrong), status=1))

    def test_a_bad_list_and_a_mirror_with_a_list_are_refused(self):
        account = self.pulling(self.source())[2:]
        for sources, options, cause in [("127.0.0.1:1,127.0.0.1:2", ["--log", "mirror"], "one source's files and positions"),
                                        ("127.0.0.1:1, 127.0.0.1:1", [], "listed twice"),
                                        ("127.0.0.1:1,", [], "takes HOST:PORT"), ("127.0.0.1:1,127.0.0.1:0", [], "a host and a port")]:
            self.assertIn(cause, self.serve_to_exit("--source", sources, *account, *options, status=2))
        self.assertFalse(self.store.exists())
