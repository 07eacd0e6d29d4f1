from ..process.signals import hearing_stop_signals

__all__ = ["hearing_stop_signals"]
