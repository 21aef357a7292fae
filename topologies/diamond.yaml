# Two ways from p to z. The northern one is shorter.
#
#            +-- north --+
#   a -- p --+           +-- z
#            +-- south --+
version: 1
links:
  - endpoints: [a, p]
  - endpoints: [p, north]
  - endpoints: [north, z]
  - {endpoints: [p, south], metric: 2}
  - endpoints: [south, z]
demands:
  - {name: upper, from: a, to: z}
  - {name: lower, path: [a, p, south, z]}
