import subprocess
import sys

FLOOD = """
import logging
from crafti.cli.service import serve

async def flood():
    for number in range(20_000):
        logging.getLogger("crafti").info("a file named \\x1b[2J, number %d", number)

serve(flood())
"""


def test_a_log_that_nobody_reads_does_not_stop_the_daemon():
    with subprocess.Popen([sys.executable, "-c", FLOOD], stderr=subprocess.PIPE) as process:
        try:
            assert process.wait(200) == 0
            assert process.stderr.readline() == b"crafti: a file named \\x1b[2J, number 0\n"
        finally:
            process.kill()
