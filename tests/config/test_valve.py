import pytest
from pydantic import ValidationError

from crafti.config.sweep import SweepConfig
from crafti.config.valve import ValveConfig, check_valve
from crafti.dsp import InputError

VAT = {"kind": "vat590", "port": "COM3", "max_pressure": "2e-6 Torr"}
DG645 = {**VAT, "kind": "dg645"}


@pytest.mark.parametrize("text", ["40 %", "40%", " 40,0 % "])
def test_a_position_is_a_percentage(text):
    assert ValveConfig(**VAT, max_position=text).max_position == 0.4


@pytest.mark.parametrize(
    ("valve", "sweep", "gauges", "told"),
    [
        ({**VAT, "max_position": 0.4}, {}, ["cell"], "with its sign"),
        ({**VAT, "max_position": "140 %"}, {}, ["cell"], "at most 100"),
        ({**VAT, "max_pulse": "50 ms"}, {}, ["cell"], "takes no max_pulse"),
        ({**DG645, "max_position": "40 %"}, {}, ["cell"], "takes no max_position"),
        ({**DG645, "max_pulse": "2 s"}, {}, ["cell"], "less than or equal to 1"),
        ({**DG645, "polarity": "negative"}, {}, ["cell"], "level holds the valve shut"),
        ({"kind": "vat590", "max_pressure": "1 Pa"}, {}, ["cell"], "needs a port"),
        (VAT, {}, [], "needs a .*gauge"),
        (VAT, {}, ["cell", "source"], "say which gauge"),
        ({**VAT, "gauge": "cel"}, {}, ["cell"], "no gauge is named 'cel'"),
        (VAT, {"highest_pressure": "1.9e-6 Torr"}, ["cell"], "80% of max_pressure"),
        (VAT, {"pressures": ["1e-7 Torr", "2e-7 Torr", "3e-6 Torr"]}, ["cell"], "80%"),
        (VAT, {"pressures": ["1e-7 Torr", "2e-7 Torr"]}, ["cell"], "at least three"),
        (VAT, {"pulse_times": ["10 ms", "20 ms", "30 ms"]}, ["cell"], "no pulse times"),
        (DG645, {"pulse_times": ["10 ms", "20 ms", "300 ms"]}, ["cell"], "10 to 200 ms"),
    ],
)
def test_a_limit_that_would_not_hold_is_refused(valve, sweep, gauges, told):
    with pytest.raises((InputError, ValidationError), match=told):
        check_valve(ValveConfig(**valve), SweepConfig(**sweep), gauges)
