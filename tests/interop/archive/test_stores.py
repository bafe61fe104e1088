"""Stores that differ from MinIO, buckets with demands, and the manual's recipes for roles."""

import base64
import http.server
import json
import os
import re
import threading

import archive_suite
from harness import ENVIRONMENT, PEERS, ROOT, binvault
from serving import ServerCase
from stores import MinioStore, Proxy


class OtherStores(archive_suite.ArchiveCase, ServerCase):
    Store = MinioStore

    def setUp(self):
        super().setUp()
        self.proxy = Proxy(self, self.objects)

    def test_each_kind_of_store_takes_an_archive_and_keeps_a_second_writer_out(self):
        logs, other, base = self.corpus("startup-rotation"), self.corpus("basic"), self.url
        for number, kind in enumerate([{"overwrite": "^POST"}, {"google": ""}, {"unsupported": ""}, {"overwrite": ""}]):
            with self.subTest(kind):
                self.url = f"{base}/{number}"
                self.proxy.set(**kind)
                self.push(logs, env=self.proxy.env)
                stopped = any(re.match("PUT .*/probe/.* 412", line) for line in self.proxy.requests())
                self.assertEqual(stopped, number < 2)
                self.push(other, env=self.proxy.env, status=1)
                self.assertEqual(len(self.verified()["files"]), 3)

    def test_a_check_names_what_the_store_denies_and_leaves_nothing(self):
        check = "--check", "--archive", self.url, *self.listening()
        for denied, said in ("^PUT", "cannot write"), ("^GET .*/probe/", "cannot read"), ("list-type", "cannot read"):
            self.proxy.set(deny=f"AccessDenied {denied}")
            self.assertRegex(binvault(*self.command(*check)[1:], env=self.proxy.env, status=1).err, f"{said}.*access is denied")
        binvault(*self.command(*check)[1:])
        self.assertEqual(self.objects.keys(), [])

    def test_a_large_file_goes_up_again_after_a_conflict(self):
        source = self.source()
        source.add(9, text=os.urandom(1 << 20))
        server = self.serve(*self.pulling(source), *self.listening())
        server.wait_for_gtids(source.add(1))
        server.sql("FLUSH BINARY LOGS", user="admin")
        self.proxy.set(conflict=2)  # The first meets the probe.
        self.push(self.store, env=self.proxy.env)
        ends = [line.split()[-1] for line in self.proxy.requests() if re.match("POST .*/logs/.*uploadId", line)]
        self.assertEqual(ends, ["409", "200"])
        self.read("verify")


class Demands(archive_suite.ArchiveCase, ServerCase):
    @staticmethod
    def Store(case):
        return MinioStore(case, env={"MINIO_KMS_SECRET_KEY": "logs:" + base64.b64encode(bytes(32)).decode()})

    def test_a_policy_that_demands_encryption_is_met_and_only_closed_files_change_class(self):
        unencrypted = {"Null": {"s3:x-amz-server-side-encryption": "true"}}
        user = self.objects.add_user("writer", json.dumps({"Version": "2012-10-17", "Statement": [
            {"Effect": "Allow", "Action": ["s3:*"], "Resource": "arn:aws:s3:::test*"},
            {"Effect": "Deny", "Action": ["s3:PutObject"], "Resource": "arn:aws:s3:::test/*", "Condition": unencrypted}]}))
        logs = self.corpus("startup-rotation")
        self.assertIn("--sse", self.push(logs, env=user, status=1).err)
        self.push(logs, "--sse-kms-key-id", "logs", "--storage-class", "reduced_redundancy")
        listed = [self.objects.fields(name, "GET", "/test/", list_type="2") for name in ("Key", "StorageClass")]
        for key, storage_class in zip(*listed):
            self.assertEqual(storage_class, "REDUCED_REDUNDANCY" if "/logs/" in key else "STANDARD", key)
        described = self.objects.client("stat", "--recursive", "--json", "local/test").splitlines()
        self.assertEqual({json.loads(line)["metadata"].get("X-Amz-Server-Side-Encryption") for line in described}, {"aws:kms"})
        self.read("verify")
        prune = "archive", "prune", self.url, "--before", "2100-01-01", "--yes"
        binvault(*prune, env=user, status=1)
        self.assertIn("Removed", binvault(*prune, "--sse", "AES256", env=user).out)


class Roles(archive_suite.ArchiveCase, ServerCase):
    """The real AWS tool, with a server on loopback in place of each service that gives out credentials."""

    Store = MinioStore

    class Issuer(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(json.dumps(self.server.session | {"Token": self.server.session["SessionToken"]}))

        def do_POST(self):
            action = re.search(r"Action=(\w+)", self.rfile.read(int(self.headers["Content-Length"])).decode())[1]
            fields = "".join(f"<{name}>{value}</{name}>" for name, value in self.server.session.items())
            self.answer(f"<{action}Response><{action}Result><Credentials>{fields}</Credentials></{action}Result></{action}Response>")

        def answer(self, text):
            self.wfile.write(f"HTTP/1.0 200 OK\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode())

        def log_message(self, *_):
            pass

    def test_the_manuals_recipes_work(self):
        self.need_peer("awscli")
        self.push(self.corpus("basic"))
        issuer = http.server.HTTPServer(("127.0.0.1", 0), self.Issuer)
        reply = self.objects.request("POST", "/", b"Action=AssumeRole&Version=2011-06-15&DurationSeconds=3600", "sts").decode()
        issuer.session = {name: re.search(f"<{name}>(.*?)<", reply)[1] for name in ("AccessKeyId", "SecretAccessKey", "SessionToken", "Expiration")}
        threading.Thread(target=issuer.serve_forever).start()
        self.addCleanup(issuer.server_close)
        self.addCleanup(issuer.shutdown)
        address = f"http://127.0.0.1:{issuer.server_port}"
        own_role, other_role = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/archive.md").read_text(), re.S)
        (self.dir / "bin").mkdir()
        (self.dir / "bin/aws").symlink_to(PEERS / "awscli/bin/aws")
        keys = self.secret_file("credentials", "[default]\naws_access_key_id = a\naws_secret_access_key = b\n")
        web_identity = {"AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/pod", "AWS_WEB_IDENTITY_TOKEN_FILE": str(self.secret_file("token", "token"))}
        for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
            del ENVIRONMENT[name]
        for recipe, host in [(own_role, {"AWS_CONTAINER_CREDENTIALS_FULL_URI": address}), (own_role, web_identity),
                             (other_role, {"AWS_SHARED_CREDENTIALS_FILE": str(keys)})]:
            with self.subTest(host):
                self.read("ls", env=host | {
                    "AWS_CONFIG_FILE": str(self.secret_file("config", recipe)), "AWS_PROFILE": "backup", "HOME": str(self.dir),
                    "AWS_ENDPOINT_URL_STS": address, "AWS_EC2_METADATA_DISABLED": "true", "PATH": f"{self.dir}/bin:{ENVIRONMENT['PATH']}"})
