import pytest


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def file(content, name="table.csv"):
        (folder / name).unlink(missing_ok=True)  # overwriting waits for the disk
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return file
