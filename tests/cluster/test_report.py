"""The arithmetic of the scaling report, on summaries with round times."""

import json
import sys

from support import ROOT, Case


class Report(Case):
    def report(self, *options, code=0):
        command = [sys.executable, "-B", ROOT / "jobs/report.py", *options, self.home]
        return "".join(self.finish(self.start(command), code).split(" "))

    def add_run(self, ranks, solve, assembly):
        (self.home / str(ranks)).mkdir()
        summary = dict(
            ranks=ranks, cores=min(ranks, 4), status="converged", route="fft", points=9, unknowns=9,
            iterations=3, flops={"max": 1e9}, peak_memory_bytes=1e8,
            seconds={"total": solve + 1, "solve": solve, "assembly": assembly, "output": 0},
        )  # fmt: skip
        self.write(f"{ranks}/summary.json", json.dumps(summary))

    def test_speed_up_and_efficiency_by_phase(self):
        for run in [(2, 12, 8), (4, 8, 4), (16, 6, 2)]:
            self.add_run(*run)
        strong = self.report()
        for row in ["|solve|4|8|1.50|75%|", "|assembly|4|4|2.00|100%|", "|solve|16*|6|2.00|25%|"]:
            self.assertIn(row, strong)
        self.assertIn("Moreranksthancores", strong)
        self.assertIn("|solve|4|8|3.00|150%|", self.report("--weak"))

    def test_a_damaged_summary_is_named(self):
        self.add_run(1, 2, 1)
        self.write("1/summary.json", "{")
        self.assertIn("1/summary.json", self.report(code=2))
