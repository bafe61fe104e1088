"""The two kinds of store that an archive can be in, as their own clients see them."""

import base64
import hashlib
import hmac
import http.client
import time
from unittest import mock
from urllib.parse import quote
from xml.etree import ElementTree

from harness import ENVIRONMENT, PEER_SCRIPTS, PEERS, free_port, run, wait_until

ROOT_USER = "testkey", "testsecret"


class DirectoryStore:
    def __init__(self, case):
        self.root = case.dir / "the archive"
        self.url = self.root.as_uri()

    def keys(self, folder=""):
        return sorted(str(path.relative_to(self.root)) for path in (self.root / folder).rglob("*") if path.is_file())

    def get(self, key):
        return (self.root / key).read_bytes()

    def put(self, key, content):
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        (self.root / key).write_bytes(content)

    def delete(self, key):
        (self.root / key).unlink()

    def unfinished(self, key):
        return list(self.root.rglob(".binvault-tmp-*"))

    def fail(self):
        self.root.rename(self.root.with_name("unmounted"))
        self.root.touch()

    def mend(self):
        self.root.unlink()
        self.root.with_name("unmounted").rename(self.root)


class MinioStore:
    """A real MinIO, which ends with the test. binvault finds it through the environment."""

    def __init__(self, case, prefix="db 1/a+b=c:ü&d", env=None):
        case.need_peer("minio")
        self.dir, self.port, self.prefix = case.dir / "minio", free_port(), prefix
        self.case, self.bucket, self.url = case, "test", f"s3://test/{prefix}"
        case.addCleanup(self.do, "stop", status=None)
        self.settings = dict(word.split("=", 1) for word in self.do("start", self.port, env=env).out.split())
        patch = mock.patch.dict(ENVIRONMENT, self.settings)
        patch.start()
        case.addCleanup(patch.stop)

    def do(self, verb, *arguments, **options):
        return run(PEER_SCRIPTS / "s3-sandbox", verb, self.dir, *arguments, **options)

    def request(self, method, path, body=b"", service="s3", user=ROOT_USER, **query):
        now, host, digest = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()), f"127.0.0.1:{self.port}", hashlib.sha256(body).hexdigest()
        headers = {"host": host, "x-amz-content-sha256": digest, "x-amz-date": now}
        asked = "&".join(f"{name.replace('_', '-')}={quote(value, safe='')}" for name, value in sorted(query.items()))
        lines = [method, quote(path), asked, *(f"{name}:{value}" for name, value in headers.items()), "", ";".join(headers), digest]
        scope, key = [now[:8], "us-east-1", service, "aws4_request"], b"AWS4" + user[1].encode()
        text = "\n".join(["AWS4-HMAC-SHA256", now, "/".join(scope), hashlib.sha256("\n".join(lines).encode()).hexdigest()])
        for part in [*scope, text]:
            key = hmac.digest(key, part.encode(), "sha256")
        proof = f"AWS4-HMAC-SHA256 Credential={user[0]}/{'/'.join(scope)},SignedHeaders={';'.join(headers)},Signature={key.hex()}"
        form = {"content-type": "application/x-www-form-urlencoded"} if service == "sts" else {}
        form["content-md5"] = base64.b64encode(hashlib.md5(body).digest()).decode()
        connection = http.client.HTTPConnection(host, timeout=60)
        try:
            connection.request(method, f"{quote(path)}?{asked}", body, headers | form | {"authorization": proof})
            reply = connection.getresponse()
            content = reply.read()
        finally:
            connection.close()
        assert reply.status < 300, content
        return content

    def fields(self, name, *request, **query):
        return [node.text for node in ElementTree.fromstring(self.request(*request, **query)).iterfind(f".//{{*}}{name}")]

    def keys(self, folder=""):
        found, prefix = [], f"{self.prefix}/{folder}"
        while page := self.fields("Key", "GET", f"/{self.bucket}/", list_type="2", prefix=prefix, start_after=found[-1] if found else ""):
            found += page
        return [key.removeprefix(f"{self.prefix}/") for key in found]

    def get(self, key):
        return self.request("GET", f"/{self.bucket}/{self.prefix}/{key}")

    def put(self, key, content, **more):
        self.request("PUT", f"/{self.bucket}/{self.prefix}/{key}", content, **more)

    def delete(self, key, **more):
        self.request("DELETE", f"/{self.bucket}/{self.prefix}/{key}", **more)

    def unfinished(self, key):
        return self.fields("UploadId", "GET", f"/{self.bucket}/", prefix=f"{self.prefix}/{key}", uploads="")

    def fail(self):
        self.do("pause")

    def mend(self):
        self.do("resume")

    def client(self, *arguments):
        """Runs MinIO's own client, which knows this server as `local`."""
        self.case.need_peer("minio-client")
        address = {"MC_HOST_local": f"http://{':'.join(ROOT_USER)}@127.0.0.1:{self.port}"}
        return run(PEERS / "minio-client/bin/mc", "--config-dir", self.dir / "client", *arguments, env=address).out

    def use_locked_bucket(self, name):
        """Goes on in a new bucket with versions and Object Lock."""
        self.client("mb", "--with-lock", f"local/{name}")
        self.client("retention", "set", "--default", "compliance", "1d", f"local/{name}")
        self.bucket, self.url = name, f"s3://{name}/{self.prefix}"

    def add_user(self, name, policy):
        """Returns the variables that make binvault this user."""
        self.client("admin", "user", "add", "local", name, f"{name}-secret")
        self.client("admin", "policy", "create", "local", name, self.case.secret_file(f"{name}.json", policy))
        self.client("admin", "policy", "attach", "local", name, "--user", name)
        return {"AWS_ACCESS_KEY_ID": name, "AWS_SECRET_ACCESS_KEY": f"{name}-secret"}


class Proxy:
    """tools/peers/s3-proxy in front of a MinioStore. `env` leads binvault through it."""

    def __init__(self, case, store, name="proxy"):
        self.dir, port = case.dir / name, free_port()
        self.env = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}"}
        case.spawn(PEER_SCRIPTS / "s3-proxy", port, store.port, self.dir)
        wait_until((self.dir / "requests").exists, "the proxy listens")

    def set(self, **settings):
        """Replaces all of its settings, and forgets the requests so far."""
        for path in self.dir.iterdir():
            path.write_text("") if path.name == "requests" else path.unlink()
        for name, value in settings.items():
            (self.dir / name).write_text(str(value))

    def requests(self):
        """Each as "METHOD PATH STATUS"."""
        return [" ".join(line.split()[1:4]) for line in (self.dir / "requests").read_text().splitlines()]
