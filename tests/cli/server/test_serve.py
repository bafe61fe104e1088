"""`binvault serve`: its options, accounts and statements."""

import os
import signal
import socket
import ssl
import subprocess

import wire
from harness import ROOT, binvault, binvault_json, snapshot
from serving import ServerCase
from wire import SOURCE_UUID


class Options(ServerCase):
    def test_options_that_make_no_sense_are_named_and_touch_nothing(self):
        source = ["--source", "127.0.0.1:1", "--source-user", "repl", "--source-password-file", self.passwords["repl"]]
        empty = self.secret_file("empty.pw", "\n")
        for options, complaint in [
            ([], "needs --source, --listen or both"),
            (["--listen", "127.0.0.1:0"], "no default account"),
            (["--listen", "127.0.0.1:0", "--user", "repl"], "--user needs --password-file"),
            (["--listen", "127.0.0.1:0", "--user", "repl", "--password-file", empty], "password of repl is empty"),
            (["--listen", "127.0.0.1:http", *self.listening()[2:]], "--listen takes HOST:PORT"),
            (["--source", "127.0.0.1:1"], "--source needs --source-user"),
            ([*self.listening(), "--semisync"], "--semisync needs --source"),
            ([*self.listening(), "--keep-age", "30"], "--keep-age takes"),
            ([*self.listening(), "--read-only", "--keep-size", "1G"], "read-only server cannot remove"),
            ([*source, "--read-only"], "read-only server cannot pull"),
            ([*source, "--source-ssl-mode", "verify_ca"], "needs a CA file"),
            ([*source, "--source-ssl-mode", "required", "--source-ssl-ca", empty], "would not be checked"),
        ]:
            with self.subTest(complaint):
                self.assertIn(complaint, self.serve_to_exit(*options, status=2))
        self.assertFalse(self.store.exists())

    def test_encryption_without_a_keyring_is_refused(self):
        self.assertIn("--keyring", binvault("serve", self.store, *self.listening(), status=3).err)
        self.assertFalse(self.store.exists())

    def test_a_config_file_gives_options_and_the_command_line_outranks_it(self):
        config = self.secret_file("binvault.conf", "server_id = 5\nencryption = off\nmax-connections = 7\nread-only = false\n")
        client = self.serve(*self.listening(), "--config", config, "--server-id", 6).client()
        self.assertEqual([client.value(f"@@{name}") for name in ("server_id", "binlog_encryption", "max_connections", "read_only")],
                         ["6", "0", "7", "0"])

    def test_a_taken_port_and_a_second_writer_are_refused(self):
        first = self.serve(*self.listening())
        other = self.dir / "other"
        self.assertIn("cannot listen on", self.serve_to_exit(*self.listening(first.port), store=other, status=1))
        self.assertFalse(other.exists())
        self.assertIn(str(self.store), self.serve_to_exit(*self.listening(), status=1))
        self.assertEqual(first.files(), ["binlog.000001"])

    def test_two_signals_at_once_are_one_request_to_stop(self):
        server = self.serve(*self.listening())
        for number in signal.SIGSTOP, signal.SIGTERM, signal.SIGINT, signal.SIGCONT:
            server.process.send_signal(number)
        server.expect_exit(0)

    def test_sigterm_closes_the_log_with_clients_still_connected(self):
        source = self.source()
        gtids = source.add(3)
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(gtids)
        self.addCleanup(wire.connect(server.port).close)
        next(server.client().dump(blocking=True))
        server.stop()
        report = binvault_json("verify", self.store, "--keyring", self.keys)
        self.assertEqual({file["status"] for file in report["files"]}, {"ok"})
        self.assertEqual(report["gtid_executed"], gtids)
        self.assertNotIn("password", server.log)

    def test_retention_by_size_keeps_the_newest_files(self):
        source = self.source()
        gtids = source.add(40, text=b"x" * 5000)
        self.serve_to_exit(*self.pulling(source), "--once", "--max-file-size", "20K", "--keep-size", "60K")
        sizes = [file["size"] for file in binvault_json("ls", self.store)["files"]]
        self.assertTrue(30_000 < sum(sizes) <= 61 * 1024, sizes)
        self.assertEqual(self.stored_gtids(), gtids)

    def test_retention_by_age_removes_only_old_files(self):
        server = self.serve(*self.listening())
        server.sql("FLUSH LOGS")
        server.stop()
        subprocess.run(["touch", "-d", "3 days ago", self.store / "binlog.000001"], check=True)
        server = self.serve(*self.listening(), "--keep-age", "2d")
        server.wait_for("retention removed")
        self.assertEqual(server.files(), ["binlog.000002", "binlog.000003"])


class Accounts(ServerCase):
    def test_only_the_right_password_of_the_right_account_logs_in(self):
        server = self.serve(*self.listening())
        for user, password in [("repl", "wrong"), ("repl", ""), ("admin", "repl-password"), ("nobody", "repl-password")]:
            self.assertIn(f"'{user}'@'127.0.0.1'", self.refused(1045, server.client, user, password))
        self.assertEqual(server.client(plugin=b"mysql_native_password").value("USER()"), "repl@127.0.0.1")
        self.assertEqual(server.sql("SHOW STATUS LIKE 'aborted%'")[0]["Value"], "4")

    def test_the_replication_account_changes_nothing(self):
        client = self.serve(*self.listening()).client()
        before = snapshot(self.dir)
        for statement in ["FLUSH BINARY LOGS", "PURGE BINARY LOGS BEFORE NOW()", "SET GLOBAL binlog_encryption = OFF",
                          "SET @a = 1, PERSIST_ONLY binlog_encryption = 0", "RESET PERSIST",
                          "ALTER INSTANCE ROTATE BINLOG MASTER KEY"]:
            self.refused(1227, client.query, statement)
        self.assertEqual(snapshot(self.dir), before)

    def test_a_bad_tls_record_behind_a_good_one_is_named(self):
        server = self.serve(*self.listening())
        client = server.client(tls=wire.any_certificate())
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        client.socket.sendall(b"\1\0")
        os.write(client.socket.fileno(), b"\x17\3\3\0\x20" + bytes(32))
        server.wait_for("bad record mac")

    def test_tls_works_with_a_made_up_certificate_or_a_given_one(self):
        server = self.serve(*self.listening())
        self.assertEqual(server.client(tls=wire.any_certificate()).query("SHOW STATUS LIKE 'Ssl_version'")[0]["Value"], "TLSv1.3")
        server.stop()
        chain, key = self.certificate("server")
        server = self.serve(*self.listening(), "--ssl-cert", chain, "--ssl-key", key)
        self.assertEqual(server.client(tls=ssl.create_default_context(cafile=chain)).value("1"), "1")

    def test_a_source_is_trusted_only_as_far_as_the_ssl_mode_says(self):
        chain, key = self.certificate("misnamed", address="127.0.0.2")
        upstream = self.serve(*self.listening(), "--ssl-cert", chain, "--ssl-key", key, store=self.dir / "upstream")
        pull = lambda mode, ca, status: self.serve_to_exit(*self.pulling(upstream, mode), "--source-ssl-ca", ca, "--once", status=status)
        self.assertIn("caught up", pull("VERIFY_CA", chain, 0))
        self.assertIn("IP address mismatch", pull("VERIFY_IDENTITY", chain, 1))
        self.assertIn("failed verification", pull("VERIFY_CA", self.certificate("other")[0], 1))


class Statements(ServerCase):
    def setUp(self):
        super().setUp()
        self.upstream = self.source()
        self.gtids = self.upstream.add(2)
        self.server = self.serve(*self.pulling(self.upstream), *self.listening(), "--server-id", 3)
        self.server.wait_for_gtids(self.gtids)
        self.admin = self.server.client("admin")

    def key_numbers(self):
        return [file["key_id"] and int(file["key_id"].rsplit("_")[-1]) for file in binvault_json("ls", self.store)["files"]]

    def test_the_logs_are_shown_as_they_are_on_disk(self):
        on_disk = binvault_json("ls", self.store)["files"]
        self.assertEqual(self.admin.query("show /* all */ MASTER\n logs;"),
                         [{"Log_name": file["name"], "File_size": str(file["size"]), "Encrypted": "Yes"} for file in on_disk])
        [status] = self.admin.query("SHOW BINARY LOG STATUS")
        self.assertEqual((status["File"], int(status["Position"]), status["Executed_Gtid_Set"]),
                         (on_disk[-1]["name"], on_disk[-1]["plain_size"], self.gtids))
        events = self.admin.query(f"SHOW BINLOG EVENTS IN '{status['File']}'")
        self.assertEqual([event["Event_type"] for event in events],
                         ["Format_desc", "Previous_gtids", *["Gtid", "Query", "Query", "Xid"] * 2])
        self.assertEqual(self.admin.query(f"SHOW BINLOG EVENTS IN '{status['File']}' FROM {events[2]['Pos']} LIMIT 1, 2"), events[3:5])

    def test_replica_status_tells_of_the_source_in_either_spelling(self):
        self.server.wait_until(lambda: self.admin.query("SHOW REPLICA STATUS")[0]["Seconds_Behind_Source"] == "0", "it is idle")
        [new], [old] = self.admin.query("SHOW REPLICA STATUS"), self.admin.query("SHOW SLAVE STATUS")
        self.assertEqual([new[name] for name in ("Replica_IO_Running", "Source_UUID", "Source_Log_File", "Read_Source_Log_Pos", "Retrieved_Gtid_Set")],
                         ["Yes", SOURCE_UUID, "source.000001", "2000", self.gtids])
        self.assertEqual((old["Slave_IO_Running"], old["Master_UUID"]), ("Yes", SOURCE_UUID))

    def test_a_replica_is_listed_while_it_is_connected(self):
        replica = self.serve(*self.pulling(self.server), *self.listening(), "--server-id", 4, store=self.dir / "replica")
        replica.wait_for_gtids(self.gtids)
        self.assertEqual(self.admin.query("SHOW REPLICAS"),
                         [{"Server_Id": "4", "Host": "", "Port": "0", "Source_Id": "3", "Replica_UUID": replica.client().value("@@server_uuid")}])
        replica.stop()
        self.server.wait_until(lambda: self.admin.query("SHOW SLAVE HOSTS") == [], "the replica is gone")

    def test_variables_are_read_and_set_by_scope(self):
        self.assertEqual(self.admin.query("SHOW GLOBAL VARIABLES LIKE 'BINLOG\\_en%'"), [{"Variable_name": "binlog_encryption", "Value": "ON"}])
        self.assertEqual(self.admin.query("SHOW STATUS LIKE 'Binlog_cache_use'")[0]["Value"], "2")
        self.admin.query("SET @Sum := @@global.binlog_checksum, net_write_timeout = 5")
        self.assertEqual(self.admin.query("SELECT @sum, @@net_write_timeout, @@GLOBAL.net_write_timeout, @unset"),
                         [{"@sum": "CRC32", "@@net_write_timeout": "5", "@@GLOBAL.net_write_timeout": "60", "@unset": None}])

    def test_anything_else_gets_an_error_and_the_connection_goes_on(self):
        for number, statement in [
            (1064, "DROP TABLE t"), (1064, "COMMIT t"), (1064, "FLUSH PRIVILEGES"), (1064, "SELECT 1 FROM t"),
            (1064, "FLUSH LOGS; FLUSH LOGS"), (1065, " -- nothing"), (1193, "SET nope = ''"), (1193, "SELECT @@nope"),
            (1229, "SET binlog_encryption = OFF"), (1231, "SET GLOBAL binlog_encryption = 7"), (1238, "SET GLOBAL server_id = 2"),
            (1220, "SHOW BINLOG EVENTS IN '../keys/keys.db'"), (1373, "PURGE BINARY LOGS TO 'binlog.000009'"),
            (1210, "PURGE BINARY LOGS BEFORE '2024-02-30'"), (1290, "FLUSH RELAY LOGS"), (1115, "SET NAMES latin2"),
            (1226, "SELECT '" + "x" * 70000 + "'"), (3615, "RESET PERSIST binlog_encryption"),
        ]:
            self.refused(number, self.admin.query, statement)
        self.admin.command(b"\x02db")
        self.refused(1047, self.admin.receive)

    def test_purge_stops_at_a_file_that_is_being_read_and_warns(self):
        self.upstream.add(30, text=b"x" * 1_000_000)
        self.server.wait_for_gtids(f"{SOURCE_UUID}:1-32")
        self.admin.query("FLUSH BINARY LOGS")
        *_, held, newest = self.server.files()
        reader = self.server.client()
        next(reader.dump(held))
        self.admin.query(f"PURGE BINARY LOGS TO '{newest}'")
        self.assertEqual([row["Code"] for row in self.admin.query("SHOW WARNINGS")], ["1867"])
        self.assertEqual(self.server.files(), [held, newest])
        reader.close()
        purge = lambda: self.admin.query("PURGE MASTER LOGS BEFORE '2999-01-01'") or self.server.files() == [newest]
        self.server.wait_until(purge, "the file is free")
        self.assertEqual(self.admin.value("@@gtid_purged"), f"{SOURCE_UUID}:1-32")

    def test_key_rotation_rewraps_every_file_and_a_backup_works_meanwhile(self):
        self.admin.query("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        self.assertEqual(set(self.key_numbers()), {2})
        binvault("keyring", "backup", "--keyring", self.keys, "--no-passphrase", "-o", self.dir / "backup")
        gtids = self.upstream.add()
        self.server.wait_for_gtids(gtids)
        self.assertEqual(binvault_json("verify", self.store, "--keyring", self.dir / "backup")["gtid_executed"], gtids)

    def test_the_log_points_out_each_new_key_that_no_backup_holds(self):
        self.server.wait_for("_1 yet; run `binvault keyring backup -o FILE`")
        self.admin.query("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        self.server.wait_for("_2 yet; run `binvault keyring backup -o FILE`")

    def test_only_a_persisted_switch_of_encryption_outlives_a_restart(self):
        def restart():
            self.server.stop()
            self.server = self.serve(*self.listening())
            return self.key_numbers()[-1]

        self.admin.query("SET GLOBAL binlog_encryption = OFF")
        self.assertEqual(self.key_numbers()[-2:], [1, None])
        self.refused(3805, self.admin.query, "ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        self.assertEqual(restart(), 1)
        self.server.sql("SET PERSIST binlog_encryption = 'off'")
        self.assertIsNone(restart())
        self.assertIn("as SET PERSIST left it", self.server.log)
        self.server.sql("RESET PERSIST")
        self.assertEqual(restart(), 1)
        (self.store / "binvault-auto.cnf").write_bytes((ROOT / "tests/data/formats/v1/binvault-auto.cnf").read_bytes())
        self.assertIsNone(restart())
        self.server.stop()
        (self.store / "binvault-auto.cnf").write_text("binlog_encryption=OF")
        self.assertIn("binvault-auto.cnf", self.serve_to_exit(*self.listening(), status=1))
