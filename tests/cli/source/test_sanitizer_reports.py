"""The harness fails a test in which a sanitizer reported, though the test accepts any exit status."""

import unittest

from harness import Case, run

FAULTY = """
#include <stdlib.h>
int main(int count, char** words) {
  char* volatile block = malloc(4);
  volatile int largest = 2147483647;
  if (*words[1] == 'o') block[4] = 1;
  if (*words[1] == 'u') largest += count;
  if (*words[1] != 'l') free(block);
  for (int turn = 0; *words[1] == 'l' && turn < 100; ++turn) block = malloc(4);
  return 1;
}
"""


class SanitizerReports(Case):
    def test_each_kind_of_report_fails_its_test(self):
        program = self.dir / "faulty"
        run("cc", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-xc", "-", "-o", program, input=FAULTY.encode())
        # Older sanitizer runtimes cannot cope with the address randomisation of newer kernels.
        launcher = ["setarch", "-R"] if run("setarch", "-R", "true", status=None).returncode == 0 else []

        def failures(fault):
            case, result = Case(), unittest.TestResult()
            case.setUp = case.fail_on_sanitizer_reports
            case.runTest = lambda: run(*launcher, program, fault, status=None)
            case.run(result)
            return "".join(text for _, text in result.failures + result.errors)

        self.assertEqual(failures("none"), "")
        for fault in "overflow", "undefined", "leak":
            self.assertIn("a sanitizer made", failures(fault), fault)
