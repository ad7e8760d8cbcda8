import json

import pytest

from dknap._cli import main


@pytest.fixture
def run(capsys):
    def run(*argv):
        status = main([str(word) for word in argv])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def report(run):
    def report(*argv):
        status, out, err = run(*argv, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return report


@pytest.fixture
def table(tmp_path):
    def table(header, *columns, extra=""):
        rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        path = tmp_path / "records.csv"
        path.write_text(f"{header}\n{rows}{extra}", encoding="utf-8")
        return path

    return table
