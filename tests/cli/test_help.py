import pytest
from typer.main import get_command

from raysleep.cli import application

COMMANDS = get_command(application()).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flags_help_begins_with_a_whole_sentence(name):
    for parameter in COMMANDS[name].params:
        first = parameter.help.partition(". ")[0].split()
        assert parameter.help.endswith("."), parameter.name
        assert first[0][0].isupper() and len(first) >= 3, parameter.name
        assert first[0] not in ("A", "An", "The", "Default:", "Repeatable"), parameter.name
