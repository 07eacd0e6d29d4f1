"""A config's text, to be changed with its comments, order and spelling kept."""

import re
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, Comment, Table, Whitespace

from ...dsp import InputError
from ..syntax import HEADER, Place, line_of, mended_toml, plain_key


class Document:
    """Places are spelt as the models spell them, whatever the file does."""

    def __init__(self, text: str) -> None:
        self._newline = "\r\n" if "\r\n" in text else "\n"
        self._parse(mended_toml(text, "the config"))
        ions = self._find(("ion",))
        if isinstance(ions, Table) and (line := line_of(("ion",), self._plain)):
            lines = self._plain.split("\n")
            lines[line - 1] = re.sub(r"\[[^\]]*\]", "[[ion]]", lines[line - 1], count=1)
            self._parse("\n".join(lines))

    @property
    def text(self) -> str:
        return self._plain.replace("\n", self._newline)

    def get(self, place: Place) -> Any:
        found = self._find(place)
        value = found.unwrap() if hasattr(found, "unwrap") else found
        return {plain_key(k): v for k, v in value.items()} if isinstance(value, dict) else value

    def put(self, place: Place, value: object) -> None:
        """None removes the key."""
        table = self._find(place[:-1])
        if table is None:
            if value is not None:
                within = tomlkit.inline_table() if len(place) > 2 else tomlkit.table()
                within[str(place[-1])] = value
                self.put(place[:-1], within)
            return
        key = _spelling(table, str(place[-1]))
        if value is None:
            self._remove(place, table, key)
            return
        if key in table:
            table[key] = value
        elif isinstance(value, Table) or table is self._root:
            self._add_at_top_level(key, value)
        else:
            # Comments at a table's end tend to introduce the next one.
            body = table.value.body if isinstance(table, Table) else []
            trailing: list[Any] = []
            while body and isinstance(body[-1][1], Comment | Whitespace):
                trailing.insert(0, body.pop())
            table[key] = value
            body += trailing
        self._parse(self._plain)

    def add_ion(self, name: str) -> None:
        ions = self._find(("ion",))
        if isinstance(ions, Array):
            ions.append({"name": name})
            return
        lines = self._plain.split("\n")
        last = line_of(("ion", len(ions) - 1), self._plain) if ions else None
        end = _end_of_ion(lines, last) if last else len(lines) - 1
        lines.insert(end, "\n[[ion]]\n" + tomlkit.dumps({"name": name}).rstrip("\n"))
        self._parse("\n".join(lines))

    def remove_ion(self, index: int) -> None:
        self._remove(("ion", index), self._find(("ion",)), index)

    def _remove(self, place: Place, within: Any, key: str | int) -> None:
        """Comments that have lines of their own stay."""
        item = within[key] if isinstance(key, int) else within.get(key)
        header = (line_of(place, self._plain) or 0) - 1
        if not (isinstance(item, Table) and HEADER.fullmatch(self._plain.split("\n")[header])):
            if item is not None:
                del within[key]
            self._parse(self._plain)
            return
        for own in list(item):
            del item[own]
        lines = self._plain.split("\n")
        doubled = lines[header - 1 : header + 2 : 2] == ["", ""]
        del lines[header : header + 1 + doubled]
        self._parse("\n".join(lines))

    @property
    def _plain(self) -> str:
        return self._root.as_string()

    def _parse(self, text: str) -> None:
        try:
            self._root = tomlkit.parse(text)
        except TOMLKitError as error:
            raise InputError(f"the config cannot be rewritten ({error}): edit it by hand") from None

    def _find(self, place: Place) -> Any:
        found: Any = self._root
        for part in place:
            if found is not None:
                found = found[part] if isinstance(part, int) else found.get(_spelling(found, part))
        return found

    def _add_at_top_level(self, key: str, value: object) -> None:
        lines, entry = self._plain.split("\n"), tomlkit.dumps({key: value}).strip("\n")
        if isinstance(value, Table):
            lines.insert(len(lines) - 1, "\n" + entry)
        else:
            headers = (n for n, line in enumerate(lines) if HEADER.fullmatch(line))
            lines.insert(_before_introduction(lines, next(headers, len(lines) - 1)), entry)
        self._parse("\n".join(lines))


def _spelling(table: Any, key: str) -> str:
    return next((typed for typed in table if plain_key(typed) == key), key)


def _end_of_ion(lines: list[str], start: int) -> int:
    for number, line in enumerate(lines[start:], start):
        if (header := HEADER.fullmatch(line)) and not plain_key(header[2]).startswith("ion."):
            return _before_introduction(lines, number)
    return len(lines) - 1


def _before_introduction(lines: list[str], header: int) -> int:
    """Where the comments above a table's header begin, with the empty lines above them."""
    while header and lines[header - 1].lstrip().startswith("#"):
        header -= 1
    while header and not lines[header - 1].strip():
        header -= 1
    return header
