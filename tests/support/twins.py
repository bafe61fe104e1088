"""A random schema in two databases of one server. `d` gets a mistake among good traffic, and `twin` only the traffic.

Nothing that happens in `twin` is logged. A test repairs `d` in any way, and then compares the two."""

import random
from collections import Counter
from dataclasses import dataclass, field

RULES = "RESTRICT", "CASCADE", "CASCADE", "SET NULL"
SESSION = "SET NAMES utf8mb4; SET time_zone = '+09:00';"
ROWS = 8  # In each table at the start. Twice as many ids are in use.


@dataclass
class Table:
    name: str
    base: int  # Its ids start here. Tables may share them.
    keyed: bool
    unique: bool  # Of `code`.
    generated: str
    trigger: bool  # Writes to the table `audit`.
    parent: "Table | None" = None
    by_code: bool = False  # The foreign key refers to the parent's `code`, not its `id`.
    rules: str = ""

    def create(self):
        parts = ["id INT NOT NULL" + " PRIMARY KEY" * self.keyed, "code VARCHAR(20)" + " UNIQUE" * self.unique, "v INT",
                 "ref VARCHAR(20)" if self.by_code else "ref INT", "made TIMESTAMP NULL"]
        if self.generated:
            parts.append(self.generated)
        if self.parent:
            parts.append(f"FOREIGN KEY (ref) REFERENCES {self.parent.name} ({self.parent_column}) {self.rules}")
        # An update that changes nothing fires it too, and the twin does not get those.
        trigger = f"""CREATE TRIGGER {self.name}_audit AFTER UPDATE ON {self.name} FOR EACH ROW INSERT audit SELECT '{self.name}' FROM DUAL
            WHERE NOT (OLD.id, OLD.code, OLD.v, OLD.ref) <=> (NEW.id, NEW.code, NEW.v, NEW.ref);\n"""
        return f"CREATE TABLE {self.name} ({', '.join(parts)}) CHARSET utf8mb4;\n" + trigger * self.trigger

    @property
    def parent_column(self):
        return "code" if self.by_code else "id"


@dataclass
class Scenario:
    """`mistake` and the traffic are statements with `{db}` and `{guard}` to fill in."""

    seed: int
    widens: bool = False  # Whether the DDL after the mistake may also add a column.
    tables: list = field(default_factory=list)

    def __post_init__(self):
        self.rng = rng = random.Random(self.seed)
        self.values = iter(range(100_000, 200_000))
        generated = "", "", "g INT AS (v + 1) VIRTUAL", "g INT AS (v * 2) STORED", "g DATE AS (DATE(made)) STORED"
        for n in range(rng.randint(2, 4)):
            table = Table(f"t{n}", rng.choice([1, 1000 * (n + 1), 1000 * (n + 1)]), n == 0 or rng.random() < 0.8, rng.random() < 0.5,
                          rng.choice(generated), rng.random() < 0.3)
            self.tables.append(table)
            if rng.random() < (0.75 if n else 0.2):
                table.parent = rng.choice([one for one in self.tables if one.keyed])
                table.by_code = table.parent.unique and rng.random() < 0.4
                table.rules = f"ON DELETE {rng.choice(RULES)} ON UPDATE {rng.choice(RULES)}"
        self.rows = [self.insert(table, table.base + n, n) for table in self.tables for n in range(ROWS)]
        self.victim = rng.choice(self.tables)
        self.mistake = [self.bad_statement(self.victim if n == 0 else rng.choice(self.tables)) for n in range(rng.choice([1, 1, 2, 3]))]
        self.unchecked = rng.random() < 0.1
        self.in_one_transaction = rng.random() < 0.5
        self.before, self.after = ([self.good_statement() for _ in range(count)] for count in (3, rng.randint(2, 8)))
        name = rng.choice(self.tables).name
        ddl = "ADD INDEX (v)", "COMMENT 'checked'", "ENGINE = InnoDB", "ALTER v SET DEFAULT 1", *["ADD extra INT"] * self.widens
        self.ddl = f"ALTER TABLE {{db}}.{name} {rng.choice(ddl)}"

    def id(self, table, among=2 * ROWS):
        return table.base + self.rng.randrange(among)

    def reference(self, table, among=2 * ROWS):
        if not table.parent or among == 0 or self.rng.random() < 0.1:
            return "NULL"
        id = self.id(table.parent, among if table.parent is table or among > ROWS else ROWS)
        return f"'{self.rng.choice('éÉe')}{id}'" if table.by_code else id

    def insert(self, table, id, among=2 * ROWS, verb="INSERT"):
        values = f"{id}, 'é{id}', {next(self.values)}, {self.reference(table, among)}, '2020-01-02 0{self.rng.randint(1, 8)}:00'"
        return f"{verb} {{db}}.{table.name} (id, code, v, ref, made) SELECT {values} FROM DUAL WHERE {{guard}}"

    def bad_statement(self, table):
        first = self.id(table, ROWS)
        where = f"WHERE id BETWEEN {first} AND {first + self.rng.randint(0, 3)} AND {{guard}}"
        update = f"UPDATE {{db}}.{table.name} SET"
        return self.rng.choice([
            f"{update} v = 0 {where}",
            f"{update} v = 0 {where}",
            f"{update} id = id + {ROWS} {where}",
            f"{update} code = CONCAT('é', id + {ROWS}) {where}",
            f"{update} ref = {self.reference(table)} {where}",
            f"DELETE FROM {{db}}.{table.name} {where}",
            f"DELETE FROM {{db}}.{table.name} {where}",
            self.insert(table, first + ROWS),
            self.insert(table, first, ROWS, "REPLACE"),
        ])

    def good_statement(self):
        table = self.rng.choice(self.tables)
        where = f"WHERE id = {self.id(table, ROWS + 3)} AND {{guard}}"
        update = f"UPDATE {{db}}.{table.name} SET"
        return self.rng.choice([
            *[f"{update} v = {next(self.values)} {where}"] * 2,
            *[self.insert(table, self.id(table) + self.rng.choice([0, 0, 100]))] * 3,
            f"{update} ref = {self.reference(table)} {where}",
            f"{update} id = {self.id(table)} {where}",
            f"DELETE FROM {{db}}.{table.name} {where}",
        ])


class Twins:
    """Plays a scenario on a `harness.MySql`. `gtids` is then the mistake, or empty if it changed nothing."""

    def __init__(self, server, scenario):
        self.server, self.scenario = server, scenario
        schema = "CREATE TABLE audit (what VARCHAR(20));\n" + "".join(table.create() for table in scenario.tables)
        script = SESSION + "SET @apart = 0;\n"
        for db, logged in ("twin", 0), ("d", 1):
            script += f"SET sql_log_bin = {logged}; DROP DATABASE IF EXISTS {db}; CREATE DATABASE {db}; USE {db};\n{schema}"
        script += "".join(map(self.in_both, scenario.rows + scenario.before))
        mistake = "".join(statement.format(db="d", guard="TRUE") + ";\n" for statement in scenario.mistake)
        script += f"""SET @had = @@GLOBAL.gtid_executed; SET foreign_key_checks = {int(not scenario.unchecked)};
            {"BEGIN;" * scenario.in_one_transaction}\n{mistake}COMMIT; SET foreign_key_checks = 1;
            SELECT GTID_SUBTRACT(@@GLOBAL.gtid_executed, @had);\n"""
        # An XA transaction that is rolled back is logged, and changes nothing.
        script += f"XA START 'x';\nDELETE FROM d.{scenario.victim.name} LIMIT 2;\nXA END 'x'; XA PREPARE 'x'; XA ROLLBACK 'x';\n"
        half = len(scenario.after) // 2
        script += "".join(map(self.in_both, scenario.after[:half]))
        script += f"SET sql_log_bin = 0; {scenario.ddl.format(db='twin')}; SET sql_log_bin = 1; {scenario.ddl.format(db='d')};\n"
        script += "".join(map(self.in_both, scenario.after[half:])) + "SELECT @apart;\n"
        (self.gtids,), (apart,) = server.sql(script, "--force")
        # Some good statement worked only because of the mistake, so the twin did not get quite the same work.
        self.entangled = apart != "0"

    @staticmethod
    def in_both(statement):
        """What fails or finds no row in `d` leaves no trace in the logs, so the twin does not get it either."""
        return (f"{statement.format(db='d', guard='TRUE')};\nSET @rows = GREATEST(ROW_COUNT(), 0); SET sql_log_bin = 0;\n"
                f"{statement.format(db='twin', guard='@rows > 0')};\n"
                "SET @apart = @apart + (GREATEST(ROW_COUNT(), 0) <> @rows); SET sql_log_bin = 1;\n")

    def contents(self, db):
        """How often each row is there. A row is its table's name and its values."""
        names = [table.name for table in self.scenario.tables] + ["audit"] * (not self.entangled)
        return Counter(map(tuple, self.server.sql(SESSION + "".join(f"SELECT '{name}', t.* FROM {db}.{name} t;" for name in names))))

    def orphans(self):
        """The rows of `d` that lack their parent, each as its table's name and its id."""
        queries = [f"""SELECT '{table.name}', c.id FROM d.{table.name} c LEFT JOIN d.{table.parent.name} p ON p.{table.parent_column} = c.ref
                       WHERE c.ref IS NOT NULL AND p.id IS NULL;""" for table in self.scenario.tables if table.parent]
        return set(map(tuple, self.server.sql("".join(queries)))) if queries else set()
