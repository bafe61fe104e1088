"""Plain logs of row events on tables of two INT columns, built and read without binvault."""

import struct
import uuid

from logs import NOON, SERVER, PlainLog

WRITE, UPDATE, DELETE = 30, 31, 32


def images_of(change):
    return [row for row in change if row is not None]


class RowLog(PlainLog):
    """A change is a row before and a row after, either of which may be None. With `keyed`, maps name the first column as the key."""

    def __init__(self, first_gtid=1, keyed=False):
        super().__init__(first_gtid)
        self.keyed = keyed

    def table_map(self, table, number=1, types=b"\x03\x03", time=NOON):
        names = b"".join(bytes([len(part)]) + part + b"\0" for part in table.encode().split(b".", 1))
        return self.event(19, struct.pack("<Q", number) + names + b"\x02" + types + b"\0\0" + b"\x08\x01\x00" * self.keyed, time)

    def rows(self, changes, time=NOON):
        """The changes must all be inserts, all updates or all deletes."""
        before, after = changes[0]
        kind = WRITE if before is None else DELETE if after is None else UPDATE
        head = b"\x01\0\0\0\0\0\x01\0\x02\0\x02" + b"\x03" * len(images_of(changes[0]))
        return self.event(kind, head + b"".join(struct.pack("<Bii", 0, *row) for change in changes for row in images_of(change)), time)

    def gtid(self, time=NOON):
        self.event(33, struct.pack("<B16sQBQQ", 0, uuid.UUID(SERVER).bytes, self.next_gtid, 2, 0, 1), time)
        self.next_gtid += 1
        return self

    def begin(self, time=NOON, statement=b"BEGIN"):
        return self.gtid(time).event(2, bytes(14) + statement, time)

    def commit(self, time=NOON):
        return self.event(16, bytes(8), time)

    def transaction(self, *statements, time=NOON):
        """Each statement is a table's name and its changes."""
        self.begin(time)
        for table, changes in statements:
            self.table_map(table, time=time).rows(changes, time)
        return self.commit(time)


def inserts(count):
    return [(None, (n, n)) for n in range(count)]


def transactions_in(log):
    """The changes of each transaction of a plain log."""
    found, at = [[]], 4
    while at < len(log):
        kind, size = struct.unpack_from("<4xB4xI", log, at)
        if kind in (WRITE, UPDATE, DELETE):
            rows = list(struct.iter_unpack("<xii", log[at + 31 + (kind == UPDATE) : at + size - 4]))
            found[-1] += zip(rows[::2], rows[1::2]) if kind == UPDATE else [(None, row) if kind == WRITE else (row, None) for row in rows]
        elif kind == 16:
            found.append([])
        at += size
    return found[:-1]
