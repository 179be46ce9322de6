# A 915 MHz LoRa radio on a 2 m mast. Its budget of 127 dB reaches 3.3 km over flat ground.
frequency_mhz: 915
tx_power: 14       # dBm
sensitivity: -119  # dBm
antenna_gain: 2    # dBi
antenna_height: 2  # m
fade_margin: 10    # dB
relay:
  antenna_height: 0.1  # m. A dropped relay lies on the ground.
