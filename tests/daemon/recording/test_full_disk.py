"""A real daemon whose every write to a file fails."""

import resource

from tests.support.listening import listening
from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually


async def test_a_full_disk_alarms_and_keeps_the_live_view_and_the_interlock(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Rig(tmp_path, valve="vat590", mqtt_url=broker.url, period_s=0.2) as rig,
    ):
        rig.settle_at(2e-7)
        with rig.process() as daemon:
            async with listening(broker.url) as heard:
                await eventually(lambda: heard.of("ccs"), "a first result", 200)

                def allow_bytes(size):
                    limit = size, resource.RLIM_INFINITY
                    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limit)

                allow_bytes(0)
                await heard.first("alarm", lambda alarm: alarm["name"] == "journal_failing")
                result = await heard.first("ccs", lambda ccs: "unjournaled" in ccs["flags"])
                assert "seq" not in result

                rig.valve.move(1.0)
                await heard.first("status", lambda it: it.get("interlock", {}).get("tripped"))
                await eventually(lambda: rig.valve.closed)

                allow_bytes(resource.RLIM_INFINITY)
                await eventually(
                    lambda: any(a["name"] == "interlock" for a in rig.records("alarm"))
                )
        seqs = [record.seq for record in rig.journal.records()]
        assert seqs == [*range(1, len(seqs) + 1)]
