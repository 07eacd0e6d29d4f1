"""Carry records from MQTT into InfluxDB, and confirm what it holds."""
