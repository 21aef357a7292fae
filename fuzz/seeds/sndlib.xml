<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes>
   <node id="Köln"><coordinates><x>6.9</x><y>50.9</y></coordinates></node>
   <node id="Bonn"/>
   <node id="Metz"/>
  </nodes>
  <links>
   <link id="L1">
    <source>Köln</source><target>Bonn</target>
    <preInstalledModule><capacity>2500.5</capacity></preInstalledModule>
   </link>
   <link id="L2"><source>Bonn</source><target>Metz</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1">
   <source>Köln</source><target>Metz</target>
   <demandValue>1250.5</demandValue><maxPathLength>2</maxPathLength>
  </demand>
 </demands>
</network>
