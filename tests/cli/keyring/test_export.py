"""Keys that go back to MySQL, in either of its formats."""

import json
import shutil

from harness import ROOT, Case, binvault, binvault_json

LOGS = ROOT / "tests/data/mysql-8.0"
PLUGIN_MAGIC = b"Keyring file version:2.0"


def records_of(content):
    """Of a keyring_file, whose order means nothing."""
    rest, records = content[len(PLUGIN_MAGIC) : -len(b"EOF") - 32], set()
    while rest:
        size = int.from_bytes(rest[:8], "little")
        used = 40 + sum(int.from_bytes(rest[at : at + 8], "little") for at in range(8, 40, 8))
        records.add(rest[:used])
        rest = rest[size:]
    return records


class Formats(Case):
    def setUp(self):
        super().setUp()
        self.real = shutil.copy(LOGS / "keyring", self.dir / "real")
        self.real.chmod(0o600)
        self.keys = self.keyring(self.real)

    def export(self, name, *options):
        binvault("keyring", "export", "-o", self.dir / name, "--keyring", self.keys, *options)
        self.assertTrue(binvault_json("verify", LOGS, "--keyring", self.dir / name)["ok"])
        return (self.dir / name).read_bytes()

    def test_a_keyring_file_has_the_records_that_mysql_wrote(self):
        exported = self.export("new", "--format", "keyring_file")
        self.assertTrue(exported.startswith(PLUGIN_MAGIC))
        self.assertEqual(records_of(exported), records_of(self.real.read_bytes()))
        self.assertEqual(((self.dir / "new").stat().st_mode & 0o777, len(records_of(exported))), (0o600, 3))

    def test_the_default_is_the_format_of_the_file_that_is_replaced_or_else_the_components(self):
        self.assertIn("elements", json.loads(self.export("new")))
        self.assertIn("elements", json.loads(self.export("new", "--force")))
        self.assertTrue(self.export("real", "--force").startswith(PLUGIN_MAGIC))
        self.assertIn("elements", json.loads(self.export("real", "--force", "--format", "component_keyring_file")))
        self.assertEqual(list(self.dir.glob("*.old-*")), [])

    def test_a_keyring_file_with_other_keys_is_kept(self):
        content = self.real.read_bytes()
        other = self.corpus("basic") / "keyring.json"
        binvault("keyring", "export", "-o", self.real, "--keyring", other, status=1)
        self.assertIn("real.old-1", binvault("keyring", "export", "-o", self.real, "--force", "--keyring", other).err)
        self.assertEqual((self.dir / "real.old-1").read_bytes(), content)

    def test_an_entry_that_the_plugin_would_not_load_and_an_unknown_format_are_refused(self):
        entry = {"user": "", "data_id": "odd", "data_type": "OTHER", "data": "00", "extension": []}
        odd = self.secret_file("odd.json", json.dumps({"version": "1.0", "elements": [entry]}))
        export = "keyring", "export", "-o", self.dir / "new", "--keyring", odd, "--format"
        self.assertIn("cannot hold the entry 'odd'", binvault(*export, "keyring_file", status=1).err)
        self.assertIn("keyring_file", binvault(*export, "json", status=2).err)
        self.assertFalse((self.dir / "new").exists())
