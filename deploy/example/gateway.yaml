# An example site. Copy both files to /etc/gateway, or to the SUBGATE drive of
# an appliance, and edit them. Check them with: gateway check
station: Example 138 kV
point_map: points.csv

field_lines:
  - name: rtus
    protocol: hdlc-am
    port: /dev/ttyS3
    baud: 1200
    # The layout of commands is assumed. Prove it with the outputs isolated
    # before you allow them.
    allow_commands: false
    devices:
      - {name: rtu1, model: ml7810, address: 1}
  - name: recorders
    protocol: modbus-rtu
    port: /dev/ttyS4
    baud: 9600
    devices:
      - {name: sra1, model: sra, address: 1}

masters:
  - {name: north, protocol: iec101, port: /dev/ttyS0, baud: 1200, link_address: 1, common_address: 1}
  - {name: south, protocol: iec101, port: /dev/ttyS1, baud: 9600, link_address: 2, common_address: 2}
