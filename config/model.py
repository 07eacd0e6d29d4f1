"""The whole config: the experiment, its devices, and where results go."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from ..dsp import InputError
from .alarms import AlarmsConfig
from .archive import ArchiveConfig
from .dashboard import DashboardConfig
from .digitizer import DigitizerConfig
from .experiment import Experiment
from .gauge import GaugeConfig, require_compatible
from .generator import GeneratorConfig
from .influxdb import InfluxConfig
from .journal import JournalConfig
from .mqtt import MqttConfig
from .quantities import ConfigPath
from .sweep import SweepConfig
from .valve import ValveConfig, check_valve


def checked_name(name: str) -> str:
    name = name.strip()
    if not (0 < len(name) <= 100 and name.isprintable() and set(name).isdisjoint("/+#")):
        raise InputError(
            "a name is part of each MQTT topic: use 1 to 100 printable characters, but no / + #"
        )
    return name


class Config(Experiment):
    """Quantities are in SI, and paths are absolute."""

    name: Annotated[str, AfterValidator(checked_name)] = "instrument"
    data_dir: ConfigPath = Field(default=Path("data"), validate_default=True)
    simulated: bool = False
    # What is in the source now. Runs of one sample are replicates.
    sample: Annotated[str, StringConstraints(strip_whitespace=True, max_length=200)] | None = None
    cell_gauge: str | None = None
    digitizer: DigitizerConfig | None = None
    gauge: tuple[GaugeConfig, ...] = Field(default=(), max_length=32)
    valve: ValveConfig | None = None
    generator: GeneratorConfig | None = None
    sweep: SweepConfig = SweepConfig()
    mqtt: MqttConfig | None = None
    influxdb: InfluxConfig | None = None
    journal: JournalConfig = JournalConfig()
    archive: ArchiveConfig | None = None
    alarms: AlarmsConfig = AlarmsConfig()
    dashboard: DashboardConfig = DashboardConfig()

    @model_validator(mode="after")
    def _devices_agree(self) -> Self:
        names = [gauge.name for gauge in self.gauge]
        require_compatible(self.gauge)
        for gauge in self.gauge:
            gauge.default_to_broker(self.mqtt, self.data_dir)
        check_valve(self.valve, self.sweep, names)
        self.alarms.require_known(names, self.ions)
        if taken := {"digitizer", "valve"}.intersection(names):
            raise InputError(f"a gauge cannot be named {min(taken)!r}, as another device is")
        if self.cell_gauge is not None and self.cell_gauge not in names:
            known = ", ".join(map(repr, names)) or "none"
            raise InputError(
                f"cell_gauge: no gauge is named {self.cell_gauge!r}; there are {known}"
            )
        if self.valve and self.valve.port and self.valve.port in (g.port for g in self.gauge):
            raise InputError(f"the valve and a gauge are both on {self.valve.port}: correct one")
        return self

    @model_validator(mode="after")
    def _ions_can_be_found(self) -> Self:
        """A file may bring its own calibration, but a card or a stream does not."""
        if self.digitizer and self.digitizer.kind in ("stream", "gage", "niscope", "rigol"):
            self.targets()
        return self

    @property
    def paired_gauge(self) -> GaugeConfig | None:
        """The gauge whose pressure goes with each transient."""
        by_name = {gauge.name: gauge for gauge in self.gauge}
        choices = [self.cell_gauge, "cell", self.valve and self.valve.gauge, *by_name]
        return next((by_name[name] for name in choices if name in by_name), None)

    def true_pressure(self, indicated_pa: float) -> float:
        if gauge := self.paired_gauge:
            return gauge.corrected(indicated_pa, self.gas.build())
        return super().true_pressure(indicated_pa)

    @property
    def gauge_sensitivity(self) -> float:
        of_gas, gauge = super().gauge_sensitivity, self.paired_gauge
        return (gauge.sensitivity or of_gas) / gauge.cell_factor if gauge else of_gas
