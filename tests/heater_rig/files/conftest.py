import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="record.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def small_blocks(monkeypatch):
    """Text is read a few lines at a time, so that short files cross many block boundaries."""
    monkeypatch.setattr("heater_rig.files.text.encoding.BLOCK_BYTES", 700)
    monkeypatch.setattr("heater_rig.files.text.delimited.SMALLEST_HALF", 100)
