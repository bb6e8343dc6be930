import json

import pytest

from explo2_sparse.cli import main


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    """`explo2 minimize` leaves its journal in the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Gives the exit status, the JSON printed, and standard error."""

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        return code, json.loads(out, parse_constant=refuse) if out else None, err

    return run
