<?xml version="1.0" encoding="UTF-8"?>
<pnml>
  <!-- pfx-extras:{"name":"two machines","names":{"places":{"waitingInLine":"waiting in line","mendGate":"mend_gate"}},"measures":[{"name":"up","value":"#up"},{"name":"waiting in line","value":"#\"waiting in line\""},{"name":"bench","value":"#bench"},{"name":"fail","kind":"throughput","labels":["fail"]},{"name":"start","kind":"throughput","labels":["start"]},{"name":"mend","kind":"throughput","labels":["mend"]},{"name":"broken","value":"#\"waiting in line\" + #bench"}],"default_measures":false} -->
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="up">
      <graphics><position x="45.0" y="45.0"/></graphics><name><value>up</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,2</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="waitingInLine">
      <graphics><position x="210.0" y="45.0"/></graphics><name><value>waitingInLine</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="bench">
      <graphics><position x="375.0" y="45.0"/></graphics><name><value>bench</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>1</value></capacity>
    </place>
    <place id="mendGate">
      <graphics><position x="525.0" y="45.0"/></graphics><name><value>mendGate</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,1</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <transition id="fail">
      <graphics><position x="120.0" y="45.0"/></graphics><name><value>fail</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>#(up)</value></rate><timed><value>true</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="start">
      <graphics><position x="300.0" y="45.0"/></graphics><name><value>start</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>1</value></rate><timed><value>false</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>2</value></priority>
    </transition>
    <transition id="mend">
      <graphics><position x="450.0" y="45.0"/></graphics><name><value>mend</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>2 * #(bench)</value></rate><timed><value>true</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <arc id="up to fail" source="up" target="fail">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="60" y="60" curvePoint="false"/><arcpath id="001" x="135" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="fail to waitingInLine" source="fail" target="waitingInLine">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="135" y="60" curvePoint="false"/><arcpath id="001" x="225" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="waitingInLine to start" source="waitingInLine" target="start">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="225" y="60" curvePoint="false"/><arcpath id="001" x="315" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="start to bench" source="start" target="bench">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="315" y="60" curvePoint="false"/><arcpath id="001" x="390" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="bench inhibits start" source="bench" target="start">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="390" y="60" curvePoint="false"/><arcpath id="001" x="352" y="75" curvePoint="false"/><arcpath id="002" x="315" y="60" curvePoint="false"/><type value="inhibitor"/>
    </arc>
    <arc id="mendGate to mend" source="mendGate" target="mend">
      <graphics/><inscription><value>Default,ceil((2 - #(up)) / ((2 - #(up)) * (2 - #(up)) + 1)) + 2 * (1 - ceil((2 - #(up)) / ((2 - #(up)) * (2 - #(up)) + 1)))</value><graphics/></inscription><arcpath id="000" x="540" y="60" curvePoint="false"/><arcpath id="001" x="465" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="bench to mend" source="bench" target="mend">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="390" y="60" curvePoint="false"/><arcpath id="001" x="465" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="mend to up" source="mend" target="up">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="465" y="60" curvePoint="false"/><arcpath id="001" x="435" y="105" curvePoint="false"/><arcpath id="002" x="90" y="105" curvePoint="false"/><arcpath id="003" x="60" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="mend to mendGate" source="mend" target="mendGate">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="465" y="60" curvePoint="false"/><arcpath id="001" x="502" y="75" curvePoint="false"/><arcpath id="002" x="540" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
  </net>
</pnml>
