version: 1
name: kept
nodes:
  oslo: {latitude: 59.9, longitude: 10.8, max_labels: 100}
  kiel: {latitude: 54.3, longitude: 10.1}
  bonn: {latitude: 50.7, longitude: 7.1}
  bern: {latitude: 46.9, longitude: 7.4}
  graz: {latitude: 47.1, longitude: 15.4}
  brno: {latitude: 49.2, longitude: 16.6}
  riga: {latitude: 56.9, longitude: 24.1}
links:
  - {endpoints: [oslo, kiel], capacity: 40G, availability: 0.9999}
  - {endpoints: [kiel, bonn], capacity: 40G, srlg: [rhine], colours: [leased]}
  - {endpoints: [bonn, bern], capacity: 40G, length: 480}
  - {endpoints: [bern, graz], capacity: 10G, reverse_capacity: 40G}
  - {endpoints: [graz, brno], capacity: 10G, metric: 4}
  - {endpoints: [brno, riga], capacity: 10G, metric: 4}
  - {endpoints: [riga, oslo], capacity: 10G, metric: 4, reverse_metric: 5}
demands:
  - {name: gold, from: oslo, to: graz, bandwidth: 3G, protect: true, priority: 7, prefixes: [10.7.0.0/24, "2001:db8:7::/64"]}
  - {name: bulk, from: oslo, to: bern, bandwidth: 500M, max_hops: 4, prefixes: [10.8.0.0/24]}
  - {name: pinned, path: [kiel, bonn, bern, graz, brno]}
  - {name: removed, from: brno, to: riga}
