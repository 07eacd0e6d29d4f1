"""The reference lists what the code has, and nothing else."""

import ast
import inspect
import json
import re
import tomllib

import pytest
from pydantic import BaseModel, TypeAdapter

from crafti.analysis.flags import FLAGS
from crafti.config import Config
from crafti.config.alarms import AlarmsConfig
from crafti.dsp.lines import LineFlag
from docs.tools import commands
from tests.docs.manual import PAGES, ROOT, names, prose, rows, run, sections, text
from tests.released.surface import _parts

CONFIG = sections("reference/config.md")
FLAG_ROWS = {names(row[0])[0]: row for row in rows(prose("reference/flags.md"))}


def nodes(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            yield from ast.walk(ast.parse(path.read_text("utf-8")))


def literal(node):
    """A text, or the start of a formatted one."""
    node = node.values[0] if isinstance(node, ast.JoinedStr) and node.values else node
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def first_arguments(folder, *functions):
    """The texts that these functions are first given, as they stand or as a constant."""
    found = list(nodes(folder))
    constants = {
        getattr(node.targets[0], "id", None): literal(node.value)
        for node in found
        if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "").isupper()
    }
    return {
        text.partition(":")[0]
        for node in found
        if isinstance(node, ast.Call) and node.args
        if ast.unparse(node.func).rpartition(".")[2] in functions
        if (text := literal(node.args[0]) or constants.get(ast.unparse(node.args[0])))
    }


@pytest.fixture(scope="module")
def literals():
    return set(map(literal, nodes("analysis", "cli", "daemon", "dsp", "firmware_interfaces")))


def test_the_page_of_commands_is_their_help():
    assert text("reference/commands.md") == commands.page(), "run `make docs`"


def test_an_option_that_a_page_names_exists():
    known = set(re.findall(r"--[a-z-]+", commands.page()))
    of_other_programs = {"--mosquitto", "--prefix", "--program", "--python", "--source"}
    unknown = {
        f"{page.name}: {option}"
        for page in PAGES
        if page.name != "benchmarks.md"
        for span in names(prose(page))
        if span.startswith(("--", "crafti "))
        for option in re.findall(r"--[a-z-]+", span)
        if option not in known | of_other_programs
    }
    assert unknown == set()


def model_in(field):
    found = (part for part in _parts(field.annotation) if inspect.isclass(part))
    return next((part for part in found if issubclass(part, BaseModel)), None)


def tables():
    """Each table of the config: the text about it, and its keys' fields."""
    by_name = {heading.strip("`[]"): section for heading, section in CONFIG.items()}
    inner = {key: model_in(field) for key, field in Config.model_fields.items()}
    loose = {key: field for key, field in Config.model_fields.items() if not inner[key]}
    yield pytest.param(by_name["Top level"], loose, id="top")
    for key, model in inner.items():
        if model:
            yield pytest.param(by_name.get(key, ""), model.model_fields, id=key)


@pytest.mark.parametrize(("section", "fields"), list(tables()))
def test_a_tables_keys_and_defaults_are_those_of_the_code(section, fields):
    assert {key for row in rows(section) for key in names(row[0])} == set(fields)
    for row in rows(section):
        keys, defaults = names(row[0]), names(row[1])
        if re.fullmatch(r"(`[^`]+`(, )?)+", row[1]):
            for key, default in zip(keys, defaults, strict=True):
                assert parsed(fields[key], default) == pytest.approx(fields[key].default), key
        elif row[1] == "required":
            assert all(fields[key].is_required() or fields[key].default is None for key in keys)


def parsed(field, written):
    value = tomllib.loads(f"value = {written}")["value"]
    if field.validate_default:  # a path, which is made absolute
        return type(field.default)(value)
    return TypeAdapter(field.rebuild_annotation()).validate_python(value)


def test_the_keys_of_inner_tables_are_named():
    missing = {
        f"{table}.{outer}.{key}"
        for table, field in Config.model_fields.items()
        if (model := model_in(field))
        for outer, inner in model.model_fields.items()
        if model_in(inner) and model_in(inner) not in map(model_in, Config.model_fields.values())
        for key in model_in(inner).model_fields
        if f"`{key}`" not in (CONFIG.get(f"`[{table}]`") or CONFIG[f"`[[{table}]]`"])
    }
    assert missing == set()


def test_the_table_has_every_flag_in_order_and_none_that_the_code_lacks(literals):
    flags = [name for name, row in FLAG_ROWS.items() if not row[1].startswith("alarm")]
    assert {*FLAGS, *LineFlag} - set(flags) == set()
    assert set(flags) - literals - set(FLAGS) == set()
    assert list(FLAG_ROWS) == sorted(FLAG_ROWS)


def test_the_table_has_every_alarm_and_no_other():
    with_levels = {key for key, field in AlarmsConfig.model_fields.items() if model_in(field)}
    raised = first_arguments("daemon", "alarm", "_alarm", "Sign", "_loss") - {"pressure_"}
    assert {name for name, row in FLAG_ROWS.items() if "alarm" in row[1]} == raised | with_levels
    assert {name for name, row in FLAG_ROWS.items() if "levels" in row[1]} == with_levels


def test_every_kind_of_message_is_described(literals):
    page = sections("reference/live/messages.md")
    table = page["Records"].partition("| Kind |")[2].partition("\n###")[0]
    records = {kind for row in rows(table) for kind in names(row[0])}
    views = set(re.findall(r"(?m)^### `(\w+)`", page["Live views"]))
    released = json.loads((ROOT / "tests/released/89afb77/surface.json").read_text("utf-8"))
    sent = first_arguments("daemon", "record", "show", "Entry") | set(released["messages"])
    assert sent - records - views == {"answer", "command", "confirmed", "replay"}
    assert {kind.removeprefix("revised_") for kind in records | views} - sent - literals == set()


@pytest.mark.parametrize(
    ("command", "heading"),
    [
        ("fit shots/01.transient --config lab.toml", "Lines"),
        ("spectrum shots/01.transient --config lab.toml", "Ions of a spectrum"),
        ("ccs series.csv --config lab.toml", "Cross sections"),
        ("ratio series.csv --config lab.toml", "Ratios"),
    ],
)
def test_the_keys_of_a_result_are_described(command, heading, practice, capsys):
    keys = set(json.loads(run(f"crafti {command} --json", capsys).splitlines()[0]))
    table = sections("reference/results.md")[heading].partition("\nWith [")[0]
    assert {key for row in rows(table) for key in names(row[0])} - keys == set()
    assert keys - set(names(prose("reference/results.md"))) == set()
