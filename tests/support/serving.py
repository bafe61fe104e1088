"""Runs `binvault serve` for tests."""

import http.client
import re
import signal
import subprocess
import threading

import wire
from harness import ENVIRONMENT, TOOL, Case, binvault_json, run, wait_until

METRICS = "--metrics", "127.0.0.1:0"
PASSWORDS = {"repl": "repl-password", "admin": "admin-password"}


class Server:
    """One process. `log` is what it has said so far."""

    def __init__(self, case, command):
        self.case, self.log, self.port = case, "", None
        words = [str(word) for word in command]
        self.process = subprocess.Popen(words, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE)
        self.listener = threading.Thread(target=self.listen, daemon=True)
        self.listener.start()
        case.addCleanup(self.kill)
        if "--listen" in words:
            self.wait_for("listening on")
            self.port = int(re.search(r"listening on \S+:(\d+)", self.log)[1])

    def listen(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line.decode(errors="replace")

    def wait_until(self, condition, what):
        """Fails with the log, and at once if the server exits."""
        try:
            wait_until(lambda: not self.listener.is_alive() or condition(), what)
            assert self.listener.is_alive() or condition(), f"the server exited before {what}"
        except (AssertionError, ConnectionError) as error:
            raise AssertionError(f"{error}; it said:\n{self.log[-4000:]}") from None

    def wait_for(self, text, times=1):
        self.wait_until(lambda: self.log.count(text) >= times, f"it says {text!r}")

    def wait_for_gtids(self, gtids):
        client = self.client()
        self.wait_until(lambda: client.value("@@gtid_executed") == gtids, f"it has {gtids}")
        client.close()

    def client(self, user="repl", password=None, **options):
        client = wire.Client(self.port, user, PASSWORDS[user] if password is None else password, **options)
        self.case.addCleanup(client.close)
        return client

    def sql(self, statement, user="admin"):
        client = self.client(user)
        try:
            return client.query(statement)
        finally:
            client.close()

    def files(self):
        return [row["Log_name"] for row in self.sql("SHOW BINARY LOGS")]

    def metrics_port(self):
        self.wait_for("metrics are at")
        return int(re.search(r"metrics are at \S+:(\d+)", self.log)[1])

    def get(self, path, method="GET"):
        """The status and the text of a page of `--metrics`."""
        link = http.client.HTTPConnection("127.0.0.1", self.metrics_port(), timeout=60)
        try:
            link.request(method, path)
            reply = link.getresponse()
            return reply.status, reply.read().decode()
        finally:
            link.close()

    def metrics(self):
        """The metrics by name and labels, without the prefix `binvault_`."""
        return {name: float(value) for name, value in re.findall(r"^binvault_(\S+) (\S+)$", self.get("/metrics")[1], re.M)}

    def wait_for_source(self, uuid):
        """Waits until the server with this UUID is sending its log."""
        def in_use(metrics):
            return metrics["source_connected"] and any(name.startswith("source_info") and uuid in name for name in metrics)

        self.wait_until(lambda: in_use(self.metrics()), f"it pulls from {uuid}")

    def wait_for_health(self, text):
        """Waits until /healthz passes, for "ok", or fails and says this."""
        said = lambda status, page: page == "ok\n" and status == 200 if text == "ok" else status == 503 and text in page
        self.wait_until(lambda: said(*self.get("/healthz")), f"/healthz says {text!r}")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        self.expect_exit(0)

    def expect_exit(self, status):
        self.process.wait(60)
        self.listener.join()
        self.case.assertEqual(self.process.returncode, status, self.log)

    def kill(self):
        self.process.kill()
        self.process.wait()


class ServerCase(Case):
    """A test with a keyring, `self.keys`, and a place for logs, `self.store`."""

    def setUp(self):
        super().setUp()
        (self.dir / "keys").mkdir()
        self.keys, self.store = self.keyring(name="keys/keys.db"), self.dir / "store"
        self.passwords = {user: self.secret_file(f"{user}.pw", text + "\n") for user, text in PASSWORDS.items()}

    def listening(self, port=0):
        accounts = ["--user", "repl", "--password-file", self.passwords["repl"]]
        accounts += ["--admin-user", "admin", "--admin-password-file", self.passwords["admin"]]
        return ["--listen", f"127.0.0.1:{port}", *accounts]

    def pulling(self, source, ssl_mode=None, user="repl", password=None):
        """`source` may be a list. TLS is as by default, but off for a scripted source, which has none."""
        sources = source if isinstance(source, list) else [source]
        ssl_mode = ssl_mode or ("DISABLED" if isinstance(sources[0], wire.Source) else None)
        account = ["--source-user", user, "--source-password-file", password or self.passwords["repl"]]
        addresses = ",".join(f"127.0.0.1:{one.port}" for one in sources)
        return ["--source", addresses, *account, *(["--source-ssl-mode", ssl_mode] if ssl_mode else [])]

    def command(self, *options, store=None, keyring=None):
        return [TOOL, "serve", store or self.store, "--keyring", keyring or self.keys, *options]

    def serve(self, *options, under=(), **places):
        return Server(self, [*under, *self.command(*options, **places)])

    def serve_to_exit(self, *options, status=0, **places):
        """Runs a server until it exits, and returns its stderr."""
        return run(*self.command(*options, **places), status=status).err

    def serve_corpus(self, case, *options):
        """Returns a read-only server, and its directory."""
        logs = self.corpus(case)
        return self.serve("--read-only", *self.listening(), *options, store=logs, keyring=logs / "keyring.json"), logs

    def source(self, **variables):
        source = wire.Source(**variables)
        self.addCleanup(source.close)
        return source

    def stored_gtids(self, store=None):
        """The GTID set in the store, which must pass `verify`."""
        return binvault_json("verify", store or self.store, "--keyring", self.keys)["gtid_executed"]

    def certificate(self, name, address="127.0.0.1"):
        """A self-signed certificate, and its key."""
        chain, key = self.dir / f"{name}.pem", self.dir / f"{name}.key"
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", 1,
            "-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{address}", "-out", chain, "-keyout", key)
        return chain, key

    def refused(self, number, action, *arguments, **options):
        """Insists on an error packet with this number, and returns its text."""
        with self.assertRaises(wire.SqlError) as caught:
            action(*arguments, **options)
        self.assertEqual(caught.exception.number, number, f"{arguments}: {caught.exception}")
        return str(caught.exception)
