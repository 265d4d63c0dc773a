<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1" name="two machines">
  <parameter name="mu" value="2"/>
  <gspn>
    <place name="up" tokens="2"/>
    <place name="waiting in line"/>
    <place name="bench" capacity="1"/>
    <transition name="fail" rate="1" servers="infinite">
      <input place="up"/>
      <output place="waiting in line"/>
    </transition>
    <transition name="start" timing="immediate" priority="2">
      <input place="waiting in line"/>
      <output place="bench"/>
      <inhibitor place="bench"/>
    </transition>
    <transition name="mend" rate="mu * #bench" guard="#up &lt; 2">
      <input place="bench"/>
      <output place="up"/>
    </transition>
    <measure name="broken" value="#&quot;waiting in line&quot; + #bench"/>
  </gspn>
</pfx>
