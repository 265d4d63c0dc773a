<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1">
  <parameter name="mu" value="2"/>
  <composition>
    <component name="up" use="queue">
      <with name="rate" value="1"/>
      <with name="servers" value="2"/>
      <with name="initial" value="2"/>
    </component>
    <component name="shop" use="queue">
      <with name="rate" value="mu"/>
    </component>
    <connection from="up.depart" to="shop.arrive"/>
    <connection from="shop.depart" to="up.arrive"/>
    <measure name="broken" value="#shop"/>
  </composition>
</pfx>
