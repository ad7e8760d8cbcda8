import pytest
from written import NAMES, wanted

from dknap._records import read_records


@pytest.fixture
def read(tmp_path):
    def read(content, numbers=NAMES, answers=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_records(path, wanted(numbers, answers), **options)

    return read
