from pathlib import Path

import pytest
from support.running import write_config

from xiveto import cli


@pytest.fixture
def check(capsys):
    def printed(config):
        assert cli.main(["check", str(write_config(config))]) == 0
        return capsys.readouterr().out.replace(f"{Path.cwd()}/", "")

    return printed
