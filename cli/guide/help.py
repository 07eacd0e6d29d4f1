"""The help that lists the commands by task and shows their examples, and hints after a typo."""

from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from typer.core import TyperGroup

from .tasks import EXAMPLES, GUESSES, SUMMARIES, TASKS, setting_of


def commands_of(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each command that does something, under its whole name, such as "valve close"."""
    for word, command in group.commands.items():
        if isinstance(command, TyperGroup):
            yield from commands_of(command, f"{prefix}{word} ")
        else:
            yield prefix + word, command


class GuidingGroup(TyperGroup):
    """Contexts are untyped here, since Typer's releases take them from different packages."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.epilog = "`crafti COMMAND --help` gives a command's options and an example."
        for name, command in commands_of(self):
            if name in EXAMPLES:
                heading = ", ".join(filter(None, ["Example", setting_of(name)]))
                # After \b a paragraph is not wrapped, so that the example can be pasted.
                command.epilog = f"{heading}:\n\n\b\n  {EXAMPLES[name]}"

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands = dict(commands_of(self))
        others = [name for name in commands if name not in SUMMARIES]
        width = max(map(len, commands))
        for task, names in (*TASKS.items(), ("Other commands", others)):
            rows = [
                (name.ljust(width), SUMMARIES.get(name) or commands[name].get_short_help_str())
                for name in names
            ]
            if rows:
                with formatter.section(task):
                    formatter.write_dl(rows)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word = args[0]
        if word not in self.commands and not word.startswith("-"):
            meant = " or ".join(f"`crafti {name}`" for name in self._meant_by(word.lower()))
            ctx.fail(f"No such command {word!r}." + (f" Did you mean {meant}?" if meant else ""))
        for name, command in commands_of(self):
            if args[: name.count(" ") + 1] == name.split():
                _refuse_one_dash(ctx, command, args)
        return super().resolve_command(ctx, args)

    def _meant_by(self, word: str) -> list[str]:
        meanings = GUESSES | {name.split()[-1]: name for name, _ in commands_of(self)}
        meanings |= {name: name for name in self.commands}
        nearest = [word] if word in meanings else get_close_matches(word, meanings, n=2)
        return list(dict.fromkeys(meanings[one] for one in nearest))


def _refuse_one_dash(ctx: Any, command: Any, args: list[str]) -> None:
    """`-output` would be read as `-o utput`, and `-json` refused for its `-j`."""
    options = {spelling: one for one in command.params for spelling in one.opts}
    for before, word in pairwise(args):
        if word == "--":
            return
        is_value = before in options and not getattr(options[before], "is_flag", True)
        if not is_value and f"-{word.partition('=')[0]}" in options and word[:1] == "-":
            ctx.fail(f"No such option: {word}. Did you mean -{word}?")
