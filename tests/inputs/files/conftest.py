import pytest

from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "data.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(str(path), FileOptions(**options))

    return read
