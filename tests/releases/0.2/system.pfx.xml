<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1" name="two machines">
  <description>Each fails after a mean time of 1. Its repair is a task, and only one machine may be in the workshop.</description>
  <parameter name="mu" value="2"/>
  <queueing_network>
    <class name="machine" population="2" start="up" priority="1"/>
    <station name="up" discipline="is">
      <service class="machine" rate="1"/>
    </station>
    <station name="repair &amp; test" discipline="lcfs">
      <service class="machine" rate="mu"/>
    </station>
    <fork name="split"/>
    <join name="gather"/>
    <region name="workshop" capacity="1">
      <node>repair &amp; test</node>
      <when_full name="machine" value="wait"/>
    </region>
    <route from="up" class="machine" to="split"/>
    <route from="split" class="machine" to="repair &amp; test"/>
    <route from="repair &amp; test" class="machine" to="gather"/>
    <route from="gather" class="machine" to="up"/>
    <measure name="broken" value="2 - #up"/>
  </queueing_network>
</pfx>
