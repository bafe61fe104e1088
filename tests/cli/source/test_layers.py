"""Each folder of the source uses only the folders that its layer allows."""

import re
import unittest
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from harness import ROOT

PUBLIC, LIBRARIES, TOOL = ROOT / "include/binvault", ROOT / "src", ROOT / "tools/binvault"

# Each top folder of src may use the folders given here, and whatever those may use.
LAYERS = {
    "base": [],
    "crypto": ["base"],
    "io": ["crypto"],
    "keyring": ["io"],
    "cache": ["io"],
    "binlog": ["keyring", "cache"],
    "changes": ["binlog"],
    "replication": ["changes"],
    "http": ["io"],
    "vault": ["http", "keyring"],
    "objectstore": ["http"],
    "archive": ["objectstore", "binlog"],
    "backup": ["replication", "archive"],
    "server": ["backup"],
}
# In these two lists, a folder may use only the folders before it.
BINLOG_FOLDERS = ["format", "storage", "scan", "history", "manifest", "read", "maintenance", "write"]
TOOL_FOLDERS = ["framework", "output", "options", "commands", "usage", "main.cpp"]

# The public headers that each folder implements. A header that several folders implement is listed under the lowest, and
# one that is named after a top folder, such as archive.h, needs no entry.
IMPLEMENTS = {
    "base": ["bytes", "diagnostics", "error", "gtid", "time"],
    "io": ["output_file"],
    "crypto": ["secret"],
    "cache": ["spill_file"],
    "binlog/format": ["event"],
    "binlog/storage": ["files"],
    "binlog/manifest": ["manifests"],
    "binlog/read": ["reader"],
    "binlog/maintenance": ["keys", "maintenance"],
    "binlog/write": ["log", "session"],
    "changes": ["binvault", "transactions", "definitions", "value"],
    "replication": ["replay", "schema"],
}
IMPLEMENTED_IN = {name: name for name in LAYERS} | {name: folder for folder, names in IMPLEMENTS.items() for name in names}

# The exceptions: a folder that includes a released header of a higher layer, only for the plain types named beside it.
BORROWED_TYPES = {
    ("cache", "binvault/session.h"),  # CacheLimits, CacheCounters
    ("binlog/history", "binvault/reader.h"),  # Selection
}


def sources(root):
    return sorted(path for path in root.rglob("*") if path.suffix in (".h", ".cpp"))


def includes(path):
    """The project's headers that a file includes, as it spells them."""
    found = re.findall(r'^\s*#\s*include\s*(?:"(.+?)"|<(.+?)>)', path.read_text(), re.M)
    return [quoted or angled for quoted, angled in found if quoted or angled.startswith("binvault/") or (LIBRARIES / angled).is_file()]


def is_public(name):
    return name.startswith("binvault/")


def layer_of(name):
    """The top folder, or the folder of src/binlog, that a public header or a path under src belongs to."""
    if is_public(name):
        return IMPLEMENTED_IN[Path(name).stem]
    return "/".join(name.split("/")[: 2 if name.startswith("binlog/") else 1])


def top(layer):
    return layer.split("/")[0]


def may_use(user, used):
    if user.startswith("binlog/") and used.startswith("binlog/"):
        return BINLOG_FOLDERS.index(Path(used).name) <= BINLOG_FOLDERS.index(Path(user).name)
    return top(user) == top(used) or any(may_use(lower, used) for lower in LAYERS[top(user)])


def uses(root):
    """Each (file, header that it includes), with the file's path from `root`."""
    return [(str(path.relative_to(root)), name) for path in sources(root) for name in includes(path)]


class Layers(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        self.layers = {layer_of(str(path.relative_to(LIBRARIES))) for path in sources(LIBRARIES)}

    def test_the_picture_is_a_graph_and_not_only_an_order(self):
        for user, used in ("server", "archive"), ("archive", "binlog/write"), ("binlog/write", "binlog/format"), ("vault", "base"):
            self.assertTrue(may_use(user, used) and not may_use(used, user), (user, used))
        for one, other in ("replication", "archive"), ("binlog/read", "http"), ("vault", "objectstore"), ("keyring", "cache"):
            self.assertFalse(may_use(one, other) or may_use(other, one), (one, other))

    def test_every_folder_and_public_header_is_in_the_picture(self):
        self.assertLessEqual(self.layers, {*LAYERS, *(f"binlog/{name}" for name in BINLOG_FOLDERS)})
        self.assertLessEqual({path.stem for path in sources(PUBLIC)}, set(IMPLEMENTED_IN))

    def test_the_architecture_page_names_every_folder(self):
        named = set(re.findall(r"`src/([\w/]+?)/?`", (ROOT / "docs/architecture.md").read_text()))
        self.assertEqual(self.layers - named, set())

    def test_a_folder_uses_only_what_its_layer_allows(self):
        upward = [(file, name) for file, name in uses(LIBRARIES) if not may_use(layer_of(file), layer_of(name))]
        self.assertEqual([(file, name) for file, name in upward if (layer_of(file), name) not in BORROWED_TYPES], [])
        self.assertEqual(set(BORROWED_TYPES) - {(layer_of(file), name) for file, name in upward}, set(), "no longer borrowed")

    def test_a_folder_of_the_tool_uses_only_those_before_it(self):
        rank = lambda name: TOOL_FOLDERS.index(top(name))
        self.assertEqual([(file, name) for file, name in uses(TOOL) if not is_public(name) and rank(name) > rank(file)], [])

    def test_no_folders_use_each_other_in_a_circle(self):
        graph = defaultdict(set)
        for file, name in uses(LIBRARIES):
            if not is_public(name) and Path(file).parent != Path(name).parent:
                graph[str(Path(file).parent)].add(str(Path(name).parent))
        try:
            self.assertIn("base", TopologicalSorter(graph).static_order())
        except CycleError as error:
            self.fail("a circle: " + " <- ".join(error.args[1]))

    def test_the_libraries_and_the_tool_see_only_their_own_headers_and_the_public_ones(self):
        for root in LIBRARIES, TOOL:
            own = {str(path.relative_to(root)) for path in sources(root)} | {f"binvault/{path.name}" for path in sources(PUBLIC)}
            self.assertEqual([(file, name) for file, name in uses(root) if name not in own], [])

    def test_public_headers_use_only_each_other_and_none_of_a_higher_layer(self):
        self.assertIn(("log.h", "binvault/session.h"), uses(PUBLIC))
        allowed = lambda file, name: is_public(name) and may_use(top(layer_of(f"binvault/{file}")), top(layer_of(name)))
        self.assertEqual([use for use in uses(PUBLIC) if not allowed(*use)], [])
