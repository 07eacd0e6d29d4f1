"""The service: transients and readings in; journal, MQTT and InfluxDB out; the valve kept safe."""
