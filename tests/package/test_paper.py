"""The page that maps the paper's results to functions and tests."""

import re
from pathlib import Path

TESTS = Path(__file__).parents[1]
PAGE = (TESTS.parent / "docs/paper.md").read_text(encoding="utf-8")


def test_every_numbered_result_has_a_row_that_cites_a_test():
    counts = {"Proposition": 2, "Theorem": 5, "Lemma": 2, "Example": 2, "Remark": 2}
    for kind, count in counts.items():
        for number in range(1, count + 1):
            assert re.search(rf"^\| {kind} {number}\b.*\.py::", PAGE, re.MULTILINE), (kind, number)


def test_the_cited_tests_exist():
    cited = re.findall(r"(test_\w+\.py)::(\w+)", PAGE)
    assert cited
    for module, name in cited:
        assert f"def {name}(" in next(TESTS.glob(f"*/{module}")).read_text(encoding="utf-8"), (
            module,
            name,
        )
