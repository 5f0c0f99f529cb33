"""Following the advice in an error or a warning, as a user who pastes it would."""

import ast
import re
import shutil
import subprocess
import warnings

import pytest

from epirisk import EpiriskWarning, InputError

_TEXT = r'"(?:[^"\\]|\\.)*"|\'[^\']*\''
_OPTION = re.compile(rf"""(\w+)=({_TEXT}|[-\w]+|[{{\[](?:{_TEXT}|[^'"()])*?[]}}]+)(?= |$|,)""")
_FLAG = re.compile(r"""--[a-z-]+(?: (?!or |and |if |to |for )(?:"[^"]*"|'[^']*'|[^\s;'"])+)?""")


def followed(call, *arguments, **options):
    """Return the result and the options pasted: the first that each complaint names."""
    pasted = {}
    for _ in range(5):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", EpiriskWarning)
                return call(*arguments, **options | pasted), pasted
        except (InputError, EpiriskWarning) as complaint:
            message = str(complaint)
        found = _OPTION.search(message)
        assert found, f"no advice in: {message}"
        pasted[found[1]] = ast.literal_eval(found[2])
    raise AssertionError(f"the advice does not end: {pasted}")


def followed_in_shell(cli, *arguments):
    """Likewise run a command, with a shell splitting each piece of advice into words."""
    if not shutil.which("sh"):
        pytest.skip("there is no POSIX shell")
    for _ in range(5):
        outcome = cli(*arguments)
        if not outcome.err:
            return outcome
        found = _FLAG.search(outcome.err)
        assert found, f"no advice in: {outcome.err}"
        words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {found[0]}"])
        arguments = (*arguments, *words.decode().splitlines())
    raise AssertionError(f"the advice does not end: {arguments}")
