"""The feed of each format."""

from sensor_repair.gateway.feed import Feed
from sensor_repair.gateway.report import JsonFeed
from sensor_repair.gateway.transport import FeedSettings
from sensor_repair.gateway.zigbee2mqtt import ZigbeeFeed


def feed_for(settings: FeedSettings) -> Feed:
    """Return a feed that has heard nothing yet."""
    if settings.format == "meshtastic":  # Only this format needs the cipher.
        from sensor_repair.gateway.meshtastic.feed import MeshtasticFeed
        from sensor_repair.gateway.meshtastic.keys import read_keys

        return MeshtasticFeed(read_keys(settings.channel_key_file))
    if settings.format == "zigbee2mqtt":
        return ZigbeeFeed(settings.prefix, settings.scan_period)
    return JsonFeed(settings.prefix)
