"""Runs a real Vault for tests."""

import base64
import json
import shutil
import ssl
import urllib.request

from harness import PEER_SCRIPTS, free_port, run


def secret_name(key_id, user=""):
    return base64.b64encode(f"{len(key_id)}_{key_id}{len(user)}_{user}".encode()).decode()


class Vault:
    """A Vault server that ends with the test. Its engines are kv1/ and secret/. `tls` is a certificate and its key."""

    def __init__(self, case, tls=None):
        case.need_peer("vault")
        self.case, self.dir, self.port = case, case.dir / "vault", free_port()
        self.url, self.ca = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}", tls and tls[0]
        self.dir.mkdir()
        for source, name in zip(tls or (), ["cert.pem", "key.pem"]):
            shutil.copy(source, self.dir / name)
        case.addCleanup(self.do, "stop", status=None)
        self.start()

    def do(self, verb, *arguments, **options):
        return run(PEER_SCRIPTS / "vault-sandbox", verb, self.dir, *arguments, **options)

    def start(self):
        self.do("start", self.port)

    def api(self, method, path, **body):
        data = json.dumps(body).encode() if body else None
        request = urllib.request.Request(f"{self.url}/v1/{path}", data, {"X-Vault-Token": "test-token"}, method=method)
        tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=self.ca))
        with urllib.request.build_opener(urllib.request.ProxyHandler({}), tls).open(request, timeout=60) as reply:
            return json.loads(reply.read() or "{}")

    def token(self, policy, **options):
        name = f"policy-{len(self.api('LIST', 'sys/policies/acl')['data']['keys'])}"
        self.api("PUT", f"sys/policies/acl/{name}", policy=policy)
        reply = self.api("POST", "auth/token/create", policies=[name], no_default_policy=True, **options)
        return reply["auth"]["client_token"]

    def config(self, name="vault.cnf", lines=False, **settings):
        """A file as Percona's component has it, or its plugin. A setting that is None is left out."""
        usual = {"vault_url": self.url, "secret_mount_point": "secret/binvault", "token": "test-token"}
        chosen = usual | {"vault_ca": self.ca and str(self.ca)} | settings
        chosen = {key: value for key, value in chosen.items() if value is not None}
        text = "".join(f"{key} = {value}\n" for key, value in chosen.items()) if lines else json.dumps(chosen, indent=2)
        return self.case.secret_file(name, text)

    def fill_as_percona(self, mysql_keyring, directory):
        """Writes each entry of one of MySQL's keyring files."""
        for entry in json.loads(mysql_keyring.read_text())["elements"]:
            fields = {"type": entry["data_type"], "value": base64.b64encode(bytes.fromhex(entry["data"])).decode()}
            path = f"{directory}/{secret_name(entry['data_id'], entry['user'])}"
            self.api("POST", path, **({"data": fields} if "/data/" in path else fields))
