"""National Instruments digitizers, through the niscope package."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...dsp import InputError
from ..devices import DeviceError
from ..transients import Transient, TransientHeader
from .cards import Acquisition

_DIGITAL_TRIGGERS = ("VAL_PFI_", "VAL_RTSI_", "VAL_PXI_")


def load_driver() -> Any:
    try:
        import niscope
    except ImportError:
        raise InputError(
            "the NI digitizer needs the niscope package: pip install 'crafti[niscope]', "
            "and install the NI-SCOPE driver from ni.com"
        ) from None
    return niscope


class NiCard:
    """`open_session` stands in for `niscope.Session`."""

    def __init__(
        self, resource: str, wanted: Acquisition, open_session: Callable[[str], Any] | None = None
    ) -> None:
        self._resource = resource
        self._wanted = wanted
        self._open_session = open_session
        self._niscope: Any = None
        self._session: Any = None

    def open(self) -> str:
        niscope = self._niscope = load_driver()
        try:
            self._session = session = (self._open_session or niscope.Session)(self._resource)
        except (niscope.errors.DriverNotInstalledError, niscope.errors.DriverTooOldError):
            raise InputError(
                "the NI digitizer needs the NI-SCOPE driver: install or update it from ni.com"
            ) from None
        self._set_up()
        session.commit()
        return (
            f"NI {session.instrument_model} at {self._resource}: {session.horz_record_length:,} "
            f"samples at {session.horz_sample_rate / 1e6:g} MS/s"
        )

    def arm(self) -> None:
        self._session.initiate()

    def is_done(self) -> bool:
        return bool(self._session.acquisition_status() == self._niscope.AcquisitionStatus.COMPLETE)

    def fetch(self) -> Transient:
        # The card rounds the rate and the length up, so only what it reports is true.
        samples = np.empty(self._session.horz_record_length, np.int16)
        (record,) = self._channel.fetch_into(samples, num_records=1, timeout=5.0)
        if not record.x_increment > 0 or not record.gain > 0:
            raise DeviceError(f"NI {self._resource}: the record has no time or voltage scale")
        half_v = self._channel.vertical_range / 2
        highest_code = (1 << 15) - (1 << max(16 - self._session.resolution, 0))
        limits = (
            max(round((-half_v - record.offset) / record.gain), -(1 << 15)),
            min(round((half_v - record.offset) / record.gain), highest_code),
        )
        rate_hz = 1 / record.x_increment
        header = TransientHeader(self._resource, rate_hz, len(samples), clip_limits=limits)
        self._session.abort()
        return Transient(header, samples)

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    @property
    def _channel(self) -> Any:
        return self._session.channels[str(self._wanted.channel)]

    def _set_up(self) -> None:
        niscope, session, wanted = self._niscope, self._session, self._wanted
        self._channel.configure_vertical(wanted.range_v, niscope.VerticalCoupling[wanted.coupling])
        # A bandwidth of 0 is the card's default.
        self._channel.configure_chan_characteristics(wanted.impedance_ohm, 0.0)
        session.configure_horizontal_timing(
            wanted.sample_rate_hz,
            wanted.length,
            ref_position=0.0,
            num_records=1,
            enforce_realtime=True,
        )
        source = wanted.trigger or "VAL_EXTERNAL"
        slope = niscope.TriggerSlope["POSITIVE" if wanted.trigger_slope == "rising" else "NEGATIVE"]
        if source.startswith(_DIGITAL_TRIGGERS):
            session.configure_trigger_digital(source, slope=slope)
        else:
            coupling = niscope.TriggerCoupling.DC
            session.configure_trigger_edge(source, wanted.trigger_level_v, coupling, slope=slope)
