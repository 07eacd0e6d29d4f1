import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.config.mqtt import MqttConfig
from crafti.daemon.commands.access import (
    ACCESS_FILE,
    Access,
    current_secret,
    read_access,
    write_access,
)
from crafti.daemon.commands.desk import Doorkeeper
from crafti.daemon.commands.signing import Answer, Command, ForgedError, Signer
from crafti.dsp import CraftiError, InputError

SECOND = 10**9
SIGNER = Signer("apex47", "ab" * 32)
COMMAND = Command("1", "add_note", {"note": "Å \n"}, 100 * SECOND, 110 * SECOND)
VERSION_1 = Path(__file__).parent / "version-1"


def test_a_command_and_its_answer_survive_the_wire_without_the_secret():
    message = SIGNER.encode_command(COMMAND)
    assert SIGNER.decode_command(message) == COMMAND
    assert SIGNER.secret.encode() not in message
    assert SIGNER.secret not in repr(SIGNER)
    answer = Answer(True, "Saved.", {"run": "x"})
    assert SIGNER.decode_answer(SIGNER.encode_answer("1", answer)) == ("1", answer)


@pytest.mark.parametrize(
    "message",
    [
        SIGNER.encode_command(COMMAND).replace(b"add_note", b"new_run"),
        Signer("apex47", "cd" * 32).encode_command(COMMAND),
        Signer("another instrument", SIGNER.secret).encode_command(COMMAND),
        SIGNER.encode_answer("1", Answer(True, "")),
        b'{"id": "1", "action": "reset_interlock"}',
    ],
)
def test_only_the_exact_command_signed_for_this_instrument_is_accepted(message):
    with pytest.raises(ForgedError):
        SIGNER.decode_command(message)


ANYTHING = st.none() | st.integers() | st.text(st.characters()) | st.just('{"id": []}')


@given(st.binary() | st.fixed_dictionaries({"body": ANYTHING, "signature": ANYTHING}))
def test_any_message_gets_a_clear_refusal(message):
    with pytest.raises(InputError):
        SIGNER.decode_command(
            message if isinstance(message, bytes) else json.dumps(message).encode()
        )


@pytest.mark.parametrize(
    ("changes", "now_s", "retained", "told"),
    [
        ({}, 101, True, "retained"),
        ({}, 110, False, "expired"),
        ({"issued_ns": 99 * SECOND}, 101, False, "before this daemon started"),
        ({"issued_ns": 105 * SECOND}, 101, False, "future"),
        ({"expires_ns": 9999 * SECOND}, 101, False, "60 s at most"),
    ],
)
def test_a_stale_command_is_refused(changes, now_s, retained, told):
    command = replace(COMMAND, **changes)
    assert told in Doorkeeper(100 * SECOND).refusal(command, now_s * SECOND, retained=retained)


def test_a_command_gets_in_once():
    doorkeeper = Doorkeeper(0)
    assert doorkeeper.refusal(COMMAND, 101 * SECOND, retained=False) is None
    assert "received before" in doorkeeper.refusal(COMMAND, 102 * SECOND, retained=False)


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_the_secret_is_the_owners_alone_and_is_replaced_once_it_was_not(tmp_path):
    access = Access("apex47", MqttConfig(url="mqtt://127.0.0.1:1883"), current_secret(tmp_path))
    write_access(tmp_path, access)
    assert (tmp_path / ACCESS_FILE).stat().st_mode & 0o777 == 0o600
    assert read_access(tmp_path) == access
    assert current_secret(tmp_path) == access.secret
    (tmp_path / ACCESS_FILE).chmod(0o644)
    assert current_secret(tmp_path) != access.secret


def test_version_1_of_the_access_file_opens_and_a_newer_one_is_refused(tmp_path):
    assert read_access(VERSION_1).url == "mqtt://127.0.0.1:1883"
    text = (VERSION_1 / ACCESS_FILE).read_text()
    (tmp_path / ACCESS_FILE).write_text(text.replace('"version": 1', '"version": 2'))
    with pytest.raises(CraftiError, match="newer crafti"):
        read_access(tmp_path)


@given(content=st.binary() | st.sampled_from([b"[]", b'{"version": 1, "secret": 5}']))
def test_a_damaged_access_file_is_named(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    (folder / ACCESS_FILE).write_bytes(content)
    with pytest.raises(CraftiError, match=ACCESS_FILE):
        read_access(folder)
