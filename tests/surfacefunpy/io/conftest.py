import pytest

import surfacefunpy as sf


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file of the given name."""
    folder = tmp_path_factory.mktemp("files")

    def read(name, contents, **options):
        (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return sf.read_mesh(folder / name, **options)

    return read
