# An imagined European backbone: a 400G core, 100G spurs, and two parallel links from Amsterdam
# to Frankfurt. A metric is roughly the distance in tens of kilometres.
version: 1
name: europe
nodes:
  dublin: {latitude: 53.35, longitude: -6.26}
  london: {latitude: 51.51, longitude: -0.13}
  amsterdam: {latitude: 52.37, longitude: 4.90}
  paris: {latitude: 48.86, longitude: 2.35}
  frankfurt: {latitude: 50.11, longitude: 8.68}
  hamburg: {latitude: 53.55, longitude: 9.99}
  copenhagen: {latitude: 55.68, longitude: 12.57}
  stockholm: {latitude: 59.33, longitude: 18.07}
  warsaw: {latitude: 52.23, longitude: 21.01}
  prague: {latitude: 50.08, longitude: 14.44}
  vienna: {latitude: 48.21, longitude: 16.37}
  zurich: {latitude: 47.38, longitude: 8.54}
  milan: {latitude: 45.46, longitude: 9.19}
  rome: {latitude: 41.90, longitude: 12.50}
  marseille: {latitude: 43.30, longitude: 5.37}
  madrid: {latitude: 40.42, longitude: -3.70}
  lisbon: {latitude: 38.72, longitude: -9.14}
links:
  - {endpoints: [dublin, london], capacity: 100G, metric: 46}
  - {endpoints: [dublin, lisbon], capacity: 100G, metric: 164}
  - {endpoints: [london, amsterdam], capacity: 400G, metric: 36}
  - {endpoints: [london, paris], capacity: 400G, metric: 34}
  - {endpoints: [amsterdam, frankfurt], capacity: 100G, metric: 36}
  - {endpoints: [amsterdam, frankfurt], capacity: 100G, metric: 36}
  - {endpoints: [amsterdam, hamburg], capacity: 400G, metric: 37}
  - {endpoints: [paris, frankfurt], capacity: 400G, metric: 48}
  - {endpoints: [paris, marseille], capacity: 400G, metric: 66}
  - {endpoints: [frankfurt, hamburg], capacity: 400G, metric: 39}
  - {endpoints: [frankfurt, prague], capacity: 400G, metric: 41}
  - {endpoints: [frankfurt, zurich], capacity: 400G, metric: 31}
  - {endpoints: [hamburg, copenhagen], capacity: 100G, metric: 29}
  - {endpoints: [copenhagen, stockholm], capacity: 100G, metric: 52}
  - {endpoints: [stockholm, warsaw], capacity: 100G, metric: 81}
  - {endpoints: [warsaw, prague], capacity: 100G, metric: 52}
  - {endpoints: [prague, vienna], capacity: 400G, metric: 25}
  - {endpoints: [vienna, milan], capacity: 100G, metric: 63}
  - {endpoints: [zurich, milan], capacity: 400G, metric: 22}
  - {endpoints: [milan, rome], capacity: 100G, metric: 48}
  - {endpoints: [milan, marseille], capacity: 400G, metric: 39}
  - {endpoints: [rome, marseille], capacity: 100G, metric: 60}
  - {endpoints: [marseille, madrid], capacity: 100G, metric: 82}
  - {endpoints: [madrid, lisbon], capacity: 100G, metric: 50}
demands:
  - {name: gold, from: amsterdam, to: rome, bandwidth: 60G, prefixes: [192.0.2.0/24, "2001:db8:1::/48"]}
  - {name: silver, from: amsterdam, to: milan, bandwidth: 60G, prefixes: [198.51.100.0/24]}
  - {name: scenic, path: [london, paris, marseille, milan, vienna], bandwidth: 10G}
  - {from: dublin, to: warsaw, bandwidth: 10G}
  - {from: dublin, to: vienna, bandwidth: 10G}
  - {from: dublin, to: rome, bandwidth: 10G}
  - {from: london, to: prague, bandwidth: 10G}
  - {from: london, to: stockholm, bandwidth: 40G}
  - {from: stockholm, to: rome, bandwidth: 10G}
  - {from: stockholm, to: madrid, bandwidth: 10G}
  - {from: stockholm, to: lisbon, bandwidth: 10G}
  - {from: copenhagen, to: milan, bandwidth: 10G}
  - {from: copenhagen, to: marseille, bandwidth: 10G}
  - {from: lisbon, to: warsaw, bandwidth: 10G}
  - {from: madrid, to: vienna, bandwidth: 10G}
  - {from: rome, to: amsterdam, bandwidth: 60G}
