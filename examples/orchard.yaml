# The orchard's parameters, for the nodes and for `sensor-repair replay --params-file`.
/**:
  ros__parameters:
    k: 2
    guarantee: gateway
    radio_range: 100.0
    survey: examples/orchard.csv  # The motes' positions, and which is the gateway.
