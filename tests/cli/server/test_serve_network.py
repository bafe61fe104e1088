"""`binvault serve`: the source's addresses, compression, and what a large event costs."""

import os
import re
import socket
from pathlib import Path

import wire
from harness import run, skip_if_sanitized
from serving import METRICS, ServerCase

OTHER_UUID = "5a5a5a5a-0000-4000-8000-000000000002"


def memory(server, figure):
    return int(re.search(rf"{figure}:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]) << 10


def peak_bytes(server):
    return memory(server, "VmHWM")


@skip_if_sanitized("LD_PRELOAD")
class Addresses(ServerCase):
    """nss_wrapper answers for the name from a file, so no name server is asked."""

    def with_hosts(self, hosts):
        if "libnss_wrapper" not in run("/sbin/ldconfig", "-p").out:
            self.skipTest("needs libnss-wrapper")
        return ["env", "LD_PRELOAD=libnss_wrapper.so", "NSS_WRAPPER_DISABLE_DEEPBIND=1", f"NSS_WRAPPER_HOSTS={hosts}"]

    def by_name(self, source):
        return ["--source", f"db.test:{source.port}", *self.pulling(source)[2:]]

    def test_dead_addresses_are_passed_over(self):
        source = self.source()
        gtids = source.add(3)
        # The first refuses, the second takes no more connections, and the third takes them and never speaks.
        full, mute = (self.enterContext(socket.create_server((f"127.0.0.{n}", source.port), backlog=0)) for n in (3, 4))
        self.enterContext(socket.create_connection(full.getsockname()))
        hosts = self.secret_file("hosts", "".join(f"127.0.0.{n} db.test\n" for n in (2, 3, 4, 1)))
        run(*self.with_hosts(hosts), *self.command(*self.by_name(source), "--once", "--source-timeout", 600))
        self.assertEqual(self.stored_gtids(), gtids)
        mute.setblocking(False)
        mute.accept()[0].close()

    def test_each_address_of_a_name_is_a_source_of_its_own(self):
        first = self.source(read_only="0")
        second = self.source(address=("127.0.0.2", first.port), read_only="1", server_uuid=OTHER_UUID)
        hosts = self.secret_file("hosts", "127.0.0.2 db.test\n127.0.0.1 db.test\n")
        server = self.serve(*self.by_name(first), *METRICS, under=self.with_hosts(hosts))
        server.wait_for_source(wire.SOURCE_UUID)
        first.variables["read_only"], second.variables["read_only"] = "1", "0"
        server.wait_for_source(OTHER_UUID)
        self.assertEqual((len(first.dumps), len(second.dumps)), (1, 1))

    def test_a_name_with_one_server_behind_it_is_used_as_a_single_source_is(self):
        ahead = self.source()
        ahead.add(2)
        self.serve_to_exit(*self.pulling(ahead), "--once")
        behind = self.source(read_only="1", server_uuid=OTHER_UUID)
        behind.variables["gtid_executed"] = behind.add()
        under = self.with_hosts(self.secret_file("hosts", "127.0.0.2 db.test\n127.0.0.1 db.test\n"))
        self.assertIn("fewer transactions", run(*under, *self.command(*self.by_name(behind), "--once")).err)
        self.assertNotIn("cannot connect", run(*under, *self.command(*self.by_name(behind), "--check")).err)

    def test_sigterm_does_not_wait_for_a_name_look_up(self):
        hosts = self.dir / "hosts"
        os.mkfifo(hosts)
        server = self.serve(*self.by_name(self.source()), "--source-timeout", 600, under=self.with_hosts(hosts))
        with open(hosts, "w"):  # Returns once the look-up reads it, which then never ends.
            server.stop()


class Compression(ServerCase):
    def test_a_second_server_pulls_the_same_log_with_either(self):
        source = self.source()
        source.add(text=os.urandom(300_000))
        gtids = source.add(2, text=b"x" * 17_000_000)
        first = self.serve(*self.pulling(source), *self.listening())
        first.wait_for_gtids(gtids)
        for name in "zlib", "zstd":
            self.serve_to_exit(*self.pulling(first), "--source-compression", name, "--once", store=self.dir / name)
            self.assertEqual(self.stored_gtids(self.dir / name), gtids)
        said = self.serve_to_exit(*self.pulling(source), "--source-compression", "zstd", store=self.dir / "none", status=1)
        self.assertIn("does not offer compression with zstd", said)


@skip_if_sanitized("true memory figures")
class LargeEvent(ServerCase):
    def test_it_costs_about_its_size(self):
        size, source = 70_000_000, self.source()
        servers = [self.serve(*self.pulling(source), *self.listening(), "--log", kind, "--cache-size", "1M", store=self.dir / kind)
                   for kind in ("binary", "relay")]
        for server in servers:
            server.wait_for_gtids(f"{wire.SOURCE_UUID}:1" if source.transactions else source.add())
        before, gtids = [peak_bytes(server) for server in servers], source.add(text=b"x" * size)
        for server in servers:
            server.wait_for_gtids(gtids)
        self.assertGreater(max(event.size for event in servers[0].client().dump()), size)
        for server, idle in zip(servers, before):
            self.assertLess(peak_bytes(server) - idle, 1.2 * size)
        mirror = self.serve(*self.pulling(servers[0]), *self.listening(), "--log", "mirror", store=self.dir / "mirror")
        mirror.wait_for_gtids(gtids)
        self.assertLess(peak_bytes(mirror) - before[0], 1.2 * size)

    def test_its_memory_goes_back_to_the_system(self):
        size, source = 14_000_000, self.source()
        server = self.serve(*self.pulling(source), *self.listening(), "--cache-size", "1M")
        server.wait_for_gtids(source.add())
        idle = memory(server, "VmRSS")
        for _ in range(3):
            server.wait_for_gtids(source.add(text=b"x" * size))
            self.assertGreater(max(event.size for event in server.client().dump()), size)
        server.wait_for_gtids(source.add())
        server.wait_until(lambda: memory(server, "VmRSS") - idle < 2 * size, "it is small again")
