"""Meshtastic's MQTT uplink. Start at `feed`."""
