<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1">
  <parameter name="mu" value="2"/>
  <pepa>
    <definition name="Up">
      <prefix action="fail" rate="1">
        <constant name="Down"/>
      </prefix>
    </definition>
    <definition name="Down">
      <prefix action="mend" rate="1" passive="true">
        <constant name="Up"/>
      </prefix>
    </definition>
    <definition name="Repairer">
      <prefix action="mend" rate="mu">
        <constant name="Repairer"/>
      </prefix>
    </definition>
    <system>
      <hiding>
        <action>fail</action>
        <cooperation>
          <action>mend</action>
          <array copies="2">
            <constant name="Up"/>
          </array>
          <constant name="Repairer"/>
        </cooperation>
      </hiding>
    </system>
    <measure name="broken" value="#Down"/>
  </pepa>
</pfx>
