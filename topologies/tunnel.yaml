# Three LSPs share a trunk and then part. They cannot merge, but one tunnel can carry them all.
#
#                            +-- x
#   a -- p -- q -- r -- s ---+-- y
#                            +-- z
version: 1
links:
  - endpoints: [a, p]
  - endpoints: [p, q]
  - endpoints: [q, r]
  - endpoints: [r, s]
  - endpoints: [s, x]
  - endpoints: [s, y]
  - endpoints: [s, z]
demands:
  - {from: a, to: x, prefixes: [192.0.2.0/24]}
  - {from: a, to: y, prefixes: ["2001:db8::/48"]}
  - {from: a, to: z}
