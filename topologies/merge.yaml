# Three LSPs meet at p and go on together, so from there they can share their labels.
#
#   a --+
#   b --+-- p -- q -- z
#   c --+
version: 1
links:
  - endpoints: [a, p]
  - endpoints: [b, p]
  - endpoints: [c, p]
  - endpoints: [p, q]
  - endpoints: [q, z]
demands:
  - {from: a, to: z}
  - {from: b, to: z}
  - {from: c, to: z}
