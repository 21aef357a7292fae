# NSFNET with links that differ in availability: two to five nines, in turn. It has no demands of its
# own, and is for the routings that weigh availability.
version: 1
name: uneven
links:
  - {endpoints: [seattle, paloalto], availability: 99.999%}
  - {endpoints: [seattle, sandiego], availability: 99.99%}
  - {endpoints: [seattle, champaign], availability: 99.9%}
  - {endpoints: [paloalto, sandiego], availability: 99.99%}
  - {endpoints: [paloalto, saltlake], availability: 99%}
  - {endpoints: [sandiego, houston], availability: 99.999%}
  - {endpoints: [saltlake, boulder], availability: 99.99%}
  - {endpoints: [saltlake, annarbor], availability: 99.9%}
  - {endpoints: [boulder, houston], availability: 99.99%}
  - {endpoints: [boulder, lincoln], availability: 99%}
  - {endpoints: [houston, atlanta], availability: 99.999%}
  - {endpoints: [houston, collegepark], availability: 99.99%}
  - {endpoints: [lincoln, champaign], availability: 99.9%}
  - {endpoints: [champaign, pittsburgh], availability: 99.99%}
  - {endpoints: [pittsburgh, atlanta], availability: 99%}
  - {endpoints: [pittsburgh, ithaca], availability: 99.999%}
  - {endpoints: [pittsburgh, princeton], availability: 99.99%}
  - {endpoints: [annarbor, ithaca], availability: 99.9%}
  - {endpoints: [annarbor, princeton], availability: 99.99%}
  - {endpoints: [ithaca, collegepark], availability: 99%}
  - {endpoints: [princeton, collegepark], availability: 99.999%}
