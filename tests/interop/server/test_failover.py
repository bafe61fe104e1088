"""`serve --source A,B,C` through failovers of real MySQL servers, and what `--check` and /healthz say of a real source."""

import os
import signal
import unittest
import uuid

from harness import binvault, free_port, mysqlbinlog, wait_until
from serving import METRICS, ServerCase

SMALL = "--innodb-buffer-pool-size=32M", "--innodb-flush-log-at-trx-commit=0", "--skip-replica-start"
SCHEMA = "CREATE DATABASE d; CREATE TABLE d.t (id INT PRIMARY KEY, n INT);"


def changes(first, last):
    return "".join(f"INSERT d.t VALUES ({n}, 0); UPDATE d.t SET n = n + {n} WHERE id >= {first};" for n in range(first, last + 1))


def held(server):
    return server.gtid_executed(), server.sql("CHECKSUM TABLE d.t")


class Failovers(ServerCase):
    def small_mysql(self, name, *options):
        return self.mysql(name, *SMALL, "--performance-schema=OFF", *options)

    def follow(self, replica, primary):
        replica.sql(f"""SET GLOBAL super_read_only = ON; CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {primary.port},
            SOURCE_USER = 'repl', SOURCE_PASSWORD = 'repl-password', SOURCE_SSL = 1, SOURCE_AUTO_POSITION = 1; START REPLICA""")
        self.catch_up(replica, primary)

    def catch_up(self, replica, primary):
        wait_until(lambda: replica.gtid_executed() == primary.gtid_executed(), "the replica has caught up")

    def apply(self, target, logs, *options):
        target.sql(mysqlbinlog("-", input=binvault("extract", logs, "--keyring", self.keys, *options).stdout))

    def restore(self, target, logs):
        target.sql("SET GLOBAL read_only = OFF; DROP DATABASE IF EXISTS d; RESET BINARY LOGS AND GTIDS")
        self.apply(target, logs)


class Drill(Failovers):
    def promote(self, server):
        """Only binvault acknowledges, and a commit waits for it for as long as it takes."""
        server.sql("""STOP REPLICA; RESET REPLICA ALL; SET GLOBAL read_only = OFF;
            SET GLOBAL rpl_semi_sync_source_timeout = 3600000, GLOBAL rpl_semi_sync_source_enabled = ON""")

    def acknowledged(self, server):
        return int(server.sql("SHOW GLOBAL STATUS LIKE 'Rpl_semi_sync_source_yes_tx'")[0][1])

    def test_after_a_switch_a_crash_and_a_return_each_restore_equals_the_last_primary(self):
        a, b = (self.small_mysql(name, "--plugin-load-add=semisync_source.so") for name in "ab")
        archive = f"file://{self.dir}/archive"
        a.sql(SCHEMA)
        self.follow(b, a)
        server = self.serve(*self.pulling([b, a]), *METRICS, "--semisync", "--source-timeout", 600, "--archive", archive, "--no-keys")
        self.promote(a)
        a.sql(changes(1, 5))

        # A planned switch. The old primary stays up as a replica.
        a.sql("SET GLOBAL super_read_only = ON, GLOBAL rpl_semi_sync_source_enabled = OFF")
        self.catch_up(b, a)
        self.promote(b)
        self.follow(a, b)
        b.sql(changes(11, 15))
        self.assertEqual(self.acknowledged(b), 10)

        # The primary hangs and then dies, with transactions that its replica never got.
        self.catch_up(a, b)
        a.sql("STOP REPLICA")
        b.sql(changes(21, 23))
        lost = b.value(f"GTID_SUBTRACT(@@gtid_executed, '{a.gtid_executed()}')")
        lost_rows = b.sql("SELECT * FROM d.t WHERE id BETWEEN 21 AND 23")
        os.kill(int((b.dir / "mysql.pid").read_text()), signal.SIGSTOP)
        before = self.acknowledged(a)
        self.promote(a)
        a.sql(changes(31, 35).replace(">= 31", "BETWEEN 1 AND 15"))
        self.assertEqual(self.acknowledged(a) - before, 10)
        b.crash()

        # It returns, and is writable until someone notices.
        b.start()
        server.wait_for_health(f"127.0.0.1:{b.port} is writable and has transactions that 127.0.0.1:{a.port}, the source in use, lacks: {lost}")
        b.sql("SET GLOBAL super_read_only = ON")
        a.sql(changes(41, 42))
        server.wait_for_health("ok")
        metrics = server.metrics()
        self.assertEqual((metrics["source_switches_total"], metrics["abandoned_transactions"]), (2, 6), server.log)
        server.wait_until(lambda: server.metrics()["archive_lag_seconds"] == 0, "the archive has everything")
        server.stop()

        for logs in self.store, archive:
            self.restore(b, logs)
            self.assertEqual(held(b), held(a))
            b.sql("SET sql_log_bin = 0; TRUNCATE d.t")
            self.apply(b, logs, "--abandoned")
            self.assertEqual(b.value(f"GTID_SUBTRACT(@@gtid_executed, '{a.gtid_executed()}')"), lost)
            self.assertEqual(b.sql("SELECT * FROM d.t"), lost_rows)


class Honesty(Failovers):
    def test_a_replica_that_is_stopped_or_delayed_is_named_and_a_promoted_one_is_healthy(self):
        primary, replica = self.small_mysql("primary"), self.small_mysql("replica")
        primary.sql(SCHEMA)
        self.follow(replica, primary)
        server = self.serve(*self.pulling(replica), *METRICS, "--max-lag", 2)
        server.wait_for_health("ok")
        replica.sql("STOP REPLICA SQL_THREAD")
        server.wait_for_health(f"a replica that does not apply the transactions of 127.0.0.1:{primary.port}")
        replica.sql("STOP REPLICA; CHANGE REPLICATION SOURCE TO SOURCE_DELAY = 3600; START REPLICA")
        primary.sql(changes(1, 1))
        server.wait_for_health("s behind its own source")
        self.assertIn("SOURCE_DELAY=3600", self.serve_to_exit(*self.pulling(replica), "--check"))
        replica.sql("STOP REPLICA")
        server.wait_for_health("a replica that does not receive")
        replica.sql("SET GLOBAL read_only = OFF")
        server.wait_for_health("ok")

    def test_a_missing_privilege_a_filter_and_a_replica_that_logs_nothing_are_named(self):
        primary = self.small_mysql("primary", "--binlog-ignore-db=scratch")
        replica = self.small_mysql("replica", "--log-replica-updates=OFF", "--replicate-ignore-table=d.u")
        check = lambda source, status: self.serve_to_exit(*self.pulling(source), "--check", status=status)
        self.assertIn("binlog_ignore_db=scratch", check(primary, 0))
        server = self.serve(*self.pulling(replica), *METRICS)
        server.wait_for_health("ok")
        self.follow(replica, primary)
        primary.sql(SCHEMA)
        server.wait_for_health(f"the source executes transactions that it does not log: {primary.gtid_executed()}")
        server.stop()
        self.store = self.dir / "other"
        self.assertIn("log_replica_updates=OFF", check(replica, 1))
        replica.sql("STOP REPLICA; SET GLOBAL read_only = OFF")
        self.assertIn("replicate_ignore_table=d.u", check(replica, 0))

        # A check must not end the dump of the server that is running.
        server = self.serve(*self.pulling(primary), *METRICS)
        server.wait_for_health("ok")
        check(primary, 0)
        primary.sql(changes(1, 1))
        server.wait_until(lambda: server.metrics()["commits_total"] == 4, "it has the new transactions")
        self.assertEqual(server.metrics()["source_errors_total"], 0)
        primary.sql("REVOKE REPLICATION SLAVE ON *.* FROM repl@'127.0.0.1'")
        self.assertIn("REPLICATION SLAVE", check(primary, 1))
        server.stop()
        self.assertIn("REPLICATION SLAVE", self.serve_to_exit(*self.pulling(primary), "--once", status=1))


@unittest.skipUnless(os.environ.get("BINVAULT_LONG"), "takes minutes; set BINVAULT_LONG=1")
class GroupReplication(Failovers):
    def test_it_follows_the_primary_of_three_members_through_a_switch_and_a_crash(self):
        addresses = [f"127.0.0.1:{free_port()}" for _ in range(3)]
        group = {"group-name": uuid.uuid4(), "group-seeds": ",".join(addresses), "start-on-boot": "OFF", "ip-allowlist": "127.0.0.1",
                 "recovery-use-ssl": "ON", "member-expel-timeout": 0, "message-cache-size": "128M", "communication-stack": "XCOM"}
        options = [*SMALL, "--plugin-load-add=group_replication.so", "--report-host=127.0.0.1"]
        options += [f"--loose-group-replication-{name}={value}" for name, value in group.items()]
        members = [self.mysql(f"member{n}", *options, f"--loose-group-replication-local-address={address}") for n, address in enumerate(addresses)]
        uuids = [member.value("@@server_uuid") for member in members]
        for member in members:
            member.sql(f"""SET GLOBAL group_replication_bootstrap_group = {int(member is members[0])};
                START GROUP_REPLICATION USER = 'repl', PASSWORD = 'repl-password'; SET GLOBAL group_replication_bootstrap_group = OFF""")
        online = "(SELECT COUNT(*) FROM performance_schema.replication_group_members WHERE member_state = 'ONLINE')"
        wait_until(lambda: members[0].value(online) == "3", "the group is whole", 180)

        server = self.serve(*self.pulling(members[::-1]), *self.listening(), *METRICS, "--source-timeout", 600)
        members[0].sql(SCHEMA + changes(1, 5))
        server.wait_for_source(uuids[0])
        members[0].value(f"group_replication_set_as_primary('{uuids[1]}')")
        members[1].sql(changes(11, 15))
        server.wait_for_source(uuids[1])
        members[1].crash()
        survivors = members[0], members[2]
        wait_until(lambda: any(one.value("@@read_only") == "0" for one in survivors), "a primary is elected")
        primary, other = sorted(survivors, key=lambda one: one.value("@@read_only"))
        primary.sql(changes(21, 25))
        server.wait_for_source(uuids[members.index(primary)])
        server.wait_for_gtids(primary.gtid_executed())
        server.wait_for_health("ok")
        server.stop()
        wanted = held(primary)
        other.sql("STOP GROUP_REPLICATION")
        self.restore(other, self.store)
        self.assertEqual(held(other), wanted)
