provider: clab
nodes: [r1, r2, r3]
links:
- r1-r2
- [r1, r2, r3]
- {r2: {ospf.cost: 5}, r3: null, bandwidth: 100000}
- {group: core, isis: {metric: 7}, members: [r1-r3]}
