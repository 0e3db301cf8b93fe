import json

import pytest
from helpers import load

from logsurv.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    load("veteran").to_csv("data.csv", index=False)

    def run(*words, code=0):
        assert main(words) == code
        out, err = capsys.readouterr()
        run.err = err
        return err if code else json.loads(out, parse_constant=pytest.fail) if "--json" in words else out

    return run
