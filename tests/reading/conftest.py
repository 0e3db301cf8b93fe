import pytest

from logsurv.reading.table import read_with_notes


@pytest.fixture
def load_file(tmp_path):
    """Read some content, and return the frame and the text of its notes."""

    def load_file(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        frame, notes = read_with_notes(path, **options)
        return frame, " ".join(note.text for note in notes)

    return load_file
