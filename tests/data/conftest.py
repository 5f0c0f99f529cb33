import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def written(content, encoding="utf-8"):
        path = tmp_path / "cases.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return written
