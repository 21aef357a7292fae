# The NSFNET T1 backbone of 1991, in the form that optical networking papers use: 14 sites and
# 21 links. It has no demands of its own; pass --mesh for all 182.
version: 1
name: nsfnet
nodes:
  seattle: {latitude: 47.61, longitude: -122.33}
  paloalto: {latitude: 37.44, longitude: -122.14}
  sandiego: {latitude: 32.72, longitude: -117.16}
  saltlake: {latitude: 40.76, longitude: -111.89}
  boulder: {latitude: 40.01, longitude: -105.27}
  houston: {latitude: 29.76, longitude: -95.37}
  lincoln: {latitude: 40.81, longitude: -96.70}
  champaign: {latitude: 40.12, longitude: -88.24}
  pittsburgh: {latitude: 40.44, longitude: -80.00}
  atlanta: {latitude: 33.75, longitude: -84.39}
  annarbor: {latitude: 42.28, longitude: -83.74}
  ithaca: {latitude: 42.44, longitude: -76.50}
  princeton: {latitude: 40.36, longitude: -74.67}
  collegepark: {latitude: 38.99, longitude: -76.94}
links:
  - endpoints: [seattle, paloalto]
  - endpoints: [seattle, sandiego]
  - endpoints: [seattle, champaign]
  - endpoints: [paloalto, sandiego]
  - endpoints: [paloalto, saltlake]
  - endpoints: [sandiego, houston]
  - endpoints: [saltlake, boulder]
  - endpoints: [saltlake, annarbor]
  - endpoints: [boulder, houston]
  - endpoints: [boulder, lincoln]
  - endpoints: [houston, atlanta]
  - endpoints: [houston, collegepark]
  - endpoints: [lincoln, champaign]
  - endpoints: [champaign, pittsburgh]
  - endpoints: [pittsburgh, atlanta]
  - endpoints: [pittsburgh, ithaca]
  - endpoints: [pittsburgh, princeton]
  - endpoints: [annarbor, ithaca]
  - endpoints: [annarbor, princeton]
  - endpoints: [ithaca, collegepark]
  - endpoints: [princeton, collegepark]
