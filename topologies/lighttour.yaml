# Three sources, and a destination with one port: the example of 4.2.3 in Solano's thesis.
# Groom it with --wavelengths 1 --capacity OC-12.
version: 1
nodes: {s1: {}, s2: {}, s3: {}, d: {ports: 1}}
links:
  - endpoints: [s1, s2]
  - endpoints: [s2, s3]
  - endpoints: [s1, d]
  - endpoints: [s2, d]
  - endpoints: [s3, d]
demands:
  - {from: s1, to: d, bandwidth: OC-3}
  - {from: s2, to: d, bandwidth: OC-3}
  - {from: s3, to: d, bandwidth: OC-3}
