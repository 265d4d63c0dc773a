<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1">
  <parameter name="mu" value="2"/>
  <chain counter="down">
    <state name="on"/>
    <edge from="on" to="on" rate="2" label="fail" max_level="0" step="1"/>
    <edge from="on" to="on" label="fail" min_level="1" max_level="1" step="1"/>
    <edge from="on" to="on" rate="mu" label="mend" min_level="1" step="-1"/>
    <measure name="broken" value="#down"/>
  </chain>
</pfx>
