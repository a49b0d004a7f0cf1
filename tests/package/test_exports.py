"""The shared library shows nothing that could clash with the program that links it."""

import os
import re
import subprocess
import unittest

PUBLIC = re.compile(
    r"throng::(Environment|Input|Result|Run|RunSet|InputError)::~?\w+(\[abi:\w+\])?\(.*"
    r"|typeinfo for throng::(Error|InputError|MachineError|Divergence)"
)


class Exports(unittest.TestCase):
    def test_only_the_installed_headers_are_exported(self):
        command = [os.environ["THRONG_NM"], "-DC", "--defined-only", os.environ["THRONG_LIBRARY"]]
        table = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        names = [line.split(maxsplit=2)[2] for line in table.splitlines()]
        self.assertIn("throng::Result::error_estimate() const", names)
        self.assertEqual([name for name in names if not PUBLIC.fullmatch(name)], [])
