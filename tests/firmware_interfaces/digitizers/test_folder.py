import asyncio
from contextlib import aclosing

import numpy as np
import pytest

from crafti.firmware_interfaces.devices import LinkError
from crafti.firmware_interfaces.digitizers.folder import FolderDigitizer
from tests.support.transient_files import decay, write_bruker
from tests.support.waiting import eventually


async def test_a_folder_that_appears_later_is_watched(tmp_path):
    digitizer = FolderDigitizer(tmp_path / "share", settle_s=0.05)
    write_bruker(tmp_path / "unmounted" / "a.d", decay())
    async with aclosing(digitizer.stream()) as stream:
        first = asyncio.ensure_future(anext(stream))
        await eventually(lambda: "there is no folder" in digitizer.state)
        (tmp_path / "unmounted").rename(tmp_path / "share")
        np.testing.assert_array_equal((await first).samples, decay())
        assert digitizer.state == "ok"


async def test_check_says_what_it_finds(tmp_path):
    with pytest.raises(LinkError, match="create it"):
        await FolderDigitizer(tmp_path / "missing").check()
    assert "empty" in await FolderDigitizer(tmp_path).check()
    write_bruker(tmp_path / "a.d", decay())
    assert "a.d, has 4,096 samples at 1000000 Hz" in await FolderDigitizer(tmp_path).check()
