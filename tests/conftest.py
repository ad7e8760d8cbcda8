import pytest

pytest.register_assert_rewrite("markets")
