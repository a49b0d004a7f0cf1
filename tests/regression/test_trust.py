"""The cases of trust/cases.toml."""

import re
import tomllib
from pathlib import Path

from harness import Case

FOLDER = Path(__file__).parent / "trust"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
CODES = {"solved": (0,), "honest": (0, 3), "rejected": (2, 3, 4), "flagged": (0, 3)}


def true_error(name, result):
    if not (FOLDER / f"{name}.csv").exists():  # The fields of these decks are of size 1 or more.
        return max(result["errors"].values(), default=0)
    return result.relative_error(FOLDER / f"{name}.csv")


def solve(test, name, case):
    """What cannot be solved uses all its time, so it gets more only if the cause has not shown."""
    for seconds in (120,) if case["outcome"] == "solved" else (2, 8, 32):
        result = test.solve(FOLDER / f"{name}.ini", f"limits.time={seconds}",
                            codes=CODES[case["outcome"]])
        if result.code == 0 or re.search(case.get("says", "."), result.log):
            break
    return result


def check(test, outcome):
    for name, case in CASES.items():
        if case["outcome"] != outcome:
            continue
        with test.subTest(name):
            result = solve(test, name, case)
            if result.code != 0:
                test.assertRegex(result.log, case.get("says", "."))
            if result.code in (2, 4) or result["solution"] is None:
                continue
            error, estimate = true_error(name, result), result["error_estimate"]
            if result.code == 3:
                least = 0.3 if outcome == "rejected" else min(error / 5, 0.5)
                test.assertGreaterEqual(estimate, least)
                continue
            test.assertLessEqual(error, 2 * result["tolerance"])
            flags = [case["flag"]] if "flag" in case else case.get("flags", result["flags"])
            test.assertEqual(result["flags"], flags)
            test.check_values(result, case)


class TrustSolved(Case):
    def test(self):
        check(self, "solved")


class TrustHonest(Case):
    def test(self):
        check(self, "honest")


class TrustRefused(Case):
    def test_rejected(self):
        check(self, "rejected")

    def test_flagged(self):
        check(self, "flagged")


class TrustAdvice(Case):
    def test_a_limit_that_is_set_is_not_asked_for(self):
        result = self.solve("planning_centred", "solver.tolerance=1e-9 limits.time=3", codes=(3,))
        self.assertNotIn("set limits.time", result["message"])
        self.assertLessEqual(result["error_estimate"], 1e3)
        if "time ran out" in result["message"]:
            self.assertGreater(result["seconds"]["total"], 2.9)

    def test_ranks_agree_on_narrow_detail_and_conditioning(self):
        shallow = "game.viscosity=0.15 solver.tolerance=1e-6"
        for name, options in ("spike", ""), ("wells_wall", shallow):
            one, *others = (self.solve(FOLDER / f"{name}.ini", options, n) for n in (1, 2, 3))
            for other in others:
                self.assertEqual(other["unknowns"], one["unknowns"])
                ratio = other["error_estimate"] / one["error_estimate"]
                self.assertAlmostEqual(ratio, 1, delta=0.05)
