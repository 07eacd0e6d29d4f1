"""The live loop: config, pipeline, interlock, journal, MQTT and the InfluxDB bridge."""
