links:
  - {endpoints: [a, b], capacity: 10G, srlg: duct}
  - {endpoints: [b, c], capacity: 10G, length: 80}
  - {endpoints: [c, a], capacity: 10G, metric: 5}
sites:
  - {name: west, node: a, prefixes: [10.1.0.0/24], vpn: red}
  - {name: east, node: c, prefixes: [10.2.0.0/24], vpn: red}
demands:
  - {name: gold, from: west, to: east, bandwidth: 1G, protect: true}
  - {name: big, from: b, to: a, bandwidth: 40G, prefixes: [192.0.2.0/24]}
