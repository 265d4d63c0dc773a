<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1" name="two machines">
  <parameter name="N" value="2"/>
  <parameter name="mu" value="2"/>
  <gspn>
    <class name="Machine">
      <subclass name="All" prefix="m" last="N"/>
    </class>
    <variable name="m" value="Machine"/>
    <place name="up" tokens="&lt;all&gt;">
      <domain>Machine</domain>
    </place>
    <place name="waiting">
      <domain>Machine</domain>
    </place>
    <place name="bench">
      <domain>Machine</domain>
    </place>
    <place name="idle" tokens="1"/>
    <transition name="fail" rate="1">
      <input place="up" multiplicity="&lt;m&gt;"/>
      <output place="waiting" multiplicity="&lt;m&gt;"/>
    </transition>
    <transition name="start" timing="immediate">
      <input place="waiting" multiplicity="&lt;m&gt;"/>
      <input place="idle"/>
      <output place="bench" multiplicity="&lt;m&gt;"/>
    </transition>
    <transition name="mend" rate="mu">
      <input place="bench" multiplicity="&lt;m&gt;"/>
      <output place="up" multiplicity="&lt;m&gt;"/>
      <output place="idle"/>
    </transition>
    <measure name="broken" value="#waiting + #bench"/>
  </gspn>
</pfx>
