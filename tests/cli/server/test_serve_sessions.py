"""What drivers, pools and change-data-capture clients ask of `binvault serve`."""

import struct

import wire
from serving import ServerCase

A, B = "aaaaaaaa-0000-4000-8000-000000000001", "bbbbbbbb-0000-4000-8000-000000000002"


def change_user(client, user, password):
    client.command(b"\x11" + user + b"\0\0\0" + struct.pack("<H", 255) + b"caching_sha2_password\0")
    client.send(wire.sha2_proof(password, client.receive()[-21:-1]))
    assert client.receive() == b"\1\3" and client.receive()[0] == 0


class Sessions(ServerCase):
    def setUp(self):
        super().setUp()
        self.server = self.serve(*self.listening(), "--keep-age", "2d")
        self.client = self.server.client()

    def test_a_session_reads_back_what_it_sets_until_it_is_reset(self):
        read = lambda: list(self.client.query("""SELECT @@sql_mode, @@lock_wait_timeout, @@character_set_results,
            @@transaction_isolation, @@session.transaction_read_only, @@autocommit, @@wait_timeout, @a""")[0].values())
        before = read()
        for statement in ["SET lock_wait_timeout = 2, sql_mode = CONCAT(@@sql_mode, 'ANSI', ',x'), NAMES utf8, @a = 1, wait_timeout = 99",
                          "SET character_set_results = NULL, autocommit = 0", "BEGIN", "COMMIT", "ROLLBACK",
                          "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY"]:
            self.client.query(statement)
        self.assertEqual(read(), ["ANSI,x", "2", None, "READ-COMMITTED", "1", "0", "99", "1"])
        self.assertEqual(self.client.value("@@GLOBAL.sql_mode"), "")
        self.refused(1238, self.client.query, "SET GLOBAL sql_mode = ''")
        self.refused(1115, self.client.query, "SET character_set_results = latin1")
        self.client.command(b"\x1f")
        self.assertEqual((self.client.receive(), read()), (wire.OK, before))

    def test_a_change_of_user_takes_the_password_and_changes_the_rights(self):
        self.client.query("SET @a = 1")
        change_user(self.client, b"admin", b"admin-password")
        self.assertEqual(self.client.query("SELECT CURRENT_USER() AS u, @a"), [{"u": "admin@%", "@a": None}])
        self.client.query("FLUSH LOGS")
        change_user(self.client, b"repl", b"repl-password")
        self.refused(1227, self.client.query, "FLUSH LOGS")
        self.assertEqual(self.client.query("SHOW GRANTS FOR CURRENT_USER()"),
                         [{"Grants for repl@%": "GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO `repl`@`%`"}])
        self.refused(1045, change_user, self.client, b"admin", b"repl-password")
        self.assertRaises(ConnectionError, self.client.query, "FLUSH LOGS")

    def test_variables_by_a_list_of_names(self):
        rows = self.client.query("""SHOW GLOBAL VARIABLES WHERE Variable_name IN ('LOG_REPLICA_UPDATES', 'binlog_format', 'log%', 'nope')
            OR variable_name = 'enforce_gtid_consistency' OR Variable_name LIKE 'binlog_exp%'""")
        self.assertEqual([tuple(row.values()) for row in rows], [
            ("binlog_expire_logs_seconds", "172800"), ("binlog_format", "ROW"), ("enforce_gtid_consistency", "ON"), ("log_replica_updates", "ON")])
        self.assertEqual(self.client.query("SHOW DATABASES"), [])

    def test_gtid_functions_and_the_limits_of_calls(self):
        for expression, value in [(f"GTID_SUBSET('{A}:2-3', '{A}:1-5,{B}:1')", "1"), (f"GTID_SUBSET('{A}:5-6', '{A}:1-5')", "0"),
                                  (f"GTID_SUBTRACT('{A}:1-9,{B}:1', GTID_SUBTRACT('{A}:3-5', '{A}:4'))", f"{A}:1-2:4:6-9,{B}:1"),
                                  ("GTID_SUBSET(@@GLOBAL.gtid_executed, '')", "1"), ("GTID_SUBTRACT(NULL, '')", None)]:
            self.assertEqual(self.client.value(expression), value, expression)
        self.client.query(f"SET @a = '{'x' * 40000}'")
        for number, expression in [(1772, "GTID_SUBSET('x', '')"), (1582, "GTID_SUBSET('')"), (1235, "SLEEP(1)"),
                                   (1226, "CONCAT(" * 5000 + "1" + ")" * 5000), (1226, "CONCAT(@a, @a)")]:
            self.refused(number, self.client.value, expression)
