"""Runs the commands of the README and the guides, taken from the Markdown, and compares the output that they show."""

import re
import shutil

from harness import BIN, MYSQL_BIN, PEERS, ROOT, Case, binvault, free_port, run
from manual import RUNS_UNTIL_STOPPED, Shell, matches, steps_of
from stores import MinioStore
from vault_sandbox import Vault

MISTAKE = ROOT / "tests/data/mistake"
UUID = "77835496-ff0b-11f1-9d97-02fc00000001"
PASSWORD = "choose a password"
# .ci/run and tests/packaging run the first four. The last needs a TPM; tests/cli runs it with a key on the disk.
NOT_RUN = "./dev demo", "./dev test", "./dev package", "sudo apt-get install", "systemd-creds encrypt --with-key=tpm2"
TOTALS = "SELECT COUNT(*), SUM(total = 0) FROM shop.orders"


class Page(Case):
    """`self.places` turns the manual's hosts and paths into this test's."""

    def setUp(self):
        super().setUp()
        self.home = self.dir / "home"
        self.home.mkdir()
        self.places, self.servers = {}, {}
        self.env = {"TZ": "UTC", "BINVAULT_PASSPHRASE": "sample", "PATH": f"{BIN}:/usr/bin:/bin", "no_proxy": "127.0.0.1"}
        for name, text in {"passphrase": "sample", "source.pw": PASSWORD, "dba.pw": PASSWORD}.items():
            self.secret_file(f"home/{name}", text)

    def shop(self):
        """A running MySQL in which the mistake of tests/data/mistake has just been made. It is `db1`."""
        source = self.mysql("source", start=False)
        (source.data / "auto.cnf").write_text(f"[auto]\nserver-uuid={UUID}\n")
        source.start()
        source.sql((MISTAKE / "made-by.sql").read_text())
        source.keyring.chmod(0o600)
        self.servers["source"] = source
        self.places |= {"/var/lib/mysql-keyring/component_keyring_file": source.keyring, "/var/lib/mysql": source.data,
                        "db1:3306": f"127.0.0.1:{source.port}"}
        return source

    def stored_logs(self):
        """`logs` and `keys.db`, as binvault would have made them."""
        self.binvault("keyring", "create")
        self.binvault("encrypt", MISTAKE, "-o", "logs", "--source-keyring", self.mysql_keyring())

    def mysql_keyring(self):
        return self.secret_file("keyring.json", (MISTAKE / "keyring.json").read_text())

    def binvault(self, *arguments, keyring="keys.db", **options):
        return binvault(*arguments, "--keyring", keyring, cwd=self.home, env=self.env, **options)

    def has(self, logs, gtids, **options):
        return f'"{gtids}"' in self.binvault("verify", logs, "--json", status=None, **options).out

    def localised(self, text):
        if self.places:
            text = re.sub("|".join(map(re.escape, self.places)), lambda found: str(self.places[found[0]]), text)
        # No command may reach this machine's own files, or another host.
        self.assertNotRegex(text.replace(str(self.dir), ""), r"(?<![\w.])/(var|etc|mnt|srv)/|example\.com|0\.0\.0\.0|:330[67]\b|\blogs1\b")
        return text

    def as_in_the_manual(self, text):
        for theirs, ours in self.places.items():
            text = text.replace(str(ours), theirs)
        return text

    def follow(self, page, client=None, before=None, settled=None):
        """`client` is the MySQL that a bare `mysql` reaches. `before` has a function for some headings, which does what
        the prose there assumes. `settled` tells, from a server's command, whether that has done its work."""
        self.shell = Shell(self, self.home, self.env)
        socket = f"-uroot --socket={client.dir}/mysql.sock" if client else f"--socket={self.dir}/none"
        self.shell.type(f'mysql() {{ {MYSQL_BIN}/mysql --no-defaults {socket} "$@"; }}; less() {{ cat; }}\n'
                        f'mysqlbinlog() {{ {MYSQL_BIN}/mysqlbinlog --no-defaults "$@"; }}')
        before, steps = dict(before or {}), [step for step in steps_of(page) if not step.command.startswith(NOT_RUN)]
        for step, following in zip(steps, [*steps[1:], None]):
            before.pop(step.heading, lambda: None)()
            command = self.localised(step.command)
            if step.language == "sql":
                self.servers[re.match("-- On the (.*)", command)[1]].sql(command)
            elif RUNS_UNTIL_STOPPED.match(command):
                self.shell.start(command)
                self.shell.wait_until(lambda: settled(command), f"{step.command} has done its work")
            else:
                status, printed = self.shell.type(command)
                if not (following and following.command == "echo $?\n"):
                    self.assertEqual(status, 0, f"{page}: {step.command}{printed}")
                if step.shown is not None:
                    self.compare(page, step, self.as_in_the_manual(printed))
        self.shell.stop()
        self.assertEqual(list(before), [], f"{page} has no commands under these headings")

    def compare(self, page, step, printed):
        with self.subTest(step.command):
            self.assertTrue(matches(step.shown, printed), f"{page} shows\n{step.shown}but that prints\n{printed}")


class Recovering(Page):
    def test_readme(self):
        source = self.shop()
        self.follow("README.md", source)
        self.assertEqual(source.sql(TOTALS), [["280", "2"]])

    def test_undo(self):
        source = self.shop()
        (self.home / "logs").symlink_to(source.data)
        self.follow("docs/guides/undo.md", source)
        self.assertEqual(source.sql(TOTALS), [["280", "2"]])

    def test_changes(self):
        shutil.copytree(MISTAKE, self.home / "logs")
        source = self.shop()
        source.sql("UPDATE shop.orders SET total = SUBSTRING(item, 8) * 1.5, paid = 0 WHERE total = 0")
        self.assertEqual(source.sql(TOTALS), [["280", "0"]])
        self.env |= {"BINVAULT_KEYRING": str(self.mysql_keyring()), "gtids": f"{UUID}:25"}
        self.follow("docs/guides/changes.md", source, settled=lambda _: '"last":true' in self.shell.server_log.read_text())
        self.assertEqual(source.sql(TOTALS), [["280", "200"]])

    def test_restore(self):
        shutil.copytree(MISTAKE, self.home / "logs")
        target = self.servers["restored server"] = self.mysql("target")
        self.places["127.0.0.1:3306"] = f"127.0.0.1:{target.port}"
        self.env |= {"BINVAULT_KEYRING": str(self.mysql_keyring()), "mistake": f"{UUID}:25"}

        def restore_again():
            self.assertEqual(target.gtid_executed(), f"{UUID}:1-34")
            target.sql("DROP DATABASE shop; RESET BINARY LOGS AND GTIDS")

        self.follow("docs/guides/restore.md", target, {
            "Keep what came after the mistake": lambda: self.assertEqual(target.sql(TOTALS), [["200", "0"]]),
            "Replay through a pipe": restore_again})
        self.assertEqual((target.gtid_executed(), target.sql(TOTALS)), (f"{UUID}:1-24", [["200", "0"]]))

    def test_failover(self):
        shutil.copytree(ROOT / "tests/data/failover", self.home, dirs_exist_ok=True)
        (self.home / "keys.db").chmod(0o600)
        self.env["BINVAULT_KEYRING"] = "keys.db"
        primary, orders = self.mysql("primary"), "SELECT GROUP_CONCAT(id ORDER BY id), SUM(total) FROM shop.orders"

        def promote():
            self.shell.type("binvault extract logs | mysqlbinlog - | mysql\n")
            self.assertEqual(primary.sql(orders), [["1,2,3,5,6", "270"]])

        self.follow("docs/guides/failover.md", primary, {"Apply them to the new primary": promote})
        self.assertEqual(primary.sql(orders), [["1,2,3,4,5,6", "335"]])

    def test_mysql(self):
        source = self.shop()
        self.follow("docs/guides/mysql.md", before={"Give logs and keys to MySQL": source.stop})
        self.assertTrue(self.has("copies", f"{UUID}:1-34"))
        source.start()
        self.assertIn("UPDATE orders SET total = 0", str(source.sql("SHOW BINLOG EVENTS IN 'binlog.000002'")))


class Copying(Page):
    def test_copy(self):
        source, replica, port = self.shop(), self.mysql("replica"), free_port()
        self.servers["replica"] = replica
        shutil.copy(source.data / "ca.pem", self.home)
        self.secret_file("home/replica.pw", "what replica.pw holds")
        self.secret_file("home/admin.pw", PASSWORD)
        self.places |= {"0.0.0.0:3307": f"127.0.0.1:{port}", "logs1": "127.0.0.1", "-P 3307": f"-P {port}", "PORT = 3307": f"PORT = {port}",
                        "admin -p": f"admin -p'{PASSWORD}'", "replica -p": "replica -p'what replica.pw holds'"}
        self.env["gtids_of_the_new_backup"] = f"{UUID}:1-30"

        def settled(command):
            is_up = "listening on" if "--listen" in command else "pulling from"
            return is_up in self.shell.server_log.read_text() and self.has(command.split()[2], source.gtid_executed())

        self.follow("docs/guides/copy.md", settled=settled, before={
            "Go on after a failover, a reset or a restore":
                lambda: self.shell.wait_until(lambda: replica.gtid_executed() == source.gtid_executed(), "the replica has all")})
        self.assertEqual(replica.sql(TOTALS), source.sql(TOTALS))

    def test_archive(self):
        MinioStore(self)
        source = self.shop()
        self.places["s3://backups"] = "s3://test"
        self.secret_file("home/source.pw", "repl-password")
        (self.home / "binvault.conf").write_text(self.localised(
            "keyring = keys.db\nsource = db1:3306\nsource-user = repl\nsource-password-file = source.pw\n"))
        self.binvault("keyring", "create")

        def settled(command):
            url = re.search(r"s3://\S+", command)[0]
            return self.has(url, source.gtid_executed(), keyring=url)

        def lose_the_host():
            self.shell.stop()
            shutil.rmtree(self.home / "logs")
            (self.home / "keys.db").unlink()
            source.sql("DELETE FROM shop.payments")

        self.follow("docs/guides/archive.md", settled=settled, before={"Restore after losing the host": lose_the_host})
        self.assertTrue(self.has("logs", f"{UUID}:1-35"))


class Keys(Page):
    def test_keys(self):
        self.stored_logs()
        (self.dir / "other-host").mkdir()
        self.places["/mnt/other-host"] = self.dir / "other-host"
        (self.home / "binvault.conf").write_text("listen = 127.0.0.1:0\nuser = replica\npassword-file = source.pw\n")

        def lose_the_keyring():
            self.shell.stop()
            self.binvault("keyring", "check", "logs", keyring=self.dir / "other-host/keys.backup")
            (self.home / "keys.db").unlink()

        self.follow("docs/guides/keys.md", settled=lambda _: "listening on" in self.shell.server_log.read_text(), before={
            "Restore the keyring": lose_the_keyring,
            "Remove retired keys": lambda: shutil.copytree(self.home / "logs", self.home / "copies")})
        for logs, keyring in ("logs", "keys.backup"), ("clone", "clone-keys.db"), ("new-logs", "new-keys.backup"):
            self.assertTrue(self.has(logs, f"{UUID}:1-34", keyring=keyring), logs)

    def test_secrets(self):
        if not shutil.which("softhsm2-util") or not shutil.which("pkcs11-tool"):
            self.skipTest("needs softhsm2 and opensc")
        vault = Vault(self)
        self.stored_logs()
        (self.dir / "tokens").mkdir()
        self.places["https://vault.example.com:8200"] = vault.url
        self.env |= {"VAULT_ADDR": vault.url, "VAULT_TOKEN": "test-token", "PATH": f"{PEERS}/vault/bin:{self.env['PATH']}", "PIN": "123456",
                     "SOFTHSM2_CONF": str(self.secret_file("softhsm2.conf", f"directories.tokendir = {self.dir}/tokens\n"))}
        run("softhsm2-util", "--init-token", "--free", "--label", "binvault", "--pin", "123456", "--so-pin", "654321", env=self.env)
        passphrase = self.env.pop("BINVAULT_PASSPHRASE")
        self.follow("docs/guides/secrets.md")
        self.env["BINVAULT_PASSPHRASE"] = passphrase
        for keyring in "vault.cnf", "keys.backup", "new-keys.db":
            self.assertTrue(self.has("logs", f"{UUID}:1-34", keyring=keyring), keyring)

    def test_tampering(self):
        shutil.copytree(MISTAKE, self.home / "logs")
        self.env["BINVAULT_KEYRING"] = str(self.mysql_keyring())
        note_the_head = "noted_head=$(binvault verify logs | grep -oE '[0-9a-f]{64}')"
        self.follow("docs/guides/tampering.md", before={"Note the head, and demand it later": lambda: self.shell.type(note_the_head)})

    def test_upgrade(self):
        """From what the first release wrote."""
        shutil.copytree(ROOT / "tests/data/formats/v1/logs", self.home / "logs")
        shutil.copyfile(ROOT / "tests/data/formats/v1/sealed.db", self.secret_file("home/keys.db", ""))
        self.follow("docs/guides/upgrade.md")
        self.binvault("keyring", "check", "logs", keyring="before-upgrade.backup")

    def test_every_guide_is_followed(self):
        tested = {name.removeprefix("test_") for case in Page.__subclasses__() for name in vars(case)}
        # tests/packaging follows that one, since it needs the package.
        self.assertLessEqual({page.stem for page in (ROOT / "docs/guides").glob("*.md")} - tested, {"service"})
