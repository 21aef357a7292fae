# Two customers with the same addresses, each in a VPN of its own. Their traffic shares one tunnel
# across the backbone, and only the label beneath it tells them apart.
version: 1
name: vpn
nodes:
  ams: {latitude: 52.37, longitude: 4.90}
  fra: {latitude: 50.11, longitude: 8.68}
  zrh: {latitude: 47.38, longitude: 8.54}
  mil: {latitude: 45.46, longitude: 9.19}
  rome: {latitude: 41.90, longitude: 12.50}
  par: {latitude: 48.86, longitude: 2.35}
  mrs: {latitude: 43.30, longitude: 5.37}
links:
  - {endpoints: [ams, fra], capacity: 100G, metric: 36}
  - {endpoints: [fra, zrh], capacity: 100G, metric: 31}
  - {endpoints: [zrh, mil], capacity: 100G, metric: 22}
  - {endpoints: [mil, rome], capacity: 100G, metric: 48}
  - {endpoints: [ams, par], capacity: 100G, metric: 43}
  - {endpoints: [par, mrs], capacity: 100G, metric: 66}
  - {endpoints: [mrs, rome], capacity: 100G, metric: 60}
sites:
  - {name: red-ams, node: ams, vpn: red, prefixes: [10.1.0.0/24, "2001:db8:1::/64"]}
  - {name: red-rome, node: rome, vpn: red, prefixes: [10.2.0.0/24, "2001:db8:2::/64"]}
  - {name: blue-ams, node: ams, vpn: blue, prefixes: [10.1.0.0/24]}
  - {name: blue-rome, node: rome, vpn: blue, prefixes: [10.2.0.0/24]}
demands:
  - {name: gold, from: red-ams, to: red-rome, bandwidth: 2G, protect: true}
