graph [
  directed 0
  node [
    id 0
    label "Köln"
    Latitude 50.9
  ]
  node [ id 1 label "B&#111;nn" graphics [ x 1.5 y 2 ] ]
  node [ id 2 label "Metz" ]
  edge [
    source 0
    target 1
    LinkSpeedRaw 2500.5
  ]
  edge [ source 1 target 2 weight 2.5 ]
]
