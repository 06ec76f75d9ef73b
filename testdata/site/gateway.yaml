# A small site for the tests: three field lines and three masters.
station: Test 138 kV
point_map: points.csv
field_lines:
  - name: rtus
    protocol: hdlc-am
    port: /dev/ttyS3
    baud: 9600
    scan_pause: 20ms
    retry_interval: 1s
    allow_commands: true
    devices:
      - {name: rtu1, model: ml7810, address: 1}
  - name: soe-a
    protocol: modbus-rtu
    port: /dev/ttyS4
    scan_pause: 20ms
    retry_interval: 1s
    devices:
      - {name: sra1, model: sra, address: 1}
  - name: soe-b
    protocol: modbus-rtu
    port: /dev/ttyS5
    scan_pause: 20ms
    retry_interval: 1s
    devices:
      - {name: sra2, model: sra, address: 1, gps: false}
masters:
  - {name: north, protocol: iec101, port: /dev/ttyS0, link_address: 1, common_address: 1}
  - {name: south, protocol: iec101, port: /dev/ttyS1, link_address: 7, common_address: 7}
  - name: grid
    protocol: iec101
    port: /dev/ttyS2
    link_address: 300
    common_address: 4100
    link_address_size: 2
    cot_size: 2
    common_address_size: 2
    ioa_size: 3
