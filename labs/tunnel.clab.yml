name: "tunnel"
topology:
  defaults:
    kind: linux
    image: alpine:3
  nodes:
    "a": {}
    "p": {}
    "q": {}
    "r": {}
    "s": {}
    "x": {}
    "y": {}
    "z": {}
  links:
    - endpoints: ["a:eth1", "p:eth1"]
    - endpoints: ["p:eth2", "q:eth1"]
    - endpoints: ["q:eth2", "r:eth1"]
    - endpoints: ["r:eth2", "s:eth1"]
    - endpoints: ["s:eth2", "x:eth1"]
    - endpoints: ["s:eth3", "y:eth1"]
    - endpoints: ["s:eth4", "z:eth1"]
