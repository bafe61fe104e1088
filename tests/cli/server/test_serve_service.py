"""`binvault serve` as a service: what an admin and a service manager do to it."""

import signal
import socket
import ssl

from harness import binvault, run
from serving import ServerCase
from wire import SOURCE_UUID


def pulling(server):
    row = server.sql("SHOW REPLICA STATUS")[0]
    return row["Replica_IO_Running"], row["Last_IO_Errno"]


class Admin(ServerCase):
    def test_stop_and_start_replica(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(first := source.add(2))
        admin = server.client("admin")
        for _ in range(2):
            admin.query("STOP REPLICA")
        self.assertEqual(admin.query("SHOW WARNINGS")[0]["Code"], "3084")
        gtids = source.add(2)
        self.assertEqual((pulling(server), admin.value("@@gtid_executed"), len(source.dumps)), (("No", "0"), first, 1))
        for _ in range(2):
            admin.query("START SLAVE IO_THREAD")
        self.assertEqual(admin.query("SHOW WARNINGS")[0]["Code"], "3083")
        server.wait_for_gtids(gtids)
        for statement in "STOP REPLICA", "START REPLICA", "KILL 1", "ALTER INSTANCE RELOAD TLS":
            self.refused(1227, server.client().query, statement)
        admin.query("STOP REPLICA")
        server.stop()
        self.assertIn("admin@127.0.0.1 stopped the pulling", server.log)
        self.refused(1200, self.serve(*self.listening()).sql, "START REPLICA")

    def test_start_replica_tries_again_after_a_gap_and_a_refusal_does_not_end_the_server(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add(2))
        server.sql("STOP REPLICA")
        source.variables["gtid_purged"] = gtids = source.add(2)
        server.sql("START REPLICA")
        server.wait_until(lambda: pulling(server) == ("No", "1236"), "it gives up")
        source.variables |= {"gtid_purged": "", "gtid_mode": "OFF"}
        server.sql("START REPLICA")
        server.wait_for("gtid_mode=OFF")
        source.variables["gtid_mode"] = "ON"
        server.wait_for_gtids(gtids)

    def test_a_stop_does_not_let_once_pass_for_done(self):
        source = self.source()
        gtids = source.add(3)
        source.scripts.append(lambda dump: (dump.begin_file(), dump.link.await_hang_up()))
        server = self.serve(*self.pulling(source), *self.listening(), "--once")
        server.wait_until(lambda: source.dumps, "it pulls")
        server.sql("STOP REPLICA")
        self.assertEqual(pulling(server)[0], "No")
        server.client("admin").command(b"\3START REPLICA")
        server.expect_exit(0)
        self.assertEqual(self.stored_gtids(), gtids)

    def test_the_process_list_shows_a_replica_and_kill_ends_it(self):
        server, _ = self.serve_corpus("basic")
        admin, replica = server.client("admin"), server.client()
        number = replica.value("CONNECTION_ID()")
        next(replica.dump(blocking=True))
        end = admin.query("SHOW BINARY LOG STATUS")[0]
        shown = lambda client: [(row["Id"], row["User"], row["Command"], row["State"]) for row in client.query("SHOW FULL PROCESSLIST")]
        expected = [(admin.value("CONNECTION_ID()"), "admin", "Query", ""),
                    (number, "repl", "Binlog Dump", f"Waiting for more at {end['File']}:{end['Position']}")]
        server.wait_until(lambda: shown(admin) == expected, f"it shows {expected}")
        self.assertEqual([row[1] for row in shown(server.client())], ["repl", "repl"])
        self.refused(1094, admin.query, f"KILL {int(number) + 2**32}")
        admin.query(f"KILL CONNECTION {number}")
        replica.await_hang_up()
        server.wait_until(lambda: number not in [row[0] for row in shown(admin)], "it is gone")


class Reload(ServerCase):
    def test_new_passwords_and_certificates_hold_for_new_connections_and_nobody_is_dropped(self):
        chain, key = self.certificate("server")
        trusting = lambda: ssl.create_default_context(cafile=chain)
        source = self.source()
        reader = self.secret_file("reader.pw", "first")
        server = self.serve(*self.pulling(source), *self.listening()[:5], reader, *self.listening()[6:], "--ssl-cert", chain, "--ssl-key", key)
        events = server.client(password="first", tls=(old := trusting())).dump(blocking=True)
        next(events)

        for times, reload in enumerate([lambda: server.process.send_signal(signal.SIGUSR1), lambda: server.sql("ALTER INSTANCE RELOAD TLS")], 1):
            self.certificate("server")
            reader.write_text(f"password {times}\n")
            reload()
            server.wait_for("reloaded", times)
            server.client(password=f"password {times}", tls=trusting())
            self.refused(1045, server.client, password="first")
            self.assertRaises(ssl.SSLError, server.client, password=f"password {times}", tls=old)

        source.add(text=b"after the reloads")
        self.assertTrue(any(b"after the reloads" in event.bytes for event in events))
        self.assertEqual(len(source.dumps), 1)
        server.process.send_signal(signal.SIGHUP)
        server.expect_exit(0)

    def test_one_bad_file_changes_nothing(self):
        chain, key = self.certificate("server")
        server = self.serve(*self.listening(), "--ssl-cert", chain, "--ssl-key", key)
        self.passwords["repl"].write_text("")
        self.assertIn("repl.pw is empty", self.refused(3888, server.sql, "ALTER INSTANCE RELOAD TLS"))
        self.passwords["repl"].write_text("new")
        trusting = ssl.create_default_context(cafile=chain)
        self.certificate("other")[0].rename(chain)
        server.process.send_signal(signal.SIGUSR1)
        server.wait_for("error: cannot reload: cannot load the private key")
        server.client(tls=trusting)

    def test_an_expired_certificate_gets_a_warning(self):
        chain, key = self.certificate("server")
        server = self.serve(*self.listening(), "--ssl-cert", chain, "--ssl-key", key)
        self.assertNotIn("certificate", server.log)
        chain.write_text(run("openssl", "x509", "-in", chain, "-key", key, "-days", -1).out)
        server.sql("ALTER INSTANCE RELOAD TLS")
        server.wait_for(f"warning: the certificate in {chain} has expired")

    def test_a_reload_during_the_start_does_not_end_it(self):
        binvault("keyring", "passwd", "--keyring", self.keys, "--passphrase-command", "echo right")
        server = self.serve(*self.listening(), "--passphrase-command", "kill -USR1 $PPID; echo right")
        server.wait_for("reloaded")
        server.stop()

    def test_the_sources_password_is_read_again_and_a_slip_in_a_file_is_named(self):
        source, password = self.source(), self.secret_file("source.pw", "repl-password \n")
        options = self.pulling(source, password=password)
        self.assertIn("source.pw has a trailing space", self.serve_to_exit(*options, status=1))
        password.write_text("\n")
        self.assertIn("source.pw is empty", self.serve_to_exit(*options, status=1))
        password.write_text("repl-password")
        self.passwords["repl"].write_text("[client]\npassword=repl-password\n")
        server = self.serve(*options, *self.listening())
        self.assertNotIn("section", self.refused(1045, server.client))
        server.wait_for("repl.pw has a [client] section")
        for text, state in ('"repl-password"', ("Connecting", "1045")), ("repl-password", ("Yes", "0")):
            password.write_text(text)
            for statement in "ALTER INSTANCE RELOAD TLS", "STOP REPLICA", "START REPLICA":
                server.sql(statement)
            server.wait_until(lambda: pulling(server) == state, f"it is {state}")
        self.assertIn("source.pw is in quotes", server.log)
        self.assertNotIn("repl-password", server.log)

    def test_a_password_from_a_pipe_stays(self):
        shell = ["bash", "-c", 'exec "$@" --admin-user admin --admin-password-file <(echo admin-password)', "bash"]
        server = self.serve(*self.listening()[:2], under=shell)
        server.sql("ALTER INSTANCE RELOAD TLS")
        self.assertEqual(server.files(), ["binlog.000001"])


class Supervised(ServerCase):
    def test_it_says_when_it_is_ready_and_when_it_stops(self):
        for name in str(self.dir / "notify"), f"@{self.dir.name}":
            manager = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            manager.bind(name.replace("@", "\0"))
            manager.settimeout(60)
            server = self.serve(*self.listening(), under=["env", f"NOTIFY_SOCKET={name}"])
            self.assertEqual(manager.recv(100), b"READY=1")
            server.stop()
            self.assertEqual(manager.recv(100), b"STOPPING=1")

    def test_a_refused_login_is_tried_again_without_a_restart_and_its_new_file(self):
        source, password = self.source(), self.secret_file("source.pw", "outdated")
        server = self.serve(*self.pulling(source, password=password), *self.listening(), "--supervised")
        server.wait_for("trying again", 2)
        self.assertEqual((pulling(server), server.files()), (("Connecting", "1045"), ["binlog.000001"]))
        password.write_text("repl-password")
        server.process.send_signal(signal.SIGUSR1)
        server.wait_for_gtids(source.add())

    def test_the_status_tells_what_can_heal_from_what_cannot(self):
        source = self.source()
        source.add(2)
        self.serve_to_exit(*self.pulling(source), "--once")
        statuses = lambda *options: [run(*self.command(*self.pulling(source), *options, *more), status=None).returncode
                                     for more in ([], ["--supervised"])]
        source.variables["gtid_purged"] = f"{SOURCE_UUID}:1-9"
        self.assertEqual(statuses(), [1, 4])
        source.variables["gtid_mode"] = "OFF"
        self.assertEqual(statuses("--once"), [1, 1])
        binvault("keyring", "passwd", "--keyring", self.keys, "--passphrase-command", "echo right")
        self.assertEqual(statuses("--passphrase-command", "false"), [3, 1])
        self.assertEqual(statuses("--passphrase-command", "echo wrong"), [3, 3])
