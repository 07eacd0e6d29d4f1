"""Write reference/commands.md from the commands' own help."""

import inspect
import re
from pathlib import Path

import typer

from crafti.cli.app import build_app
from crafti.cli.guide.help import commands_of
from crafti.cli.guide.tasks import EXAMPLES, TASKS

PAGE = Path(__file__).parents[1] / "reference" / "commands.md"
_SHARED = ("--json", "--csv", "--report")
_OPENING = """\
<!-- `make docs` writes this page from the commands' own help. -->
# Commands

`crafti --help` lists the commands, `crafti COMMAND --help` gives the options of one, and
`crafti --version` gives the version. The examples run in the folder that `crafti examples` writes.
Those that name `demo/demo.toml` need [the demo](../tutorial.md) to be running.

| Exit status | Meaning |
|---|---|
| 0 | done |
| 1 | failed |
| 2 | bad usage, config or input |

An error is one message on stderr that names the file, the place and the cure. Results go to stdout
as a table. Many commands share three options: `--json` prints [JSON Lines](results.md) instead,
`--csv FILE` also writes the rows to a file, and `--report FILE.html` also writes one
self-contained page with plots.
"""


def page():
    commands = dict(commands_of(typer.main.get_command(build_app())))
    parts = [_OPENING]
    for task, names in TASKS.items():
        parts += [f"## {task}\n", *(_section(name, commands[name]) for name in names)]
    return "\n".join(parts)


def _section(name, command):
    rows = [
        _row(one, typer.Context(command)) for one in command.params if one.opts[0] not in _SHARED
    ]
    rows = [row for row in rows if not row.endswith("|  |")]
    shared = [f"`{one.opts[0]}`" for one in command.params if one.opts[0] in _SHARED]
    parts = [
        f"### `crafti {name}`",
        inspect.cleandoc(command.help).replace("\b\n", ""),
        f"    {EXAMPLES[name]}",
        "\n".join(["| Takes | Meaning |", "|---|---|", *rows]) if rows else "",
        f"It also takes {', '.join(shared)}." if shared else "",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _row(parameter, context):
    meaning, default = getattr(parameter, "help", None) or "", parameter.default
    if parameter.param_type_name == "argument":
        choices = (parameter.metavar or parameter.name.upper()).strip("[]").split("|")
        return f"| `{'`, `'.join(choices)}` | {meaning} |"
    spelling = ", ".join(f"`{one}`" for one in (*parameter.opts, *parameter.secondary_opts))
    if choices := re.search(r"[\w-]+(\|[\w-]+)+", parameter.get_help_record(context)[0]):
        meaning += f" One of `{choices[0].replace('|', '`, `')}`."
    if parameter.required:
        meaning += " Required."
    elif default is not None and not isinstance(default, bool):
        meaning += f" Default: {getattr(default, 'value', default)}."
    return f"| {spelling} | {' '.join(meaning.split()).replace('|', '&#124;')} |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
