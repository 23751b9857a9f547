"""A rig's messages over MQTT. docs/mqtt.md lists the topics."""
