<?xml version="1.0" encoding="UTF-8"?>
<pnml>
  <!-- pfx-extras:{"name":"bounded buffer","description":"A producer fills a buffer of four, and a consumer takes two items at a time."} -->
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="Producing">
      <graphics><position x="45.0" y="45.0"/></graphics><name><value>Producing</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,1</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="Holding">
      <graphics><position x="195.0" y="45.0"/></graphics><name><value>Holding</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="Buffer">
      <graphics><position x="345.0" y="45.0"/></graphics><name><value>Buffer</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>4</value></capacity>
    </place>
    <place id="Waiting">
      <graphics><position x="645.0" y="45.0"/></graphics><name><value>Waiting</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,1</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="Consuming">
      <graphics><position x="495.0" y="45.0"/></graphics><name><value>Consuming</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <initialMarking><value>Default,0</value><graphics><offset x="0.0" y="0.0"/></graphics></initialMarking><capacity><value>0</value></capacity>
    </place>
    <transition id="Produce">
      <graphics><position x="120.0" y="45.0"/></graphics><name><value>Produce</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>3.0</value></rate><timed><value>true</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="Put">
      <graphics><position x="270.0" y="45.0"/></graphics><name><value>Put</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>1</value></rate><timed><value>false</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="Take">
      <graphics><position x="420.0" y="45.0"/></graphics><name><value>Take</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>1</value></rate><timed><value>false</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="Consume">
      <graphics><position x="570.0" y="45.0"/></graphics><name><value>Consume</value><graphics><offset x="-5.0" y="35.0"/></graphics></name>
      <orientation><value>0</value></orientation><rate><value>1.25</value></rate><timed><value>true</value></timed><infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <arc id="Producing to Produce" source="Producing" target="Produce">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="60" y="60" curvePoint="false"/><arcpath id="001" x="135" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Produce to Holding" source="Produce" target="Holding">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="135" y="60" curvePoint="false"/><arcpath id="001" x="210" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Holding to Put" source="Holding" target="Put">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="210" y="60" curvePoint="false"/><arcpath id="001" x="285" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Put to Producing" source="Put" target="Producing">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="285" y="60" curvePoint="false"/><arcpath id="001" x="255" y="105" curvePoint="false"/><arcpath id="002" x="90" y="105" curvePoint="false"/><arcpath id="003" x="60" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Put to Buffer" source="Put" target="Buffer">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="285" y="60" curvePoint="false"/><arcpath id="001" x="360" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Buffer to Take" source="Buffer" target="Take">
      <graphics/><inscription><value>Default,2</value><graphics/></inscription><arcpath id="000" x="360" y="60" curvePoint="false"/><arcpath id="001" x="435" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Waiting to Take" source="Waiting" target="Take">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="660" y="60" curvePoint="false"/><arcpath id="001" x="630" y="98" curvePoint="false"/><arcpath id="002" x="465" y="98" curvePoint="false"/><arcpath id="003" x="435" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Take to Consuming" source="Take" target="Consuming">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="435" y="60" curvePoint="false"/><arcpath id="001" x="510" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Consuming to Consume" source="Consuming" target="Consume">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="510" y="60" curvePoint="false"/><arcpath id="001" x="585" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
    <arc id="Consume to Waiting" source="Consume" target="Waiting">
      <graphics/><inscription><value>Default,1</value><graphics/></inscription><arcpath id="000" x="585" y="60" curvePoint="false"/><arcpath id="001" x="660" y="60" curvePoint="false"/><type value="normal"/>
    </arc>
  </net>
</pnml>
