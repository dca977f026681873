"""Run the Python code of a page of the manual, as a reader would: in order, in one session.

The variables and files of `given` exist from the start. Two comments, which readers do not see,
steer the rest. The code indented under ``.. hidden code`` is run too. A block that follows
``.. not run: <why>`` is only compiled.
"""

import re
import textwrap
from pathlib import Path

from tests.docs.given import give_data

ROOT = Path(__file__).parents[2]

_BLOCK = re.compile(
    r"""
    ^(?P<excuse>[ ]*\.\.[ ]not[ ]run:.*\n\s*?)?
    ^(?P<indent>[ ]*)\.\.[ ](?:code-block::[ ]python|hidden[ ]code)\n
    (?P<code>(?:\n|(?P=indent)[ ]+.*\n)+)
    """,
    re.MULTILINE | re.VERBOSE,
)


def runnable_blocks(path):
    """Compile each block of code in a page, and return those that are to be run."""
    text = path.read_text(encoding="utf-8")
    blocks = []
    for match in _BLOCK.finditer(text):
        # With a blank line for each line above the block, a traceback points into the page.
        padding = "\n" * text.count("\n", 0, match.start("code"))
        block = compile(padding + textwrap.dedent(match["code"]), path, "exec")
        if not match["excuse"]:
            blocks.append(block)
    return blocks


def run_page(path):
    """Run a page's code in the working directory, and return its variables."""
    variables = give_data(Path.cwd())
    for block in runnable_blocks(path):
        exec(block, variables)
    return variables
