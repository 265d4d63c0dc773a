<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1" name="two machines">
  <description>The first fails after a fixed time of 1, of which only the mean matters, since the two share the repairer.</description>
  <parameter name="mu" value="2"/>
  <gspn>
    <place name="up1" tokens="1"/>
    <place name="up2" tokens="1"/>
    <place name="down1"/>
    <place name="down2"/>
    <transition name="fail1" timing="general">
      <time deterministic="1"/>
      <input place="up1"/>
      <output place="down1"/>
    </transition>
    <transition name="fail2" rate="1">
      <input place="up2"/>
      <output place="down2"/>
    </transition>
    <transition name="mend1" rate="mu / (1 + #down2)">
      <input place="down1"/>
      <output place="up1"/>
    </transition>
    <transition name="mend2" rate="mu / (1 + #down1)">
      <input place="down2"/>
      <output place="up2"/>
    </transition>
    <measure name="broken" value="#down1 + #down2"/>
  </gspn>
</pfx>
