"""MySQL's protocol and events, written apart from binvault's own: a small client, and a source that follows a script."""

import hashlib
import socket
import ssl
import struct
import threading
import time
import uuid
import zlib
from collections import namedtuple

QUERY, STOP, ROTATE, FORMAT, XID, HEARTBEAT, GTID, PREVIOUS_GTIDS = 2, 3, 4, 15, 16, 27, 33, 35
FULL_PIECE = 0xFFFFFF
OK, END = b"\0\0\0\2\0\0\0", b"\xfe\0\0\2\0"
SOURCE_UUID = "5a5a5a5a-0000-4000-8000-000000000001"

Event = namedtuple("Event", "time type server_id size next_position flags bytes")


class SqlError(Exception):
    def __init__(self, packet):
        self.number = int.from_bytes(packet[1:3], "little")
        super().__init__(f"{self.number} {packet[3:].decode(errors='replace')}")


class Link:
    """Packets over a socket."""

    def __init__(self, sock):
        self.socket, self.sequence = sock, 0

    def read(self, count):
        data = bytearray()
        while len(data) < count:
            piece = self.socket.recv(count - len(data))
            if not piece:
                raise ConnectionResetError("the peer hung up")
            data += piece
        return bytes(data)

    def receive(self):
        payload = b""
        while True:
            header = self.read(4)
            size, self.sequence = int.from_bytes(header[:3], "little"), header[3] + 1
            payload += self.read(size)
            if size < FULL_PIECE:
                break
        if payload[:1] == b"\xff":
            raise SqlError(payload)
        return payload

    def frame(self, payload):
        framed = b""
        for at in range(0, len(payload) + 1, FULL_PIECE):
            piece = payload[at : at + FULL_PIECE]
            framed += len(piece).to_bytes(3, "little") + bytes([self.sequence % 256]) + piece
            self.sequence += 1
        return framed

    def send(self, *payloads):
        self.socket.sendall(b"".join(map(self.frame, payloads)))

    def command(self, payload):
        self.sequence = 0
        self.send(payload)

    def await_hang_up(self):
        try:
            while self.socket.recv(1 << 16):
                pass
        except ConnectionError:
            pass

    def close(self):
        self.socket.close()


def connect(port):
    return Link(socket.create_connection(("127.0.0.1", port), timeout=60))


def sha2_proof(password, nonce):
    once = hashlib.sha256(password).digest()
    mask = hashlib.sha256(hashlib.sha256(once).digest() + nonce).digest()
    return bytes(a ^ b for a, b in zip(once, mask))


def native_proof(password, nonce):
    once = hashlib.sha1(password).digest()
    mask = hashlib.sha1(nonce + hashlib.sha1(once).digest()).digest()
    return bytes(a ^ b for a, b in zip(once, mask))


def fields(packet):
    """Length-encoded strings, with None for NULL."""
    while packet:
        size, packet = packet[0], packet[1:]
        if size == 0xFB:
            yield None
            continue
        if size > 0xFB:
            width = {0xFC: 2, 0xFD: 3, 0xFE: 8}[size]
            size, packet = int.from_bytes(packet[:width], "little"), packet[width:]
        yield packet[:size].decode(errors="replace")
        packet = packet[size:]


def parse_event(data):
    return Event(*struct.unpack_from("<IBIIIH", data), data)


def parse_log(plain):
    at = 4
    while at < len(plain):
        size = struct.unpack_from("<I", plain, at + 9)[0]
        yield parse_event(plain[at : at + size])
        at += size


def gtid_numbers(events):
    return [struct.unpack_from("<Q", event.bytes, 36)[0] for event in events if event.type == GTID]


def encode_gtids(source_uuid, *intervals):
    """Each interval is a first and a last number."""
    ranges = b"".join(struct.pack("<QQ", first, last + 1) for first, last in intervals)
    return struct.pack("<Q", 1) + uuid.UUID(source_uuid).bytes + struct.pack("<Q", len(intervals)) + ranges


class Client(Link):
    def __init__(self, port, user, password, tls=None, plugin=b"caching_sha2_password"):
        super().__init__(connect(port).socket)
        try:
            self.log_in(user.encode(), password.encode(), tls, plugin)
        except BaseException:
            self.close()
            raise

    def log_in(self, user, password, tls, plugin):
        greeting = self.receive()
        at = greeting.index(0, 1) + 5
        start = struct.pack("<IIB23x", 0x88201 | (0x800 if tls else 0), 1 << 30, 255)
        if tls:
            self.send(start)
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        proof = sha2_proof(password, greeting[at : at + 8] + greeting[at + 27 : at + 39]) if password else b""
        self.send(start + user + b"\0" + bytes([len(proof)]) + proof + plugin + b"\0")
        reply = self.receive()
        if reply[0] == 0xFE:
            self.send(sha2_proof(password, reply[-21:-1]))
            reply = self.receive()
        assert reply == b"\1\3" and self.receive()[0] == 0

    def until_end(self):
        while (packet := self.receive())[0] != 0xFE or len(packet) >= 9:
            yield packet

    def query(self, sql):
        """Rows as dictionaries, or None for an OK."""
        self.command(b"\3" + sql.encode())
        if self.receive()[0] == 0:
            return None
        names = [list(fields(packet))[4] for packet in self.until_end()]
        return [dict(zip(names, fields(packet))) for packet in self.until_end()]

    def value(self, expression):
        return self.query(f"SELECT {expression} AS v")[0]["v"]

    def dump(self, file="", offset=4, gtids=None, blocking=False, checksum="CRC32", heartbeat_v2=False):
        """Sends a dump request at once, and gives the events as they are read."""
        if checksum:
            self.query(f"SET @source_binlog_checksum = '{checksum}'")
        flags, name = (0 if blocking else 1) | (2 if heartbeat_v2 else 0), file.encode()
        if gtids is None:
            self.command(struct.pack("<BIHI", 0x12, offset, flags, 77) + name)
        else:
            self.command(struct.pack("<BHII", 0x1E, flags, 77, len(name)) + name + struct.pack("<QI", offset, len(gtids)) + gtids)
        return (parse_event(packet[1:]) for packet in self.until_end())


def any_certificate():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def event(kind, body, next_position=0, flags=0):
    content = struct.pack("<IBIIIH", 1700000000, kind, 9, 23 + len(body), next_position, flags) + body
    return content + struct.pack("<I", zlib.crc32(content))


def rotate_event(name):
    return event(ROTATE, struct.pack("<Q", 4) + name, flags=0x20)


def format_event():
    sizes = [0, 13, 0, 8, 0, 0, 0, 0, 4, 0, 4, 0, 0, 0, 98, 0, 4, 26, 8, 0, 0, 0, 8, 8, 8, 2, 0, 0, 0, 10, 10, 10, 42, 42, 0]
    body = struct.pack("<H50sIB", 4, b"8.0.40", 0, 19) + bytes(sizes + [18, 52, 0, 10, 40, 0]) + b"\1"
    return event(FORMAT, body, next_position=126)


def transaction(number, text=b"row text", statements=1):
    """A transaction's events. The last claims to end at 1,000 times the transaction's number."""
    clock = struct.pack("<BQQ", 2, number - 1, number) + bytes(7) + b"\0" + struct.pack("<I", 80040)
    queries = [b"BEGIN"] + [b"INSERT INTO t VALUES ('" + text + b"')"] * statements
    return [
        event(GTID, b"\1" + uuid.UUID(SOURCE_UUID).bytes + struct.pack("<Q", number) + clock),
        *(event(QUERY, bytes(14) + sql) for sql in queries),
        event(XID, struct.pack("<Q", number), next_position=1000 * number),
    ]


class Source:
    """A source on loopback without TLS, whose account is repl / repl-password.

    A dump gets the transactions that it lacks, unless `scripts` has a function left: that one is called in their
    place with the `Dump`, and the source hangs up after it.
    """

    def __init__(self, plugin=None, address=("127.0.0.1", 0), **variables):
        self.plugin = plugin  # To switch to after the greeting.
        self.variables = {"gtid_mode": "ON", "server_id": "9", "server_uuid": SOURCE_UUID, "gtid_purged": ""} | variables
        self.transactions, self.scripts, self.dumps = {}, [], []
        self.awake = threading.Event()  # While it is clear, the source hangs with its connections open.
        self.awake.set()
        self.listener = socket.create_server(address)
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def add(self, count=1, **content):
        """Commits more transactions, and returns the whole GTID set."""
        last = max(self.transactions, default=0) + count
        self.transactions = self.transactions | {n: transaction(n, **content) for n in range(last - count + 1, last + 1)}
        return f"{SOURCE_UUID}:1-{last}" if last > 1 else f"{SOURCE_UUID}:1"

    def close(self):
        if self.listener.fileno() >= 0:
            self.listener.shutdown(socket.SHUT_RDWR)
            self.listener.close()

    def accept(self):
        try:
            while True:
                threading.Thread(target=self.attend, args=[Link(self.listener.accept()[0])], daemon=True).start()
        except OSError:
            pass

    def attend(self, link):
        link.socket.settimeout(60)
        try:
            self.converse(link)
        except OSError:
            pass
        finally:
            link.close()

    def converse(self, link):
        nonce = b"0123456789abcdefghij"
        flags = struct.pack("<HBHHB10x", 0x8201, 255, 2, 8, 21)
        link.send(b"\x0a8.0.40\0\1\0\0\0" + nonce[:8] + b"\0" + flags + nonce[8:] + b"\0caching_sha2_password\0")
        proven = b"repl\0\x20" + sha2_proof(b"repl-password", nonce) in link.receive()
        if self.plugin:
            link.send(b"\xfe" + self.plugin + b"\0" + nonce[::-1] + b"\0")
            proven = link.receive() == native_proof(b"repl-password", nonce[::-1])
        if not proven:
            return link.send(b"\xff\x15\x04#28000Access denied")
        link.send(*([] if self.plugin else [b"\1\3"]), OK)
        semisync = False
        while (packet := link.receive())[0] != 0x1E:
            semisync |= b"SET @rpl_semi_sync_replica" in packet
            link.send(*(self.select(packet[8:].decode()) if packet.startswith(b"\3SELECT") else [OK]))
        dump = Dump(link, packet, semisync)
        self.dumps.append(dump)
        if self.scripts:
            return self.scripts.pop(0)(dump)
        dump.begin_file()
        while self.awake.wait(600):
            for number, events in self.transactions.items():
                if number not in dump.has:
                    dump.send(*events)
                    dump.has.add(number)
            if not dump.blocking:
                return link.send(END)
            dump.send(event(HEARTBEAT, b"source.000001"))
            time.sleep(0.02)

    def select(self, expression):
        self.awake.wait(600)
        known = self.variables | {"UNIX_TIMESTAMP()": str(int(time.time())), "@source_binlog_checksum": "CRC32"}
        value = known.get(expression.removeprefix("@@GLOBAL."))
        if value is None:
            return [b"\xff\xa9\x04#HY000Unknown system variable"]
        return [b"\1", b"\3def\0\0\0\1v\0\x0c" + bytes(12), END, bytes([len(value)]) + value.encode(), END]


class Dump:
    """One dump request to a `Source`. `has` holds the numbers of the transactions that the replica has."""

    def __init__(self, link, request, semisync):
        self.link, self.semisync, self.blocking = link, semisync, not request[1] & 1
        self.request, intervals = request, struct.iter_unpack("<QQ", request[55:])
        self.has = {number for first, end in intervals for number in range(first, end)}

    def send(self, *events, ack=False):
        head = b"\0\xef" + bytes([ack]) if self.semisync else b"\0"
        self.link.send(*(head + data for data in events))

    def begin_file(self, name=b"source.000001"):
        self.send(rotate_event(name), format_event())
