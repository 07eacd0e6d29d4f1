import os

import pytest

from crafti.daemon.process.lock import daemon_is_running, sole_owner
from crafti.dsp import CraftiError


@pytest.mark.skipif(os.name != "posix", reason="Windows does not let an open file be deleted")
def test_deleting_the_lock_file_admits_no_second_daemon(tmp_path):
    with sole_owner(tmp_path):
        (tmp_path / "daemon.lock").unlink()
        assert daemon_is_running(tmp_path)
        with pytest.raises(CraftiError, match="another crafti daemon"), sole_owner(tmp_path):
            pass
    assert not daemon_is_running(tmp_path)
