# Two customers share a short way, and one of them outgrows it: for `--shape` and `--auto-bandwidth`.
name: growth
nodes:
  lon: {latitude: 51.51, longitude: -0.13}
  ams: {latitude: 52.37, longitude: 4.90}
  par: {latitude: 48.86, longitude: 2.35}
  fra: {latitude: 50.11, longitude: 8.68}
links:
  - {endpoints: [lon, ams], capacity: 40G}
  - {endpoints: [ams, fra], capacity: 10G}
  - {endpoints: [lon, par], capacity: 10G, metric: 2}
  - {endpoints: [par, fra], capacity: 10G, metric: 2}
sites:
  - {name: studio, node: lon, vpn: video, prefixes: [10.1.0.0/24]}
  - {name: viewers, node: fra, vpn: video, prefixes: [10.2.0.0/24]}
  - {name: branch, node: lon, vpn: bank, prefixes: [10.1.0.0/24]}
  - {name: vault, node: fra, vpn: bank, prefixes: [10.2.0.0/24]}
demands:
  - {name: video, from: studio, to: viewers, bandwidth: 2G, min_bandwidth: 2G, max_bandwidth: 9G}
  - {name: bank, from: branch, to: vault, bandwidth: 6G, police: true}
