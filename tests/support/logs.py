"""Plain logs with chosen statements and times, built without binvault."""

import json
import struct
import uuid
import zlib

from harness import CORPUS, binvault

SERVER = "11111111-2222-3333-4444-555555555555"
NOON = 1_769_860_800  # 2026-01-31 12:00:00 UTC.


class PlainLog:
    """One closed binary log file, in which each statement is a transaction with the next GTID.

    Without a first GTID it has no previous GTIDs, like the file of a start that failed.
    """

    def __init__(self, first_gtid=1):
        self.bytes, self.next_gtid = bytearray(b"\xfebin"), first_gtid
        real = (CORPUS / "mixed/binlog.000001").read_bytes()
        self.bytes += real[4 : 4 + int.from_bytes(real[13:17], "little")]
        if first_gtid is None:
            return
        previous = struct.pack("<Q16sQQQ", 1, uuid.UUID(SERVER).bytes, 1, 1, first_gtid) if first_gtid > 1 else bytes(8)
        self.event(35, previous)

    def event(self, kind, body, time=NOON):
        size = 19 + len(body) + 4
        event = struct.pack("<IBIIIH", time, kind, 1, size, len(self.bytes) + size, 0) + body
        self.bytes += event + struct.pack("<I", zlib.crc32(event))
        return self

    def statement(self, sql, time=NOON):
        self.event(33, struct.pack("<B16sQBQQ", 1, uuid.UUID(SERVER).bytes, self.next_gtid, 2, 0, 1), time)
        self.next_gtid += 1
        return self.event(2, bytes(14) + sql, time)

    def save(self, path):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(self.bytes)
        return path


def large_log(path, megabytes):
    log = PlainLog()
    for _ in range(megabytes):
        log.statement(b"DO 1 -- " + b"x" * (1 << 20))
    return log.save(path)


def expected(case):
    return json.loads((case / "expected.json").read_text())


def events(*arguments, **options):
    return [json.loads(line) for line in binvault("events", *arguments, "--json", **options).stdout.splitlines()]


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x55
    path.write_bytes(content)
