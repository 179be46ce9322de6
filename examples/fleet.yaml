# Two aircraft and a rover for examples/farm.csv. Lengths are metres, and times are seconds.
format: sensor-repair-fleet
version: 1
vehicles:
  - name: hawk
    kind: aerial
    start: [0, 0]
    capacity: 2
    speed: 8
    endurance: 300
  - name: kite
    kind: aerial
    start: [400, 200]
    capacity: 1
    speed: 12
    endurance: 240
  - name: mule
    kind: ground
    start: [0, 0]
    speed: 1.5
    drop_time: 10
