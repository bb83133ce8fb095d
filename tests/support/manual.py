"""Runs the examples of a page of the manual, in the current folder.

A block after `<!-- file: NAME -->` is saved. `console` blocks hold commands and their output, and
`pycon` blocks doctests. In both, `...` stands for any text.
"""

import doctest
import re
import shlex
from pathlib import Path

BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"^\$ ergodica (.*?)(?:  # exit status (\d))?\n((?:(?!\$ ).*\n)*)", re.M)


def run_page(page, cli):
    """The number of examples run."""
    names, count = {}, 0
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(text, "utf-8")
        elif language == "console":
            commands = COMMAND.findall(text)
            assert len(commands) == len(re.findall(r"^\$ ", text, re.M))
            for command, status, expected in commands:
                output = cli(*shlex.split(command), status=int(status or 0)).stdout
                same = doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS)
                assert same, f"ergodica {command}\n{output}"
                count += 1
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(
                test, clear_globs=False
            )
            assert not result.failed
            names, count = test.globs, count + result.attempted
    return count
