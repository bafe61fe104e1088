"""Seeded random tables that DDL keeps changing, and what SELECT shows of them after each statement."""

import json
import random
import struct

from random_tables import column_types

TEXTS = {
    "latin1": "aé€œÿ'\\", "latin2": "ałčő", "cp1251": "aжЯё", "koi8r": "aжЯ", "greek": "aλΩ", "hebrew": "aאש", "ascii": "a\t\n\"%",
    "sjis": "aソ表ｱ", "ujis": "a日本", "gbk": "a中文", "big5": "a中功", "euckr": "a한글", "gb18030": "a中😀", "tis620": "aกข",
    "ucs2": "aé中", "utf16": "aé😀", "utf16le": "aé😀", "utf32": "aé😀", "utf8": "aé中\0", "utf8mb4": "aé😀'\\\x1a= ",
}  # fmt: skip
NAMES = ["c", "col ", "größe", "a`b", "select", "x.y", "表"]


def literal(text):
    return f"_utf8mb4 X'{text.encode().hex()}'"


def quoted(name):
    return "`" + name.replace("`", "``") + "`"


def edge_types(rng):
    """What `column_types` leaves out: signs, limits, zero dates, character sets, odd labels and every kind of JSON."""
    one_of = lambda *values: lambda: str(rng.choice(values))
    types = []
    for name, bits in ("TINYINT", 8), ("SMALLINT", 16), ("MEDIUMINT", 24), ("INT", 32), ("BIGINT", 64):
        types += [(f"{name} UNSIGNED", one_of(0, 2 ** (bits - 1), 2**bits - 1)), (name, one_of(-(2 ** (bits - 1)), -1))]
    types += [("DECIMAL(8,3) UNSIGNED ZEROFILL", one_of(0, 1.5, 99999.999)), ("DECIMAL(20,0)", one_of(0, 10**19, -7))]
    types += [("DOUBLE", one_of(0, 1e308, -2.5e-300, 0.1, 1e15, 1e22)), ("FLOAT", one_of(0, 3.4e38, 1e-30, 0.1, 16777217))]
    types += [("YEAR", one_of(0, 1901, 2155)), ("DATE", one_of("'0000-00-00'", "'2020-00-00'", "'9999-12-31'"))]
    types += [("DATETIME(3)", one_of("'0000-00-00'", "'0001-01-01 00:00:00.001'", "'9999-12-31 23:59:59.999'"))]
    types += [("TIMESTAMP(2)", one_of("'0000-00-00'", "'1970-01-01 00:00:01'", "'2038-01-19 03:14:07.99'"))]
    types += [(f"TIME({digits})", one_of("'-838:59:59'", "'838:59:59'", "'-00:00:00.5'", "'-00:00:01.000001'")) for digits in (0, 1, 4, 6)]
    types += [("BINARY(4)", one_of("X''", "X'00'", "X'6120'", "X'00ff0000'"))]
    for charset, letters in TEXTS.items():
        text = lambda letters=letters: literal("".join(rng.choices(letters, k=rng.randint(0, 6))))
        types.append((f"{rng.choice(['CHAR(6)', 'VARCHAR(6)', 'TEXT'])} CHARSET {charset}", text))
    types += [("ENUM('it''s','a\\\\b','é,)','','2') CHARSET latin1", one_of(0, 1, 2, 3, 4, 5))]
    types += [("SET('x y','中','a''b') CHARSET utf8mb4", one_of(*range(8)))]
    scalars = [None, True, -1, 70000, 2**63, -(2**40), 1.5, 1e100, "é😀\"\\\n", "", [], {}, {"b": [1, {"é": 2}], "aa": 0}]
    types += [("JSON", lambda: f"CAST({literal(json.dumps(rng.choice([rng.choice(scalars), rng.sample(scalars, 5)])))} AS JSON)")] * 2
    opaque = ["1.50", "DATE '2020-01-02'", "TIME '-01:02:03.5'", "TIMESTAMP '2020-01-02 03:04:05.6'", "X'00ff'"]
    types += [("JSON", lambda: f"JSON_OBJECT('a', {rng.choice(opaque)}, 'b', JSON_ARRAY({rng.choice(opaque)}))")] * 2
    return types


class Single(float):
    """A FLOAT. It equals any number that gives the same bits."""

    def __eq__(self, other):
        return other is not None and struct.pack("f", self) == struct.pack("f", other)

    def __ne__(self, other):
        return not self == other


class Column:
    def __init__(self, name, kind, maker=None):
        """One without a maker is the key, or is generated."""
        self.name, self.kind, self.maker = name, kind, maker

    def sql(self):
        return f"{quoted(self.name)} {self.kind}{' NULL' if self.maker else ''}"

    def form(self):
        """How `changes --json` shows its values."""
        word = self.kind.split("(")[0].split()[0]
        if word.endswith(("BLOB", "BINARY", "POINT")) or word in ("GEOMETRY", "VECTOR"):
            return "hex"
        return word.lower() if word in ("FLOAT", "DOUBLE") else "integer" if word.endswith("INT") or word in ("BIT", "YEAR") else "text"

    def shown(self):
        name = quoted(self.name)
        by_form = {"hex": f"HEX({name})", "float": f"{name} + 0E0", "double": name, "integer": f"CAST({name} + 0 AS DECIMAL(30))"}
        return by_form.get(self.form(), f"HEX(CONVERT({name} USING utf8mb4))")

    def value(self, field):
        if field == "NULL":
            return None
        read = {"hex": lambda: {"hex": field.lower()}, "float": lambda: Single(field), "double": lambda: float(field), "integer": lambda: int(field)}
        return read.get(self.form(), lambda: bytes.fromhex(field).decode())()


class EvolvingTables:
    """Tables of the database `d`, each with the key `id`. Every method that gives DDL also changes the model."""

    def __init__(self, seed, version, count=6):
        self.rng, self.version, self.serial = random.Random(seed), version, 0
        self.types = column_types(self.rng, version) + edge_types(self.rng)
        self.rng.shuffle(self.types)
        self.tables = {f"t{n}": [self._column(*kind) for kind in self.types[n::count]] for n in range(count)}
        for columns in self.tables.values():
            columns.insert(self.rng.randint(0, len(columns)), Column("id", "INT NOT NULL"))
        self.tables["t1"] += [Column("twice", "BIGINT AS (id * 2) VIRTUAL"), Column("thrice", "BIGINT AS (id * 3) STORED")]

    def _next(self):
        self.serial += 1
        return self.serial

    def _column(self, kind, maker):
        return Column(f"{self.rng.choice(NAMES)}{self._next()}", kind, maker)

    def _create(self, name, columns):
        return f"CREATE TABLE d.{name} ({', '.join(column.sql() for column in columns)}, PRIMARY KEY (id));"

    def _spelling(self, name):
        return self.rng.choice([f"d.{name}", name, f"`d` . `{name}`", f"/*!50000 d.{name} */", f"/* t0 */ {name}"])

    def schema(self):
        return "CREATE DATABASE d CHARSET utf8mb4;" + "".join(self._create(*table) for table in self.tables.items())

    def ddl(self):
        """DDL after which some table has other columns than before. Returns it, and that table."""
        rng = self.rng
        name, columns = rng.choice(list(self.tables.items()))
        plain = [column for column in columns if column.maker]
        column, alter = rng.choice(plain), f"ALTER TABLE {self._spelling(name)}"
        kind = rng.choice(["add", "drop", "rename", "rename", "swap", "move", "cut over", "exchange", "move table", "recreate"])
        if kind == "add":
            new = self._column(*rng.choice(self.types))
            columns.insert(0, new)
            return f"{alter} ADD {new.sql()}{' INVISIBLE' * (self.version >= (8, 0, 23) and rng.randrange(2))} FIRST;", name
        if kind == "drop":
            columns.remove(column)
            return f"{alter} COMMENT 'a, b', DROP {quoted(column.name)};", name
        if kind == "move":
            columns.remove(column)
            columns.insert(0, column)
            old, column.name = column.name, f"moved{self._next()}"
            return f"{alter} CHANGE {quoted(old)} {column.sql()} FIRST;", name
        if kind == "swap":
            other = rng.choice([one for one in plain if one is not column])
            column.name, other.name = other.name, column.name
            return f"{alter} CHANGE {quoted(other.name)} {column.sql()}, CHANGE {quoted(column.name)} {other.sql()};", name
        if kind == "exchange":
            other = rng.choice([one for one in self.tables if one != name])
            self.tables[name], self.tables[other] = self.tables[other], columns
            return f"RENAME TABLE {name} TO d.between, {other} TO {name}, d.between TO {other};", name
        if kind == "move table":
            new = f"t{self._next()}"
            self.tables[new] = self.tables.pop(name)
            return f"{alter} RENAME TO {new};", new
        old, column.name = column.name, f"renamed{self._next()}"
        if kind == "recreate":
            return f"DROP TABLE {name};" + self._create(name, columns), name
        change = f"CHANGE {quoted(old)} {column.sql()};"
        if kind == "rename":
            return f"{alter} {change}", name
        return (f"CREATE TABLE _{name}_gho LIKE {name}; ALTER TABLE _{name}_gho {change}"
                f"RENAME /* gh-ost */ TABLE {name} TO _{name}_del, _{name}_gho TO {name}; DROP TABLE _{name}_del;"), name  # fmt: skip

    def harmless_ddl(self, name):
        index = f"i{self._next()}"
        choices = [f"ALTER TABLE {name} ADD INDEX {index} (id), COMMENT 'ADD x INT';", f"CREATE UNIQUE INDEX {index} ON {name} (id);"]
        if self.version >= (8, 0, 13):
            choices.append(f"ALTER TABLE {name} ADD INDEX {index} ((id + 1));")
        return self.rng.choice([*choices, f"ALTER TABLE {name} ENGINE = InnoDB;"])

    def settings(self):
        rng = self.rng
        script = f"SET binlog_row_image = {rng.choice(['FULL', 'FULL', 'MINIMAL', 'NOBLOB'])};"
        if self.version >= (8, 0, 20):
            script += f"SET GLOBAL binlog_row_metadata = {rng.choice(['MINIMAL', 'FULL'])}, SESSION binlog_transaction_compression = {rng.randrange(2)};"
        return script

    def change(self, name, kind=None):
        """One statement, which changes each row at most once."""
        rng = self.rng
        columns = [column for column in self.tables[name] if column.maker]
        value = lambda column: "NULL" if rng.random() < 0.15 else column.maker()
        kind, where = kind or rng.choice(["insert", "update", "update", "json", "delete"]), f"WHERE id % 2 = {rng.randrange(2)}"
        documents = [quoted(column.name) for column in columns if column.kind == "JSON"]
        if kind == "insert":
            rows = (", ".join([str(self._next()), *map(value, columns)]) for _ in range(3))
            return f"INSERT INTO {name} (id, {', '.join(quoted(column.name) for column in columns)}) VALUES ({'), ('.join(rows)});"
        if kind == "delete":
            return f"DELETE FROM {name} {where} ORDER BY id LIMIT 1;"
        if kind == "json" and documents:
            edit = lambda c: rng.choice([f"JSON_SET({c}, '$.a', {self._next()})", f"JSON_REMOVE({c}, '$.b[0]')"])
            partial = "SET binlog_row_image = FULL, binlog_row_value_options = PARTIAL_JSON;" * (self.version >= (8,))
            return f"{partial} UPDATE {name} SET {', '.join(f'{c} = {edit(c)}' for c in documents)} {where};" + "SET binlog_row_value_options = '';" * bool(partial)
        chosen = rng.sample(columns, rng.randint(1, len(columns)))
        return f"UPDATE {name} SET {', '.join(f'{quoted(column.name)} = {value(column)}' for column in chosen)} {where};"

    def select(self, name, label):
        """A query whose rows begin with `label`, and a function that makes a dict by column name of the rest of one."""
        columns = [Column(column.name, column.kind) for column in self.tables[name]]
        query = f"SELECT '{label}', {', '.join(column.shown() for column in columns)} FROM {name} ORDER BY id;"
        return query, lambda fields: {column.name: column.value(field) for column, field in zip(columns, fields, strict=True)}
