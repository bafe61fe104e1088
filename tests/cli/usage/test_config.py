"""Config files and passphrase files, as people and editors save them."""

from harness import ROOT, binvault
from serving import ServerCase

USUAL = "# The server.\nserver-id = 5\nmax-connections = 7\nrotate-key-at-startup = true\n"
SLIPS = [("{} \n", "trailing space"), (" {}", "leading space"), ('"{}"\n', "in quotes"), ("\u201c{}\u201d", "in quotes"),
         ("{}\n# for the keyring\n", "second line"), ("[client]\r\npassword={}\r\n", "[client] section")]


class ConfigFile(ServerCase):
    def config(self, content):
        path = self.dir / "binvault.conf"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def test_every_way_to_write_the_same_gives_the_same(self):
        for text in [
            USUAL.replace("\n", "\r\n") + "\x1a", "\ufeff" + USUAL.rstrip(), "[binvault] # ours\n" + USUAL, "[mysqld]\n[serve]\n" + USUAL,
            "; old style\n\tserver_id\t=\t5  # why\n\n  max_connections='7'\nrotate-key-at-startup\n",
            '[DEFAULT]\n"server-id"="5" # why\nserve.max-connections=7\nrotate_key_at_startup=ON\nread-only=0\n',
        ]:
            with self.subTest(text):
                server = self.serve(*self.listening(), "--config", self.config(text))
                row = server.sql("SELECT @@server_id, @@max_connections, @@binlog_rotate_encryption_master_key_at_startup")
                server.stop()
                self.assertEqual(list(row[0].values()), ["5", "7", "1"])

    def test_a_mistake_is_named_with_its_file_and_line(self):
        for content, line, cause in [
            (USUAL + "keep-ag = 30d\n", 5, "unknown option keep-ag\nhint: did you mean keep-age"),
            (USUAL + "Keep-Age = 30d\n", 5, "did you mean keep-age"),
            (USUAL + "config = other.conf\n", 5, "unknown option config"),
            (USUAL + "server_id = 6\n", 5, "server-id is set already, on line 2"),
            (USUAL + "--keep-age=30d\n", 5, "no leading dashes in this file\nhint: write `keep-age = VALUE`"),
            (USUAL + "keep-age: 30d\n", 5, "not of the form `name = value`"),
            (USUAL + "password hunter2\n", 5, "not of the form"),
            (USUAL + "password = hunter2\n", 5, "did you mean password-file"),
            (USUAL + "keep-age\u00a0= 30d\n", 5, "not ASCII"),
            (USUAL + "spill-dir =\u00a0/tmp\n", 5, "no-break space"),
            (USUAL + "keep-age\n", 5, "keep-age needs a value"),
            (USUAL + "keep-age =\n", 5, "is empty"),
            (USUAL + "keep-age = 30 days\n", 5, "such as 30d"),
            (USUAL + "log = mirrored\n", 5, "is none of"),
            (USUAL + "read-only = perhaps\n", 5, "true or false"),
            (USUAL + "\n[mysqld]\nkeep-age = 30d\n", 7, "section [mysqld]"),
            (USUAL + "semisync\n", 5, "--semisync needs --source"),
            (USUAL.replace("\n", "\r"), 1, "CR alone"),
            *((USUAL.encode(encoding), 1, "UTF-16") for encoding in ("utf-16", "utf-16-le", "utf-16-be")),
        ]:
            with self.subTest(content):
                said = self.serve_to_exit(*self.listening(), "--config", self.config(content), status=2)
                self.assertIn(f"binvault.conf:{line}: ", said)
                self.assertIn(cause, said)
                self.assertNotIn("hunter2", said)
        for path, cause in (self.dir / "absent", "No such file"), (self.dir, "Is a directory"), (self.config("#" * 2**21), "1 MiB"):
            self.assertIn(cause, self.serve_to_exit("--config", path, status=2))
        self.assertFalse(self.store.exists())

    def test_other_commands_take_the_keyring_and_its_passphrase_and_nothing_else(self):
        keys, passphrase = self.dir / "sealed#1.db", self.secret_file("passphrase", "open sesame\n")
        config = self.config(f'keyring = "{keys}"\npassphrase-file = {passphrase}\nkeep-size = 1\nsource = db1\n')
        binvault("keyring", "create", "--config", config)
        logs = self.corpus("basic")
        binvault("keyring", "import", logs / "keyring.json", "--config", config)
        binvault("verify", logs, "--config", config)
        binvault("verify", logs, "--keyring", keys, status=3)
        self.assertIn("needs --to", binvault("purge", logs, "--config", config, status=2).err)
        self.assertIn("wrong", binvault("verify", logs, "--config", config, "--passphrase-command", "echo other", status=3).err)
        self.assertIn("the config file", binvault("extract", logs, "--config", config, "-o", config, "--force", status=2).err)

    def test_every_line_of_the_packaged_file_is_an_option(self):
        lines = [line.removeprefix("# ") for line in (ROOT / "packaging/binvault.conf").read_text().splitlines()]
        settings = [line for line in lines if line.split(" ")[1:2] == ["="]]
        self.assertGreater(len(settings), 15)
        binvault("keyring", "check", "--config", self.config("\n".join(settings)), "--keyring", self.keys, "--passphrase-command", "true")


class PassphraseFile(ServerCase):
    def test_a_refusal_names_the_slip_and_an_odd_passphrase_still_works(self):
        backup, right = self.dir / "backup", ["--passphrase-file", self.secret_file("right", "hunter2\r\n")]
        binvault("keyring", "passwd", "--keyring", self.keys, *right)
        binvault("keyring", "backup", "-o", backup, "--keyring", self.keys, *right)
        for keyring, (form, slip) in [(backup, SLIPS[0]), *((self.keys, one) for one in SLIPS)]:
            odd = ["--passphrase-file", self.secret_file("odd", form.format("hunter2"))]
            said = binvault("keyring", "check", "--keyring", keyring, *odd, status=3).err
            self.assertIn(slip, said)
            self.assertNotIn("hunter2", said)
        self.assertNotIn("hint", binvault("keyring", "check", "--keyring", self.keys, "--passphrase-command", "echo a b", status=3).err)
        binvault("keyring", "create", "--keyring", self.dir / "odd.db", *odd)
        binvault("keyring", "check", "--keyring", self.dir / "odd.db", *odd)
