import pytest

from streams.tables import decoding, spill
from tests.streams.layouts.reading import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def shrink(monkeypatch):
    """Makes a small file take the paths of a large one: many blocks, and rows spilled to disk."""

    def to(block_bytes, rows):
        monkeypatch.setattr(decoding, "BLOCK_BYTES", block_bytes)
        monkeypatch.setattr(spill, "UNIT", rows)

    return to
