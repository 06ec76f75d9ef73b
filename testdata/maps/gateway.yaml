station: Serra Azul
point_map: points.csv
field_lines:
  - name: remotes
    protocol: hdlc-am
    port: /dev/ttyS10
    allow_commands: true
    devices:
      - name: rtu
        model: ml7810
        address: 5
  - name: recorders
    protocol: modbus-rtu
    port: /dev/ttyS11
    devices:
      - {name: rec, model: sra, address: 9}
masters:
  - name: east
    protocol: iec101
    port: /dev/ttyS12
    link_address: 3
    common_address: 4
  - {name: west, protocol: iec101, port: /dev/ttyS13, link_address: 5, common_address: 6, ioa_size: 3, cyclic_interval: 30s}
