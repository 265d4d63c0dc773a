<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1" name="two machines">
  <description>Each fails after a fixed time of 1, of which only the mean matters.</description>
  <parameter name="mu" value="2"/>
  <queueing_network>
    <class name="machine" population="2" start="up"/>
    <station name="up" discipline="is">
      <service class="machine" deterministic="1"/>
    </station>
    <station name="repair &amp; test" discipline="fcfs">
      <service class="machine" rate="mu"/>
    </station>
    <route from="up" class="machine" to="repair &amp; test"/>
    <route from="repair &amp; test" class="machine" to="up"/>
    <measure name="broken" value="#&quot;repair &amp; test&quot;"/>
  </queueing_network>
</pfx>
