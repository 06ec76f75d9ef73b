# Read by deploy/deb/build, from the folder in which it has gathered the files.
name: subgate
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: comm
priority: optional
maintainer: Subgate developers <subgate@users.noreply.github.com>
homepage: https://github.com/subgate/subgate
license: Apache-2.0
description: |
  substation gateway for IEC 60870-5-101 and -104 control centres
  It polls Microlab RTUs, SRA event recorders and Modbus devices, and appears to
  each control centre as one station, with its own points and queue of events.
depends: [passwd, init-system-helpers]
umask: 0o022
contents:
  - {src: root/usr, dst: /usr, type: tree}
  - {src: root/lib, dst: /lib, type: tree}
scripts:
  postinstall: postinst
  preremove: prerm
  postremove: postrm
