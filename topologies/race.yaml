# The race for bandwidth of section 6.2.2 in Bagula's thesis. Both tunnels cross 7-9, and the way
# round it has room for one. The less important one is nearer to the failure, so its ingress hears
# first.
#
#        +-- 2 -- 6 --+
#   1 ---+---- 3 -----+-- 7 -- 9
#        +-- 4 -- 5 -- 8 ------+
version: 1
links:
  - {endpoints: ["1", "2"], capacity: 10G}
  - {endpoints: ["2", "6"], capacity: 10G}
  - {endpoints: ["6", "7"], capacity: 10G}
  - {endpoints: ["1", "3"], capacity: 5G}
  - {endpoints: ["3", "7"], capacity: 5G}
  - {endpoints: ["7", "9"], capacity: 20G}
  - {endpoints: ["1", "4"], capacity: 10G, metric: 2}
  - {endpoints: ["4", "5"], capacity: 10G}
  - {endpoints: ["5", "8"], capacity: 10G}
  - {endpoints: ["8", "9"], capacity: 10G}
demands:
  - {name: ordinary, from: "1", to: "9", bandwidth: 5G}
  - {name: important, from: "1", to: "9", bandwidth: 10G, priority: 1}
