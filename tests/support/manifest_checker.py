"""Checks manifests by docs/formats.md alone, and shares no code with binvault."""

import hashlib
import hmac
import io
import json
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

CHUNK = 256 << 10


def open_log(path, keyring):
    """The file password and the plain stream."""
    keys = {entry["data_id"]: bytes.fromhex(entry["data"]) for entry in json.loads(keyring.read_text())["elements"]}
    stored = path.read_bytes()
    end = 7 + stored[6]
    unwrap = Cipher(algorithms.AES(keys[stored[7:end].decode()]), modes.CBC(stored[end + 34 : end + 50]))
    password = unwrap.decryptor().update(stored[end + 1 : end + 33])
    digest = hashlib.sha512(password).digest()
    stream = Cipher(algorithms.AES(digest[:32]), modes.CTR(digest[32:40] + bytes(8)))
    return password, stream.decryptor().update(stored[512:])


def string(source):
    return source.read(int.from_bytes(source.read(4), "little"))


def varint(source):
    first = source.read(1)
    more = (first[0] ^ (first[0] + 1)).bit_length() - 1
    number = int.from_bytes(first + source.read(more), "little")
    return number >> min(more + 1, 8)


def items(source, read):
    content = io.BytesIO(source.read(varint(source)))
    return list(iter(lambda: read(content) if content.tell() < len(content.getvalue()) else None, None))


def index_blocks_of(summary):
    """The index blocks, each with its start, end, earliest and latest time, GTID ranges and tables."""
    source, text = io.BytesIO(summary), lambda part: part.read(varint(part))
    relay = varint(source) & 1
    for _ in range(6):
        varint(source)
    text(source), text(source)
    origins = items(source, lambda part: (part.read(16), text(part)))
    tables = items(source, lambda part: (text(part), text(part)))
    end = 0
    while source.tell() < len(summary):
        start = end + varint(source)
        end, earliest = start + varint(source), varint(source)
        latest, flags = earliest + varint(source), varint(source)
        gtids = [(origins[varint(source)], varint(source), varint(source)) for _ in range(varint(source))]
        named = [tables[varint(source)] for _ in range(varint(source))] if flags & 4 else None
        for _ in range(3 * relay):
            varint(source)
        yield start, end, earliest, latest, gtids, named


def check_file(path, keyring, before):
    """Returns what the next manifest must record, and the index blocks."""
    password, plain = open_log(path, keyring)
    key = lambda label, salt=b"": hmac.digest(password, b"binvault manifest " + label + salt, "sha256")
    sealed = (path.parent / "manifests" / f"{path.name}.manifest").read_bytes()
    assert sealed[:26] == b"binvault manifest\n" + struct.pack("<II", 1, len(sealed))
    content = AESGCM(key(b"seal", sealed[26:42])).decrypt(sealed[42:54], sealed[54:], sealed[:42])

    source = io.BytesIO(content)
    assert string(source) == path.name.encode() and source.read(8) == struct.pack("<Q", len(plain))
    for number, start in enumerate(range(0, len(plain), CHUNK)):
        tag = AESGCM(key(b"tags")).encrypt(number.to_bytes(12, "little"), b"", plain[start : start + CHUNK])
        assert source.read(16) == tag, f"chunk {number} of {path.name}"
    digest = hashlib.sha256(content[: source.tell()]).digest()
    source.read(1)
    previous = string(source), source.read(16), source.read(32), source.read(32)
    assert before in (None, previous), f"the link of {path.name}"
    assert plain.startswith(string(source)) and plain.endswith(string(source))

    index_blocks = list(index_blocks_of(string(source)))
    for start, end, earliest, latest, _, _ in index_blocks:
        times = []
        while start < end:
            times.append(struct.unpack_from("<I", plain, start)[0])
            start += struct.unpack_from("<I", plain, start + 9)[0]
        assert (start, min(times), max(times)) == (end, earliest, latest)
    return (path.name.encode(), key(b"mark")[:16], digest, hashlib.sha256(previous[3] + digest).digest()), index_blocks


def check(paths, keyring):
    """Returns the head, and all index blocks."""
    before, index_blocks = None, []
    for path in paths:
        before, more = check_file(path, keyring, before)
        index_blocks += more
    return before[3].hex(), index_blocks
