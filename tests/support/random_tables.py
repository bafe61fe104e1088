"""Seeded random tables that have every type of column between them, and random changes to them."""

import json
import random


def column_types(rng, version):
    """Each type, with a maker of its values. `version` is a tuple, such as (8, 0, 33)."""
    number = lambda bits: lambda: str(rng.randrange(-(2 ** (bits - 1)), 2 ** (bits - 1)))
    text = lambda most: lambda: "'" + "".join(rng.choices("abcdé", k=rng.choice([0, rng.randint(0, most), most]))) + "'"
    binary = lambda most: lambda: f"X'{rng.randbytes(rng.choice([0, rng.randint(0, most), most])).hex()}'"
    clock = lambda: f"{rng.randrange(24)}:{rng.randrange(60)}:{rng.randrange(59)}.{rng.randrange(10**6):06}"
    day = lambda: f"{rng.randint(1971, 2037)}-{rng.randint(1, 12)}-{rng.randint(1, 28)}"
    point = lambda: f"{rng.randint(-80, 80)} {rng.randint(-80, 80)}"
    shape = lambda form: lambda: f"ST_GeomFromText('{form.format(point(), point())}')"
    document = lambda: "'" + json.dumps({"a": rng.randrange(99), "b": [1, 2, 3], "pad": "x" * rng.randint(100, 400)}) + "'"
    labels = lambda count: ",".join(f"'v{n}'" for n in range(count))

    types = [(name, number(bits)) for name, bits in [("TINYINT", 8), ("SMALLINT", 16), ("MEDIUMINT", 24), ("INT", 32), ("BIGINT", 64)]]
    types += [("BIGINT UNSIGNED", lambda: str(rng.getrandbits(64))), ("YEAR", lambda: str(rng.randint(1901, 2155)))]
    types += [(name, lambda: repr(rng.uniform(-1e9, 1e9))) for name in ("FLOAT", "DOUBLE")]
    for digits in [1, 9, 10, 65, *rng.sample(range(2, 65), 6)]:
        scale = rng.randint(0, min(digits, 30))
        value = lambda whole=digits - scale, scale=scale: f"-{rng.randrange(10**whole)}.{str(rng.randrange(10**scale)).zfill(scale)}"
        types.append((f"DECIMAL({digits},{scale})", value))
    types += [(f"BIT({bits})", lambda bits=bits: str(rng.getrandbits(bits))) for bits in (1, 7, 8, 9, 33, 64)]
    types.append(("DATE", lambda: f"'{day()}'"))
    for digits in range(7):
        types.append((f"TIME({digits})", lambda: f"'{rng.choice(['', '-'])}{clock()}'"))
        types += [(f"{name}({digits})", lambda: f"'{day()} {clock()}'") for name in ("DATETIME", "TIMESTAMP")]
    for size, charset in (0, "latin1"), (10, "latin1"), (255, "latin1"), (63, "utf8mb4"), (64, "utf8mb4"), (200, "utf8"), (255, "utf8mb4"):
        types += [(f"{name}({size}) CHARSET {charset}", text(size)) for name in ("CHAR", "VARCHAR")]
    types += [("BINARY(17)", binary(17)), ("VARBINARY(255)", binary(255)), ("VARBINARY(256)", binary(256))]
    for prefix, most in ("TINY", 120), ("", 600), ("MEDIUM", 70000), ("LONG", 9000):
        types += [(f"{prefix}BLOB", binary(most)), (f"{prefix}TEXT", text(most))]
    types += [(f"ENUM({labels(count)})", lambda count=count: str(rng.randint(1, count))) for count in (3, 300)]
    types += [(f"SET({labels(count)})", lambda count=count: str(rng.getrandbits(min(count, 63)))) for count in (3, 9, 17, 25, 64)]
    types += [("GEOMETRY", shape("LINESTRING({},{})")), ("POINT", shape("POINT({})")), ("MULTIPOINT", shape("MULTIPOINT({},{})"))]
    types += [("JSON", document)] * 12
    if version >= (9,):
        types += [(f"VECTOR({size})", lambda size=size: f"TO_VECTOR('{[rng.randrange(99) for _ in range(size)]}')") for size in (3, 100)]
    return types


class RandomTables:
    """Tables d.t0 and on, and d.shapes, which alone has geometry.

    Each has a column `id` whose values differ, which is the key in all but the last.
    """

    def __init__(self, seed, version, count=6):
        self.rng, self.version, self.last_id = random.Random(seed), version, 0
        types = column_types(self.rng, version)
        self.rng.shuffle(types)
        shapes = [kind for kind in types if "GEOM" in kind[0] or "POINT" in kind[0]]
        types = [kind for kind in types if kind not in shapes]
        kinds = [(f"d.t{n}", types[n::count]) for n in range(count)]
        kinds.insert(-1, ("d.shapes", self.rng.sample(shapes + self.rng.sample(types, 6), len(shapes) + 6)))
        self.tables = {name: {f"c{at}": kind for at, kind in enumerate(columns)} for name, columns in kinds}

    def schema(self):
        script = "CREATE DATABASE d;"
        for at, (name, columns) in enumerate(self.tables.items()):
            parts = [f"{column} {kind} NULL" for column, (kind, _) in columns.items()]
            parts.insert(self.rng.randint(0, len(parts)), "id INT NOT NULL" + " PRIMARY KEY" * (at < len(self.tables) - 1))
            if at == 1:
                parts += ["twice BIGINT AS (id * 2) VIRTUAL", "thrice BIGINT AS (id * 3) STORED", "KEY (twice)"]
            if at == 2 and self.version >= (8,):
                parts += ["tags JSON", "KEY ((id + 1))", "KEY ((CAST(tags->'$.b' AS UNSIGNED ARRAY)))"]
            script += f"CREATE TABLE {name} ({', '.join(parts)}) {'PARTITION BY HASH (id) PARTITIONS 3' * (at in (0, 3))};"
        return script

    def _value(self, maker):
        return "NULL" if self.rng.random() < 0.2 else maker()

    def insert(self, name, rows):
        columns = self.tables[name]
        first, self.last_id = self.last_id + 1, self.last_id + rows
        values = (", ".join([str(n), *(self._value(maker) for _, maker in columns.values())]) for n in range(first, first + rows))
        return f"INSERT INTO {name} (id, {', '.join(columns)}) VALUES ({'), ('.join(values)});"

    def statement(self):
        rng = self.rng
        name, columns = rng.choice(list(self.tables.items()))
        where = f"WHERE id % {rng.randint(2, 5)} = {rng.randrange(2)}"
        documents = [column for column, (kind, _) in columns.items() if kind == "JSON"]
        kind = rng.choice(["insert", "insert", "update", "update", "json", "json", "key", "delete"])
        if kind == "insert":
            return self.insert(name, rng.randint(1, 8))
        if kind == "delete":
            return f"DELETE FROM {name} {where} ORDER BY id LIMIT 4;"
        if kind == "key":
            return f"UPDATE {name} SET id = id - 1 WHERE id < 0 ORDER BY id; UPDATE {name} SET id = -1 WHERE id > 0 ORDER BY id LIMIT 1;"
        if kind == "json" and documents and name != list(self.tables)[-1]:  # Undoing it takes a primary key.
            chosen = rng.sample(documents, rng.randint(1, len(documents)))
            return f"UPDATE {name} SET {', '.join(f'''{c} = JSON_SET({c}, '$.a', {rng.randrange(99)})''' for c in chosen)} {where};"
        chosen = rng.sample(list(columns), rng.randint(1, len(columns)))
        return f"UPDATE {name} SET {', '.join(f'{c} = {self._value(columns[c][1])}' for c in chosen)} {where};"

    def changes(self, count, images=("FULL",)):
        """Transactions, each under its own choice of the settings that shape row events."""
        rng, script = self.rng, "SET NAMES utf8mb4;"
        for _ in range(count):
            script += f"SET binlog_row_image = {rng.choice(images)}, binlog_rows_query_log_events = {rng.randrange(2)};"
            if self.version >= (8,):
                script += f"SET binlog_row_value_options = '{rng.choice(['', 'PARTIAL_JSON', 'PARTIAL_JSON'])}';"
            if self.version >= (8, 0, 20):
                script += f"SET binlog_transaction_compression = {rng.randrange(2)};"
            script += "BEGIN;" + "".join(self.statement() for _ in range(rng.randint(1, 4))) + "COMMIT;"
        return script

    def contents(self):
        """A query for every value's bytes."""
        shown = lambda column, kind: f"{column} + 0E0" if kind == "FLOAT" else f"HEX(CAST({column} AS BINARY))"
        return "".join(
            f"SELECT '{name}', id, {', '.join(shown(column, kind) for column, (kind, _) in columns.items())} FROM {name} ORDER BY id;"
            for name, columns in self.tables.items()
        )
