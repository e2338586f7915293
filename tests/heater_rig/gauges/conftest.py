import warnings
from contextlib import chdir

import pytest

from heater_rig.cli.app import app


@pytest.fixture
def command(capsys):
    """Run a command in this process, which has the compiled loops loaded, and return what it printed."""

    def call(*arguments, status=0, cwd="."):
        with chdir(cwd), warnings.catch_warnings(action="error", category=RuntimeWarning):
            with pytest.raises(SystemExit) as ending:
                app([str(argument) for argument in arguments])
            printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed.out

    return call
